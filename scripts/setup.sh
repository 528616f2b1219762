# shellcheck shell=bash
# Finds or installs what the scripts need. Source it, then call `require`.
#
# To add a need NAME, write `has_NAME` and give it a line in `describe`. A check asks what the
# machine can do, not what is installed, so that modules and conda environments count.

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)
# Cargo runs in the checkout, but a relative CARGO_TARGET_DIR is meant from the caller's directory.
target=${CARGO_TARGET_DIR:-$root/target}
[[ $target == /* ]] || target=$PWD/$target
export CARGO_TARGET_DIR=$target

# shellcheck disable=SC2034 # The scripts that source this one use it.
build_needs=(certificates compiler mpi libclang hdf5)

# Prints a need's Debian packages, a colon, and what else provides it.
describe() {
    case $1 in
        certificates) echo "ca-certificates: certificates for cargo's downloads (or set SSL_CERT_FILE)" ;;
        compiler) echo "gcc libc6-dev: a C compiler (module gcc; conda c-compiler)" ;;
        mpi) echo "libopenmpi-dev openmpi-bin: MPI's mpicc (module or conda openmpi or mpich)" ;;
        mpirun) echo "openmpi-bin: MPI's mpirun (module or conda openmpi or mpich)" ;;
        slurm) echo "slurmctld slurmd slurm-client munge python3: Slurm's daemons, munge and Python 3" ;;
        libclang) echo "libclang-dev: libclang (module llvm; conda libclang; or set LIBCLANG_PATH)" ;;
        hdf5) echo "libhdf5-dev pkg-config: HDF5 and its headers (module or conda hdf5; or set HDF5_DIR)" ;;
        chromium) echo "chromium: Chromium, as chromium on the PATH" ;;
        jsonschema) echo "python3-jsonschema: the jsonschema command (pip or conda jsonschema)" ;;
        git) echo "git: git" ;;
        shellcheck) echo "shellcheck: ShellCheck" ;;
        venv) echo "python3 python3-venv: Python 3 with venv" ;;
    esac
}

# A bare Debian has none, and no library that the build needs brings them.
has_certificates() {
    local bundle
    for bundle in "${CARGO_HTTP_CAINFO:-}" "${SSL_CERT_FILE:-}" "${SSL_CERT_DIR:-}" \
        /etc/ssl/{certs/ca-certificates.crt,ca-bundle.pem,cert.pem} /etc/pki/tls/certs/ca-bundle.crt \
        "${CONDA_PREFIX:+$CONDA_PREFIX/ssl/cacert.pem}"; do
        [[ -s $bundle ]] && return
    done
}

has_compiler() {
    local program status=0
    program=$(mktemp)
    # CC may hold several words.
    # shellcheck disable=SC2086
    printf '#include <stdio.h>\nint main(void) { return 0; }\n' |
        ${CC:-cc} -x c -o "$program" - || status=1
    rm -f "$program"
    return "$status"
}

# Debian's mpicc can be present without the header.
has_mpi() {
    [[ -n ${MPI_PKG_CONFIG:-}${CRAY_MPICH_DIR:-} ]] ||
        "${MPICC:-mpicc}" -E -x c - <<<'#include <mpi.h>'
}

has_mpirun() { command -v mpirun; }

has_slurm() { PATH=$PATH:/usr/sbin type slurmctld slurmd sbatch munged python3; }

# Looks where the bindings' generator does, and in a conda environment, which it does not.
has_libclang() {
    local directory directories
    if [[ -n ${LIBCLANG_PATH:-} ]]; then
        [[ -f $LIBCLANG_PATH ]] || holds_libclang "$LIBCLANG_PATH"
        return
    fi
    IFS=: read -ra directories <<<"${LD_LIBRARY_PATH:-}:${LIBRARY_PATH:-}"
    for directory in "${directories[@]}" "$("${LLVM_CONFIG_PATH:-llvm-config}" --libdir)" \
        /usr/lib*{,/*,/llvm*/lib} /usr/local/lib*{,/*} /usr/local/llvm*/lib*; do
        holds_libclang "$directory" && return
    done
    holds_libclang "${CONDA_PREFIX:+$CONDA_PREFIX/lib}" && export LIBCLANG_PATH=$CONDA_PREFIX/lib
}

holds_libclang() {
    local file
    for file in "$1"/libclang.so* "$1"/libclang-[0-9]*.so*; do
        [[ -n $1 && -e $file ]] && return
    done
}

# The bindings know only HDF5_DIR and pkg-config. Modules and conda say it in other ways.
has_hdf5() {
    local prefix
    if [[ -n ${HDF5_DIR:-} ]]; then
        [[ -f $HDF5_DIR/include/H5pubconf.h ]]
        return
    fi
    for prefix in "${HDF5_ROOT:-}" "${HDF5_HOME:-}" "${EBROOTHDF5:-}"; do
        use_hdf5_under "$prefix" && return
    done
    pkg-config --exists hdf5 || [[ -f /usr/include/H5pubconf.h ]] ||
        use_hdf5_under "${CONDA_PREFIX:-}"
}

use_hdf5_under() {
    [[ -n $1 && -f $1/include/H5pubconf.h ]] && export HDF5_DIR=$1
}

has_chromium() { chromium --version; }
has_jsonschema() { jsonschema --version; }
has_git() { command -v git; }
has_shellcheck() { command -v shellcheck; }
has_venv() { python3 -c 'import ensurepip, venv'; }

# Sets `missing` to the descriptions of those needs that are not met.
find_missing() {
    local need
    missing=()
    for need; do
        "has_$need" >/dev/null 2>&1 || missing+=("$(describe "$need")")
    done
}

give_up() {
    local description
    {
        echo "$1"
        for description in "${missing[@]}"; do
            echo "  -${description#*:}"
        done
        echo "$2"
    } >&2
    exit 1
}

# Makes sure of Rust and of the named needs, or exits saying how to get them.
require() {
    local missing
    command -v cargo >/dev/null || PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    if ! command -v cargo >/dev/null; then
        echo "cargo was not found. Install Rust with rustup, or load your cluster's rust module." >&2
        exit 1
    fi

    find_missing "$@"
    ((${#missing[@]} == 0)) || install_missing "$@"
}

install_missing() {
    local packages as_root=()
    read -ra packages <<<"${missing[*]%%:*}"
    ((EUID == 0)) || as_root=(sudo -n)
    if ! "${as_root[@]}" apt-get --version >/dev/null 2>&1; then
        give_up "These are missing, and installing them takes root and apt-get:" \
            "Load them, or have this run as root: apt-get install ${packages[*]}"
    fi
    echo "Installing ${packages[*]}" >&2
    # One unreachable repository fails the update, though the others may have all that is needed.
    "${as_root[@]}" apt-get update -qq >&2 || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y \
        --no-install-recommends -o DPkg::Lock::Timeout=300 "${packages[@]}" >&2 ||
        give_up "apt-get failed, so these are still missing:" "Mend the error above, then try again."

    find_missing "$@"
    ((${#missing[@]} == 0)) || give_up "These are installed, but still do not work:" \
        "Check that CC, MPICC, HDF5_DIR and LIBCLANG_PATH are right, or unset them."
}

# Runs a command in the checkout, and leaves the caller where it was.
in_checkout() (
    cd "$root" && "$@"
)

# Starts a command beside the script, one at a time. Unlike a job started with &, it ends on Ctrl-C.
start_job() {
    exec {job_output}< <("$@" </dev/null 2>&1)
    job=$!
}

# Waits for that command, prints its output in one piece, and returns its status.
finish_job() {
    cat <&"$job_output"
    exec {job_output}<&-
    wait "$job"
}
