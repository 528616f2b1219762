//! Task `model`: the traces of the truth, or of the medium if there is none.

use std::borrow::Cow;
use std::rc::Rc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::digits::significant;
use crate::error::Result;
use crate::formats::SegyWriter;
use crate::imaging::array::PICTURES;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::traces::Traces;
use crate::imaging::{Answer, Executor, Footprint, Method, Outline};
use crate::products::{Gathers, Products};
use crate::setup::{Experiment, Field, Needs, Role, Setup};
use crate::signal::Band;
use crate::wave::Demand;

const SHOTS: &str = "shots.sgy";

#[derive(Deserialize, JsonSchema)]
pub struct Settings {}

pub struct Model {
    band: Band,
}

impl Method for Model {
    type Settings = Settings;

    fn plan(_: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        let needs = Needs { field: Field::Total, role: Role::Models, ..Needs::MIGRATION };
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
        Ok((experiment, Self { band }))
    }

    fn answer(&self) -> Answer {
        Answer::None
    }

    fn outline(&self) -> Outline<'_> {
        Outline { files: &[SHOTS], ..Outline::new(self.band, &[], "use a coarser solver.spacing") }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        // Writing and drawing hold a gather a few times over.
        let writing = Demand::default().plus_memory(3 * experiment.gather_bytes() + PICTURES);
        Ok(Footprint::of_modelling(experiment, members)?.then(writing))
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (Experiment { survey, data, .. }, traces) =
            (executor.experiment, Traces::prepare(executor)?);
        let mut products = Products::default();
        if let Some(truth) = data.truth().filter(|_| executor.is_root()) {
            let gather = Box::new(move |shot| traces.gather(shot));
            let gathers = Rc::new(Gathers { survey: Cow::Borrowed(survey), gather, file: SHOTS });
            products.gathers = Some(gathers.clone());
            products.draw_gather(move |shot| (gathers.gather)(shot));
            draw_medium(&mut products, truth);
        }
        Ok(Some(products))
    }
}
