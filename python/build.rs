//! HDF5's bindings take any library that `HDF5_DIR` names, even when told to compile their own.

fn main() {
    println!("cargo::rerun-if-env-changed=HDF5_DIR");
    if cfg!(feature = "bundled") && std::env::var_os("HDF5_DIR").is_some() {
        println!("cargo::error=HDF5_DIR is set, so the wheel would lack its own HDF5. Unset it.");
    }
}
