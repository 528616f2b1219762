//! Makes the binary stand alone: it carries the decks of inputs/, and knows where its libraries are.
//! It also totals the revisions, on all of which a study depends.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn files(folder: &Path, extension: &str, found: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            files(&path, extension, found)?;
        } else if path.extension().is_some_and(|own| own == extension) {
            found.push(path);
        }
    }
    Ok(())
}

/// For `wavefocus example`.
fn embed_decks() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=inputs");
    let (inputs, mut found) = (Path::new("inputs"), Vec::new());
    files(inputs, "toml", &mut found)?;
    found.sort();
    let mut entries = String::new();
    for path in found {
        let name = path.strip_prefix(inputs)?.with_extension("");
        entries +=
            &format!("({:?}, {:?}),\n", name.display().to_string(), fs::read_to_string(&path)?);
    }
    fs::write(Path::new(&env::var("OUT_DIR")?).join("examples.rs"), format!("&[{entries}]"))?;
    Ok(())
}

/// For `study/mod.rs`: the sum of the numbers in every `Revision::new` of the methods and their shared steps.
fn total_revisions() -> Result<(), Box<dyn Error>> {
    let (mut found, mut total) = (Vec::new(), 0);
    for folder in ["src/imaging", "src/methods"] {
        println!("cargo::rerun-if-changed={folder}");
        files(Path::new(folder), "rs", &mut found)?;
    }
    for path in found {
        let changes = |rest: &str| rest.split_once(',')?.0.trim().parse::<u32>().ok();
        total += fs::read_to_string(path)?.split("Revision::new(").filter_map(changes).sum::<u32>();
    }
    fs::write(Path::new(&env::var("OUT_DIR")?).join("revisions.rs"), total.to_string())?;
    Ok(())
}

/// The loader searches neither a conda environment nor, on many clusters, a module's folder.
fn remember_libraries() {
    println!("cargo::rerun-if-env-changed=HDF5_DIR");
    // If there is no MPI, its bindings say so.
    #[cfg(feature = "mpi")]
    let mpi = build_probe_mpi::probe().map(|mpi| mpi.lib_paths).unwrap_or_default();
    #[cfg(not(feature = "mpi"))]
    let mpi = None;
    let hdf5 = env::var_os("HDF5_DIR").map(|prefix| Path::new(&prefix).join("lib"));
    for folder in mpi.into_iter().chain(hdf5) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    remember_libraries();
    total_revisions()?;
    embed_decks()
}
