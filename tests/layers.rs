//! Holds the sources to the table of folders in docs/architecture.md.

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Each folder of the table, from the top down, and those that it may use.
fn layers() -> Vec<(&'static str, Vec<&'static str>)> {
    let manual = include_str!("../docs/architecture.md");
    let rows = manual.lines().skip_while(|line| !line.starts_with("| Folder in")).skip(2);
    let rows: Vec<Vec<&str>> = rows
        .take_while(|line| line.starts_with('|'))
        .map(|line| line.split('|').collect())
        .collect();
    let quoted = |cell: &'static str| cell.split('`').skip(1).step_by(2).collect::<Vec<_>>();
    let folders: Vec<&str> = rows.iter().map(|cells| quoted(cells[1])[0]).collect();
    let layer = |(row, cells): (usize, &Vec<&'static str>)| match cells[3].trim() {
        "Anything below" => (folders[row], folders[row + 1..].to_vec()),
        _ => (folders[row], quoted(cells[3])),
    };
    rows.iter().enumerate().map(layer).collect()
}

/// Each source file at or under a path, and its text without comments.
fn sources(path: &Path) -> Vec<(PathBuf, String)> {
    if path.is_dir() {
        return fs::read_dir(path)
            .unwrap()
            .flat_map(|entry| sources(&entry.unwrap().path()))
            .collect();
    }
    if path.extension().is_none_or(|extension| extension != "rs") {
        return Vec::new();
    }
    let text = fs::read_to_string(path).unwrap();
    let code: Vec<&str> =
        text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    vec![(path.into(), code.join("\n"))]
}

fn is_test(path: &Path) -> bool {
    path.strip_prefix(ROOT).unwrap().iter().any(|part| part == "tests" || part == "tests.rs")
}

/// The name that follows each `prefix`, where that begins a path, or each that a list in braces begins.
fn named_after<'a>(code: &'a str, prefix: &'a str) -> impl Iterator<Item = &'a str> {
    let is_in_name = |letter: char| letter.is_alphanumeric() || letter == '_';
    let starts = code.match_indices(prefix).filter(move |(at, _)| {
        !code[..*at].ends_with(|letter| is_in_name(letter) || letter == ':')
    });
    let items = starts.flat_map(move |(at, _)| {
        let rest = &code[at + prefix.len()..];
        let list = rest
            .strip_prefix('{')
            .map_or(rest.split([',', '\n']).next(), |list| list.split(';').next());
        let mut depth = 0;
        list.unwrap().split(move |letter| {
            depth += i32::from(letter == '{') - i32::from(letter == '}');
            letter == ',' && depth == 0
        })
    });
    items.filter_map(move |item| {
        item.trim().split(|it| !is_in_name(it)).next().filter(|name| !name.is_empty())
    })
}

#[test]
fn the_table_names_every_folder_and_never_points_up() {
    let layers = layers();
    for (row, (folder, allowed)) in layers.iter().enumerate() {
        for used in allowed {
            assert!(
                layers[row + 1..].iter().any(|(below, _)| below == used),
                "{used} is not below {folder}"
            );
        }
    }
    for entry in fs::read_dir(Path::new(ROOT).join("src")).unwrap().map(Result::unwrap) {
        let is_listed = layers.iter().any(|(folder, _)| entry.file_name() == *folder);
        assert!(is_listed || !entry.path().is_dir(), "the table lacks {:?}", entry.path());
    }
}

#[test]
fn each_folder_uses_only_what_the_table_allows() {
    let mut imports = 0;
    for (folder, allowed) in layers() {
        let top = Path::new(ROOT).join("src").join(folder);
        for (path, code) in sources(&top) {
            // So many steps up from this file lead to the crate's root. Inline tests are one deeper.
            let depth = 1 + path.strip_prefix(&top).unwrap().iter().count()
                - usize::from(path.ends_with("mod.rs"));
            let (climb, outside_tests) =
                ("super::".repeat(depth), code.split("mod tests {").next().unwrap());
            for used in named_after(&code, "crate::").chain(named_after(outside_tests, &climb)) {
                let is_allowed =
                    [folder, "error", "digits"].contains(&used) || allowed.contains(&used);
                assert!(
                    is_allowed,
                    "{} uses `{used}`, against docs/architecture.md",
                    path.display()
                );
                imports += 1;
            }
        }
    }
    assert!(imports > 500, "only {imports} imports were found");
}

#[test]
fn only_cluster_names_mpi_and_only_formats_names_hdf5() {
    let src = Path::new(ROOT).join("src");
    let sources = sources(&src);
    for (library, home) in [("mpi::", "cluster"), ("hdf5::", "formats"), ("hdf5_sys::", "formats")]
    {
        let users = sources.iter().filter(|(_, code)| named_after(code, library).next().is_some());
        let (inside, outside): (Vec<_>, Vec<_>) =
            users.map(|(path, _)| path).partition(|path| path.starts_with(src.join(home)));
        assert!(!inside.is_empty() && outside.is_empty(), "{outside:?} use {library}");
    }
}

/// Lower case, with one hyphen for each run of anything but letters and digits.
fn hyphenated(text: &str) -> String {
    let words = text.split(|letter: char| !letter.is_alphanumeric()).filter(|it| !it.is_empty());
    format!("-{}-", Vec::from_iter(words).join("-").to_lowercase())
}

#[test]
fn a_method_is_named_only_in_its_folder_and_in_the_list() {
    let (src, list) = (Path::new(ROOT).join("src"), include_str!("../src/methods/mod.rs"));
    let folders = list.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';'));
    let folders = Vec::from_iter(folders.filter(|it| src.join("methods").join(it).is_dir()));
    assert!(folders.len() >= 11, "{folders:?}");
    for (path, code) in sources(&src).into_iter().filter(|(path, _)| !is_test(path)) {
        // An error's cure may send the user to the standard method.
        let code = code.split("mod tests {").next().unwrap().replace(r#"\"rtm\""#, "");
        let is_own = |folder: &str| path.starts_with(src.join("methods").join(folder));
        for &folder in folders.iter().filter(|it| !is_own(it) && !is_own("mod.rs")) {
            // Three tasks and one method are called by everyday words, so only their modules are looked for.
            let names = match folder {
                "model" | "locate" | "diffraction" => vec![format!("methods::{folder}")],
                "invert" => vec!["methods::invert".into(), "fwi".into(), "lsrtm".into()],
                _ => vec![folder.into()],
            };
            for name in names {
                let is_named = hyphenated(&code).contains(&hyphenated(&name));
                assert!(!is_named, "{} names {name}", path.display());
            }
        }
    }
}
