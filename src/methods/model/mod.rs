//! Task `model`.

use std::borrow::Cow;
use std::rc::Rc;

use crate::error::Result;
use crate::imaging::executor::Shots;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::noise::Noisy;
use crate::products::{Gathers, Products};
use crate::run::job::Job;
use crate::wave::Solver;

pub const SHOTS: &str = "shots.sgy";

/// Collective.
pub fn run<'a>(job: &'a Job, truth: &'a Solver, shots: &Shots<'a>) -> Result<Products<'a>> {
    let modelled = shots.model(truth.total_field(job.survey.time))?;
    let scatter =
        |_| shots.model_as("scattering", truth.scattered_field(&job.world, job.survey.time)?);
    let scattered = job.noise.map(scatter).transpose()?;
    let noisy =
        Noisy::new(job, shots, |shot| scattered.as_ref().unwrap_or(&modelled).gather(shot))?;
    if !shots.is_root() {
        return Ok(Products::default());
    }

    let gather = Box::new(move |shot| Ok(noisy.add(modelled.gather(shot)?, shot)));
    let gathers = Rc::new(Gathers { survey: Cow::Borrowed(&job.survey), gather, file: SHOTS });
    let mut products = Products { gathers: Some(gathers.clone()), ..Products::default() };
    products.draw_gather(move |shot| (gathers.gather)(shot));
    draw_medium(&mut products, truth);
    Ok(products)
}
