//! Lists the decks in inputs/, so that the binary carries them for `wavefocus example`.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn decks(folder: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            decks(&path, found)?;
        } else if path.extension().is_some_and(|extension| extension == "toml") {
            found.push(path);
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=inputs");
    let (inputs, mut found) = (Path::new("inputs"), Vec::new());
    decks(inputs, &mut found)?;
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
