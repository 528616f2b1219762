//! The one list of methods.

mod backpropagation;
mod diffraction;
mod interferometry;
mod invert;
mod listing;
mod locate;
mod model;
mod music;
mod resonant_multiples;
mod resonant_scattering;
mod rtm;
mod tfm;
mod time_reversal_mirror;
mod zero_phase;

pub use listing::{Catalogue, Listing};

/// Each with its `task` and its `image.method`. The first of a task is that task's default.
pub static METHODS: Catalogue = Catalogue::new(&[
    Listing::of::<model::Model>("model", None),
    Listing::of::<zero_phase::ZeroPhase>("image", Some("zero-phase")),
    Listing::of::<rtm::Rtm>("image", Some("rtm")),
    Listing::of::<tfm::Tfm>("image", Some("tfm")).for_probes(),
    Listing::of::<diffraction::Diffraction>("image", Some("diffraction")),
    Listing::of::<backpropagation::Backpropagation>("image", Some("backpropagation")),
    Listing::of::<music::Music>("image", Some("music")),
    Listing::of::<interferometry::Interferometry>("image", Some("interferometry")),
    Listing::of::<resonant_multiples::Multiples>("image", Some("resonant-multiples")),
    Listing::of::<time_reversal_mirror::Mirror>("image", Some("time-reversal-mirror")),
    Listing::of::<resonant_scattering::ResonantScattering>("image", Some("resonant-scattering")),
    Listing::of::<locate::Locate>("locate", None).standing_as_method(),
    Listing::of::<zero_phase::NoiseStudy>("noise-study", Some("zero-phase")),
    Listing::of::<invert::Inversion>("invert", None),
]);
