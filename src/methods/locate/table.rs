//! The targets that were located, by either fit, and what was left out.

use nalgebra::Matrix3;
use ndarray::Array2;

use super::local::paths::{Place, point};
use super::local::{Appraisal, Finds, Scene};
use crate::experiment::{Point, Space};
use crate::imaging::points::settings::Search;
use crate::imaging::points::{Estimate, Found};

/// Point targets explain the data if they leave no more than this share of the echoes' energy.
pub const MOST_UNEXPLAINED: f64 = 0.05;

pub struct Row {
    pub found: Found,
    pub unresolved_within: f64,
    /// The share of the echo that the fit leaves.
    pub misfit: f64,
    /// Its move for each unit of the velocities' relative error.
    pub drift: Place,
    pub has_few_stations: bool,
}

#[derive(Default)]
pub struct TargetTable {
    /// Strongest first.
    pub rows: Vec<Row>,
    /// The most rows that the search would have given.
    pub most: Option<usize>,
    pub scale: Option<Estimate>,
    pub delay: Option<Estimate>,
    pub unexplained: f64,
    /// Whether it comes from a fit to the whole record.
    pub is_whole: bool,
    pub is_blank: bool,
    pub has_learnt_pulse: bool,
    pub learnt_width: Option<f64>,
    /// Targets just outside the region, and bright spots within it that no points fit.
    pub beyond: Vec<Point>,
    pub unfitted: Vec<Point>,
    /// Points that are too faint beside another to be trusted.
    pub faint: Vec<Point>,
    /// How many more targets were found than `most`.
    pub surplus: usize,
    /// Targets of the windows that a fit to the whole record lacks.
    pub dropped: Vec<Point>,
}

/// The rows and columns of the axes in use.
pub fn in_use(space: Space, matrix: &Matrix3<f64>) -> Array2<f64> {
    let axes = space.axes();
    Array2::from_shape_fn((axes.len(), axes.len()), |(row, column)| {
        matrix[(axes[row.min(column)], axes[row.max(column)])]
    })
}

impl TargetTable {
    pub fn of_windows(scene: &Scene, finds: Finds, search: &Search) -> Self {
        let most = search.count.most();
        let strongest = finds.targets.first().filter(|_| search.unknowns.pulse);
        let unit = strongest.map_or(scene.record.unit, |it| it.target.strength.recip());
        let row = |it: &Appraisal| {
            let unknown = Matrix3::from_diagonal_element(f64::INFINITY);
            let found = Found {
                at: point(it.target.place()),
                covariance: in_use(
                    scene.paths.space,
                    &it.covariance.map_or(unknown, Matrix3::from),
                ),
                strength: [it.target.strength * unit, it.strength_deviation * unit.abs()],
                dipole: None,
            };
            Row {
                found,
                unresolved_within: it.unresolved_within,
                misfit: it.misfit,
                drift: it.drift.into(),
                has_few_stations: it.covariance.is_none(),
            }
        };
        Self {
            rows: finds.targets.iter().take(most).map(row).collect(),
            most: Some(most),
            unexplained: finds.unexplained,
            has_learnt_pulse: finds.has_learnt_pulse,
            learnt_width: finds.learnt_width,
            beyond: finds.beyond.iter().map(|it| point(it.place())).collect(),
            faint: finds.faint.iter().map(|it| point(it.place())).collect(),
            surplus: finds.targets.len().saturating_sub(most),
            unfitted: finds.unfitted.iter().copied().map(point).collect(),
            ..Self::default()
        }
    }

    /// Keeps what the windows saw further than `reach` from any of these rows.
    pub fn in_place_of(mut self, windows: Self, reach: f64) -> Self {
        self.learnt_width = windows.learnt_width;
        // The windows know nothing of a fitted velocity, which moves every target.
        let error = self.scale.map_or(0.0, |[scale, _]| (scale - 1.0).abs());
        let is_apart = |at: &Point| {
            self.rows
                .iter()
                .all(|row| row.found.at.distance(*at) > reach + error * row.drift.norm())
        };
        self.beyond = windows.beyond.into_iter().filter(is_apart).collect();
        if self.most != Some(self.rows.len()) {
            self.faint = windows.faint.into_iter().filter(is_apart).collect();
            self.unfitted = windows.unfitted.into_iter().filter(is_apart).collect();
            self.dropped = windows.rows.iter().map(|row| row.found.at).filter(is_apart).collect();
        }
        self
    }

    /// Of a factor on all the velocities that has this standard deviation, unless it was fitted.
    pub fn add_velocity_error(&mut self, space: Space, deviation: f64) {
        for Row { found, drift, .. } in &mut self.rows {
            if deviation > 0.0 && self.scale.is_none() {
                found.covariance +=
                    &in_use(space, &(*drift * drift.transpose() * deviation.powi(2)));
            }
        }
    }
}
