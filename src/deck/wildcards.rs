//! Paths that stand for many files.

use std::path::{Path, PathBuf};

/// The files that match a path with `*`, `?` or `[...]` in its last part, with `2` before `10`.
/// A path that exists, or that matches nothing, stands for itself.
pub fn expand(path: &Path) -> Vec<PathBuf> {
    let matches = || {
        let pattern = glob::Pattern::new(path.file_name()?.to_str()?).ok()?;
        let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
        let names =
            folder.read_dir().ok()?.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
        let mut names: Vec<String> =
            names.filter(|name| !name.starts_with('.') && pattern.matches(name)).collect();
        names.sort_by_cached_key(|name| (padded(name), name.clone()));
        (!names.is_empty()).then(|| names.iter().map(|name| path.with_file_name(name)).collect())
    };
    (!path.exists()).then(matches).flatten().unwrap_or_else(|| vec![path.to_owned()])
}

/// `name` with each number in it made one width.
fn padded(name: &str) -> Vec<u8> {
    let runs = name.as_bytes().chunk_by(|one, next| one.is_ascii_digit() && next.is_ascii_digit());
    let zeros =
        |run: &[u8]| if run[0].is_ascii_digit() { 20_usize.saturating_sub(run.len()) } else { 0 };
    runs.flat_map(|run| [&b"0".repeat(zeros(run)), run].concat()).collect()
}
