//! TOML in, checked plain data out.
