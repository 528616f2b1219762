//! Leapfrog finite differences.

/// The choices that a deck leaves to the user.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// Even, from 2 to 16.
    pub order: usize,
    /// `None` takes the largest step that is stable and accurate.
    pub step: Option<f64>,
    pub dispersion_correction: bool,
    /// The thickness of the absorbing layer.
    pub absorbing_cells: usize,
    /// Whether to leave alone the cells that cannot matter at a given time.
    pub skip: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { order: 8, step: None, dispersion_correction: true, absorbing_cells: 12, skip: true }
    }
}

impl Settings {
    /// The step at and beyond which the scheme blows up.
    pub fn stability_limit(&self, grid: &crate::experiment::Grid, fastest: f64) -> f64 {
        0.5 * grid.spacing / fastest
    }
}
