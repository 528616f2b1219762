//! The other files that hold an HDF5 array's numbers.
//!
//! The library follows links by itself, and reads a virtual array's lost parts as zeros.

use std::path::{Path, PathBuf};

use hdf5::Dataset;
use hdf5::dataset::Layout;
use hdf5::plist::DatasetCreate;
use hdf5_sys::h5p::{H5Pget_virtual_count, H5Pget_virtual_dsetname, H5Pget_virtual_filename};

use super::input::Input;
use crate::error::Result;

/// Virtual arrays may be made of others, this many times over.
const DEEPEST: usize = 4;

#[derive(Default)]
pub struct Links {
    pub files: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

impl Links {
    /// `dataset` was reached from `input`.
    pub fn follow(&mut self, input: &Input, dataset: &Dataset, depth: usize) -> Result<()> {
        let home = PathBuf::from(dataset.filename());
        self.note(input, home.clone());
        let Ok(storage) = dataset.dcpl() else { return Ok(()) };
        storage.external().into_iter().for_each(|raw| self.note(input, raw.name.into()));
        if dataset.layout() != Layout::Virtual {
            return Ok(());
        }
        let cure = "Put that file beside this one, or save the array whole";
        if depth > DEEPEST {
            return Err(input.refuse("its virtual arrays are made of one another", cure));
        }
        let parts = parts(&storage).unwrap_or_default();
        if parts.is_empty() || parts.iter().any(|part| part.concat().contains("%b")) {
            self.warnings.push(input.warning(
                "the parts of its virtual array cannot be listed, so one that is lost or changed \
                 will not be noticed",
            ));
            return Ok(());
        }
        for [file, name] in parts {
            let file = file.replace("%%", "%");
            let source = open_part(&home, &file, &name).ok_or_else(|| {
                let cause =
                    format!("part of its virtual array is {name:?} in {file}, which is missing");
                input.refuse(cause, cure)
            })?;
            self.follow(input, &source, depth + 1)?;
        }
        let shape = dataset.shape();
        let size = |shape: &[usize]| shape.iter().map(|&length| length as f64).product::<f64>();
        let places = storage.virtual_map().into_iter().map(|part| part.vds_selection);
        let filled: f64 =
            places.map(|at| size(&at.out_shape(&shape).unwrap_or(shape.clone()))).sum();
        if filled > 0.0 && filled < size(&shape) {
            let all = size(&shape);
            let remark =
                format!("its virtual array's parts hold only {filled} of its {all} values");
            self.warnings.push(input.warning(remark));
        }
        Ok(())
    }

    fn note(&mut self, input: &Input, file: PathBuf) {
        let is_own = file.canonicalize().ok() == input.path().canonicalize().ok();
        if !is_own && !self.files.contains(&file) {
            self.files.push(file);
        }
    }
}

/// The file and the array of each part.
#[expect(
    unsafe_code,
    reason = "the hdf5 crate lists no part if it cannot describe every selection"
)]
fn parts(storage: &DatasetCreate) -> Option<Vec<[String; 2]>> {
    hdf5::sync::sync(|| {
        let mut count = 0;
        // SAFETY: the handle is live, the pointer is to a local, and the library's lock is held.
        let status = unsafe { H5Pget_virtual_count(storage.id(), &raw mut count) };
        let part = |index: usize| {
            let [file, name] = [H5Pget_virtual_filename, H5Pget_virtual_dsetname].map(|get| {
                let mut text = [0_u8; 4096];
                // SAFETY: as above, and the call writes no more than the length that it is given.
                let length =
                    unsafe { get(storage.id(), index, text.as_mut_ptr().cast(), text.len()) };
                Some(
                    String::from_utf8_lossy(text.get(..usize::try_from(length).ok()?)?)
                        .into_owned(),
                )
            });
            Some([file?, name?])
        };
        if status < 0 { None } else { (0..count).map(part).collect() }
    })
}

/// Looks where the library does, and in its order.
fn open_part(home: &Path, file: &str, name: &str) -> Option<Dataset> {
    let named = Path::new(file);
    let folder = home.parent().unwrap_or(Path::new(""));
    let mut places = Vec::from_iter(named.is_absolute().then(|| named.to_owned()));
    let relative = if named.is_absolute() { Path::new(named.file_name()?) } else { named };
    let prefixes = std::env::var("HDF5_VDS_PREFIX").unwrap_or_default();
    let prefixes = prefixes.replace("${ORIGIN}", &Path::new(".").join(folder).to_string_lossy());
    let prefixes = prefixes.split(':').filter(|prefix| !prefix.is_empty());
    places.extend(prefixes.map(|prefix| Path::new(prefix).join(relative)));
    places.extend([folder.join(relative), relative.to_owned()]);
    let path = if file == "." { home } else { places.iter().find(|path| path.is_file())? };
    hdf5::File::open(path).ok()?.dataset(name).ok()
}
