//! The keys that every migration reads.

use schemars::JsonSchema;
use serde::Deserialize;

use super::finish::{Finish, FinishKeys};
use super::gathers::{GatherKeys, ImageGathers, is_fit_for_gathers};
use super::layering::NARROWEST;
use super::scan_keys::{self, Criterion};
use crate::deck::forms::{Distance, Either, Off, words};
use crate::deck::{Key, Section, Shared};
use crate::error::Result;
use crate::experiment::{Gather, Grid, Point, Shot};
use crate::imaging::region::{self, Measure};
use crate::setup::bounds::Extent;
use crate::setup::{Experiment, Role};
use crate::signal::{Band, taper_along_array};
use crate::wave::{self, Migrator, Scope};

/// A receiver faces the source if, seen from the middle of the image, they are over 150 degrees apart.
const FACING_COSINE: f64 = -0.866;

words!(pub Facing: Keep, Drop);

#[derive(Deserialize, JsonSchema)]
pub struct MigrationKeys {
    pub facing_receivers: Key<Facing>,
    aperture: Key<Either<Distance, Off>>,
}

/// The keys of the methods that show reflectors.
#[derive(Deserialize, JsonSchema)]
pub struct ReflectionSettings {
    pub image: Section<ReflectionKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct ReflectionKeys {
    pub finish: Shared<FinishKeys>,
    gathers: Section<GatherKeys>,
}

/// The gathers by which a velocity scan may judge.
pub struct Flatness {
    pub gathers: ImageGathers,
    /// If not, only where the scene is layered.
    pub is_asked: bool,
    pub factors: u64,
}

pub struct Imaging {
    pub band: Band,
    /// The image region, and then each finer patch.
    pub grids: Vec<Grid>,
    /// The region as it is written, which can reach beyond its last nodes.
    pub extent: Extent,
    /// The share of the receiver array that the Tukey taper covers.
    pub taper: f64,
    pub drops_facing_receivers: bool,
    /// How far beyond a shot's stations its grid reaches sideways; `None` is the whole medium.
    pub aperture: Option<f64>,
    pub measure: Measure,
    pub finish: Finish,
    pub gathers: Option<ImageGathers>,
    pub flatness: Option<Flatness>,
    /// Whether its image is to be searched for backscatter.
    pub shows_reflectors: bool,
}

impl Imaging {
    pub fn load(keys: &MigrationKeys, experiment: &Experiment) -> Result<Self> {
        let (grids, extent) = region::grids(experiment)?;
        if experiment.needs.role == Role::Images && experiment.solver.has_paths() {
            experiment.ignore_attenuation();
        }
        let (measure, band) = (Measure::load(experiment, &extent)?, region::band(experiment)?);
        Ok(Self {
            measure,
            band,
            finish: Finish::none(&grids, band),
            gathers: None,
            flatness: None,
            shows_reflectors: false,
            grids,
            extent,
            taper: region::taper(experiment),
            drops_facing_receivers: keys.facing_receivers.or_default() == Facing::Drop,
            aperture: keys.aperture.unless_word(),
        })
    }

    /// With the imaging condition, the illumination and the gathers that the deck asks for.
    pub fn of_reflectors(
        self,
        ReflectionSettings { image }: &ReflectionSettings,
        scan: &scan_keys::Settings,
        experiment: &mut Experiment,
    ) -> Result<Self> {
        let (scope, scan, region) = (self.scope(None), &scan.image.velocity_scan, &self.grids[0]);
        let load = || ImageGathers::load(&image.gathers, experiment, &scope);
        let gathers = image.gathers.is_set().then(load).transpose()?;
        let wavelength = experiment.solver.slowest() / experiment.wavelet.peak_frequency();
        let may_be_layered = || {
            region.end().x - region.origin.x >= NARROWEST * wavelength
                && is_fit_for_gathers(&experiment.survey, region)
        };
        let judged = match scan.is_set().then(|| scan.by.or_default()) {
            Some(Criterion::Flatness) => Some((load()?, true)),
            Some(Criterion::Auto) if may_be_layered() => load().ok().zip(Some(false)),
            _ => None,
        };
        let flatness = judged.map(|(gathers, is_asked)| Flatness {
            gathers,
            is_asked,
            factors: scan.count() as u64,
        });
        // An earlier release went by focus, so its stages may be of another factor.
        experiment.revision += u32::from(flatness.is_some());
        let finish = Finish::load(&image.finish, experiment, &scope)?;
        Ok(Self { finish, gathers, flatness, shows_reflectors: true, ..self })
    }

    /// `extent` is there for a method's own imaging condition, whose maps are not finished.
    pub fn scope(&self, extent: Option<wave::Extent>) -> Scope {
        let grids = if extent.is_some() { &self.grids } else { &self.finish.migrated };
        Scope { grids: grids.clone(), band: self.band, aperture: self.aperture, extent }
    }

    pub fn migrator(
        &self,
        experiment: &Experiment,
        extent: Option<wave::Extent>,
    ) -> Box<dyn Migrator> {
        experiment.solver.migrator(&experiment.survey, self.scope(extent))
    }

    /// A shot's traces, ready to propagate backwards.
    pub fn conditioned(&self, mut gather: Gather, shot: &Shot) -> Gather {
        taper_along_array(&mut gather, &shot.receivers, self.taper);
        if self.drops_facing_receivers {
            self.facing_receivers(shot).for_each(|receiver| gather.row_mut(receiver).fill(0.0));
        }
        gather
    }

    pub fn points(&self) -> usize {
        self.grids.iter().map(Grid::nodes).sum()
    }

    /// The receivers that face the source across the image. Their lag is zero along the whole ray.
    pub fn facing_receivers<'a>(&self, shot: &'a Shot) -> impl Iterator<Item = usize> + use<'a> {
        let middle = Extent::of_model(&self.grids[0]).centre();
        let faces = move |receiver: Point| {
            let [out, back] = [shot.source, receiver].map(|station| station.distance(middle));
            let across = shot.source.distance(receiver);
            out * out + back * back - across * across < 2.0 * FACING_COSINE * out * back
        };
        (0..shot.receivers.len()).filter(move |&receiver| faces(shot.receivers[receiver]))
    }
}
