//! What a caller lends from its memory, in place of a file.
//!
//! An array reads as a .npy file would, with whatever HDF5 could say of its axes and its unit. So it
//! meets the readers, the checks and the checksums of any file.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;

use super::attributes::Dimension;
use super::npy_header::header;

pub type Bytes = Arc<dyn AsRef<[u8]> + Send + Sync>;

/// By the paths that stand for them in a deck.
pub type Loans = BTreeMap<PathBuf, Lent>;

#[derive(Clone)]
pub struct Lent {
    /// What comes before the `body` in a file.
    pub(super) head: Vec<u8>,
    pub(super) body: Bytes,
    pub(super) labels: Option<Arc<Labels>>,
}

#[derive(Serialize)]
pub struct Labels {
    pub unit: Option<String>,
    /// One for each axis, or none.
    pub dimensions: Vec<Dimension>,
}

thread_local! {
    /// Each run has threads of its own, so runs side by side may use the same paths.
    static LOANS: RefCell<Loans> = const { RefCell::new(Loans::new()) };
}

/// Lets this thread open the `loans` by their paths, during some `work`.
pub fn lending(loans: &Loans, work: impl FnOnce()) {
    LOANS.set(loans.clone());
    work();
    LOANS.take();
}

/// That of a file, or of the one for which a loan stands.
pub fn extension(path: &Path) -> Option<&OsStr> {
    Lent::at(path).map_or(path.extension(), |lent| Some(lent.extension().as_ref()))
}

impl Lent {
    /// The whole of a file of text.
    pub fn text(body: Bytes) -> Self {
        Self { head: Vec::new(), body, labels: None }
    }

    /// `dtype` is as NumPy writes it, such as `<f4`.
    pub fn array(body: Bytes, dtype: &str, shape: &[usize], first_axis_fastest: bool) -> Self {
        Self { head: header(dtype, shape, first_axis_fastest), body, labels: None }
    }

    #[must_use]
    pub fn labelled(self, mut labels: Labels) -> Self {
        labels.dimensions.iter_mut().for_each(|axis| axis.name = axis.name.to_lowercase());
        Self { labels: Some(Arc::new(labels)), ..self }
    }

    /// A copy, which later changes to the caller's memory leave alone.
    #[must_use]
    pub fn copied(&self) -> Self {
        Self { body: Arc::new(self.body().to_vec()), ..self.clone() }
    }

    /// That of the file which it is saved as.
    pub fn extension(&self) -> &'static str {
        match self.labels {
            Some(_) => "h5",
            None if self.head.is_empty() => "csv",
            None => "npy",
        }
    }

    pub(super) fn at(path: &Path) -> Option<Self> {
        LOANS.with_borrow(|loans| loans.get(path).cloned())
    }

    pub(super) fn body(&self) -> &[u8] {
        (*self.body).as_ref()
    }

    pub(super) fn size(&self) -> u64 {
        (self.head.len() + self.body().len()) as u64
    }

    pub(super) fn read_exact_at(&self, bytes: &mut [u8], offset: usize) -> io::Result<()> {
        let head = self.head.get(offset..).unwrap_or_default();
        let body = self.body().get(offset.saturating_sub(self.head.len())..).unwrap_or_default();
        head.chain(body).read_exact(bytes)
    }
}
