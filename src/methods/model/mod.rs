//! Task `model`: the traces of the truth, or of the medium if there is none.

mod snapshots;

use std::borrow::Cow;
use std::rc::Rc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::words;
use crate::deck::{Key, Section};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::Transducers;
use crate::formats::SegyWriter;
use crate::imaging::array::PICTURES;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::traces::Traces;
use crate::imaging::{Answer, Cost, Executor, Footprint, Method, Outline, forecast};
use crate::products::{Gathers, Products};
use crate::setup::{Experiment, Field, Needs, Role, Setup};
use crate::signal::Band;
use crate::wave::Demand;
use snapshots::{SnapshotKeys, Snapshots};

const SHOTS: &str = "shots.sgy";

words!(FieldKind: Total, Scattered);

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    model: Section<Keys>,
}

#[derive(Deserialize, JsonSchema)]
struct Keys {
    field: Key<FieldKind>,
    snapshots: Section<SnapshotKeys>,
}

pub struct Model {
    band: Band,
    snapshots: Option<Snapshots>,
}

impl Method for Model {
    type Settings = Settings;

    fn plan(Settings { model }: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        let field = if model.field.or_default() == FieldKind::Total {
            Field::Total
        } else {
            Field::Scattered
        };
        if field == Field::Scattered && !setup.keys.truth.is_set() {
            let cause = "the scattered field is that in [truth] less that in [medium], and there is no [truth]";
            return Err(model.field.refuse(cause, "Move what scatters into [truth]"));
        }
        let needs = Needs { field, role: Role::Models, ..Needs::MIGRATION };
        let experiment = setup.experiment(needs)?;
        let Experiment { keys, wavelet, survey, .. } = &experiment;
        if experiment.noise.as_ref().is_some_and(|it| it.level.is_relative())
            && !keys.truth.is_set()
        {
            let cause =
                "sigma is relative to the scattered field, and without [truth] there is none";
            let cure = "Move what scatters into [truth], or remove [noise]";
            return Err(keys.noise.refuse(cause, cure));
        }
        let (highest, nyquist) = (wavelet.band_above(0.01).high, survey.time.nyquist());
        if highest > nyquist {
            keys.survey.interval.warn(format!("the wavelet reaches {} Hz, and the traces hold only {} Hz. The rest is left out. Use an interval of {:.2e} s or less", significant(highest), significant(nyquist), 0.5 / highest));
        }
        let unwritten =
            |why| format!("{SHOTS} is not written: {why}. The traces are in result.h5.");
        keys.task.pass_on(SegyWriter::refusal(survey).map(unwritten));
        keys.task.pass_on(SegyWriter::caveat(survey).map(|caveat| format!("{SHOTS}: {caveat}.")));
        let band = wavelet.usable_band();
        let snapshots = Snapshots::load(&model.snapshots, &experiment)?;
        Ok((experiment, Self { band, snapshots }))
    }

    fn answer(&self) -> Answer {
        Answer::None
    }

    fn outline(&self) -> Outline<'_> {
        let (economy, disk) = match &self.snapshots {
            Some(snapshots) => ("take fewer or coarser model.snapshots", snapshots.disk()),
            None => ("use a coarser solver.spacing", 0),
        };
        Outline { files: &[SHOTS], disk, ..Outline::new(self.band, &[], economy) }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        // Writing and drawing hold a gather a few times over.
        let writing = Demand::default().plus_memory(3 * experiment.gather_bytes() + PICTURES);
        let snapshots =
            self.snapshots.as_ref().map(|it| it.demand(experiment, members)).transpose()?;
        Ok(Footprint::of_modelling(experiment, members)?
            .then(writing)
            .then(snapshots.unwrap_or_default()))
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        let snapshots = self.snapshots.as_ref().map_or(Ok(0.0), |it| it.seconds(experiment))?;
        // The traces are read back, and written in two forms.
        Ok((forecast::modelling(experiment)? + snapshots + 3.0 * forecast::reading(experiment))
            .into())
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (Experiment { survey, data, .. }, traces) =
            (executor.experiment, Traces::prepare(executor)?);
        let mut products = Products::default();
        self.snapshots.iter().try_for_each(|snapshots| snapshots.run(executor, &mut products))?;
        if let Some(truth) = data.truth().filter(|_| executor.is_root()) {
            let gather = Box::new(move |shot| traces.gather(shot));
            let gathers = Rc::new(Gathers {
                survey: Cow::Borrowed(survey),
                transducers: truth.transducers(),
                gather,
                file: SHOTS,
            });
            products.gathers = Some(gathers.clone());
            products.draw_gather(move |shot| (gathers.gather)(shot));
            draw_medium(&mut products, truth);
            if executor.shot_loop.has_folder() {
                products.findings.warnings.extend(unrecorded(executor.experiment));
            }
        }
        Ok(Some(products))
    }
}

/// Warns of the stations that SEG-Y has no code for.
fn unrecorded(Experiment { keys, solver, .. }: &Experiment) -> impl Iterator<Item = String> {
    let Transducers { force, geophone } = solver.transducers();
    let geophone = geophone.filter(|&it| !SegyWriter::marks(it));
    let keys = [force.and(Some(&keys.survey.force)), geophone.and(Some(&keys.survey.geophone))];
    keys.into_iter().flatten().map(|key| {
        format!(
            "{}: {SHOTS} does not record this, so give it again in a deck that reads that file.",
            key.place()
        )
    })
}
