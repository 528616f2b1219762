//! The other files that hold an HDF5 array's numbers.
//!
//! The library follows links by itself, and reads a virtual array's lost parts as zeros.

use std::path::{Path, PathBuf};

use hdf5::Dataset;
use hdf5::dataset::Layout;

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
        let parts = storage.virtual_map();
        if parts.is_empty() || parts.iter().any(|part| part.src_filename.contains("%b")) {
            self.warnings.push(input.warning(
                "the parts of its virtual array cannot be listed, so one that is lost or changed \
                 will not be noticed",
            ));
            return Ok(());
        }
        let (shape, mut filled) = (dataset.shape(), 0.0);
        let size = |shape: &[usize]| shape.iter().map(|&length| length as f64).product::<f64>();
        for part in parts {
            let (file, name) = (part.src_filename.replace("%%", "%"), &part.src_dataset);
            let source = open_part(&home, &file, name).ok_or_else(|| {
                let cause =
                    format!("part of its virtual array is {name:?} in {file}, which is missing");
                input.refuse(cause, cure)
            })?;
            self.follow(input, &source, depth + 1)?;
            filled += size(&part.vds_selection.out_shape(&shape).unwrap_or(shape.clone()));
        }
        if filled < size(&shape) {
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
