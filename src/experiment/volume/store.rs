//! A volume's scratch file. It has no name, so it goes with the process, however that ends.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use bytemuck::{cast_slice, cast_slice_mut};

use crate::error::{Error, Result};

/// Single values are read by the page. The count of pages kept is prime, so that the same row of
/// neighbouring planes seldom takes the same place.
const PAGE: usize = 1024;
const PAGES: usize = 251;
pub const CACHED: usize = PAGE * PAGES;

#[derive(Debug)]
pub struct Store {
    pub shape: [usize; 3],
    file: File,
    folder: PathBuf,
    /// Each after its number.
    pages: Mutex<Vec<(usize, Vec<f32>)>>,
}

impl Store {
    pub fn write(
        shape: [usize; 3],
        folder: &Path,
        slabs: impl Iterator<Item = Result<Vec<f32>>>,
    ) -> Result<Self> {
        let failure = |cause| {
            let cause = format!("an image's scratch file cannot be written: {cause}");
            let cure = "Make room there, and run the same command: the finished shots are kept";
            Error::failed(folder.display(), cause, cure)
        };
        let mut file = tempfile::tempfile_in(folder).map_err(failure)?;
        for slab in slabs {
            file.write_all(cast_slice(&slab?)).map_err(failure)?;
        }
        // A network's file system may tell of a full disk only now.
        file.sync_data().map_err(failure)?;
        let pages = Mutex::new(vec![(usize::MAX, Vec::new()); PAGES]);
        Ok(Self { shape, file, folder: folder.into(), pages })
    }

    pub fn at(&self, node: [usize; 3]) -> f32 {
        assert!((0..3).all(|axis| node[axis] < self.shape[axis]), "the node is in the volume");
        let (number, mut pages) =
            (self.number(node), self.pages.lock().expect("a panic ends the job"));
        let (page, values) = &mut pages[number / PAGE % PAGES];
        if *page != number / PAGE {
            *page = number / PAGE;
            values.resize(PAGE.min(self.shape.iter().product::<usize>() - *page * PAGE), 0.0);
            self.read(*page * PAGE, values);
        }
        values[number % PAGE]
    }

    pub fn number(&self, [x, y, z]: [usize; 3]) -> usize {
        (x * self.shape[1] + y) * self.shape[2] + z
    }

    /// A failure ends the job at once. Any stand-in for the values could steer a pass that is then saved.
    pub fn read(&self, first: usize, values: &mut [f32]) {
        let offset = (first * size_of::<f32>()) as u64;
        if let Err(cause) = self.file.read_exact_at(cast_slice_mut(values), offset) {
            let cause = format!("an image's scratch file cannot be read: {cause}");
            let cure = "Check that disk, and run the same command: the finished shots are kept";
            Error::failed(self.folder.display(), cause, cure).end_job();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_read_ends_the_job_with_its_folder_and_a_cure() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::write([1, 1, 2], folder.path(), [Ok(vec![1.0; 2])].into_iter()).unwrap();
        store.file.set_len(0).unwrap();
        let ended = std::panic::catch_unwind(|| store.at([0; 3])).unwrap_err();
        let text = ended.downcast::<Error>().unwrap().to_string();
        assert!(text.starts_with(folder.path().to_str().unwrap()), "{text}");
        assert!(text.contains("cannot be read") && text.contains("Check that disk"), "{text}");
    }
}
