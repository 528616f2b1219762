//! Warnings about a job that can run, but may not give what its author hopes.

use super::job::{Job, Task};
use crate::digits::significant;
use crate::experiment::TimeAxis;
use crate::formats::SegyWriter;
use crate::imaging::Method;
use crate::imaging::traces::facing_receivers;

/// `stepping` is the solver's time axis.
pub fn warnings(job: &Job, stepping: Option<TimeAxis>) -> Vec<String> {
    let found = [
        coarse_grid(job),
        time_dispersion(job, stepping),
        coarse_traces(job),
        facing(job),
        segy(job),
    ];
    job.warnings.iter().cloned().chain(found.into_iter().flatten()).collect()
}

fn coarse_grid(job: &Job) -> Option<String> {
    let frequency = job.band().high;
    let all = job.worlds().filter_map(|world| Some(world.mesh()?.accuracy(frequency)));
    let worst = all.min_by(|a, b| a.cells_a_wavelength.total_cmp(&b.cells_a_wavelength))?;
    (worst.cells_a_wavelength < worst.cells_wanted).then(|| {
        format!(
            "{}: the grid has {:.1} cells per wavelength at {} Hz in the slowest medium, where waves run {:.1}% too slow. This order \
             wants {:.1}. Set solver.spacing to {} m or less, raise solver.order, or lower the frequencies.",
            job.places.of("medium.spacing"),
            worst.cells_a_wavelength,
            significant(frequency),
            100.0 * worst.speed_error,
            worst.cells_wanted,
            significant(worst.spacing_wanted),
        )
    })
}

fn time_dispersion(job: &Job, stepping: Option<TimeAxis>) -> Option<String> {
    let (step, frequency) = (stepping?.interval, job.wavelet.peak_frequency());
    let haste = job.world.mesh()?.time_dispersion(step, frequency)?;
    (haste * job.survey.time.end() * frequency > 0.02).then(|| {
        format!(
            "{}: with a step of {step:.2e} s and no correction, a pulse runs {:.2}% too fast, and is {:.2e} s early by the end of the record.",
            job.places.of("solver.dispersion_correction"),
            100.0 * haste,
            haste * job.survey.time.end(),
        )
    })
}

fn coarse_traces(job: &Job) -> Option<String> {
    let (highest, nyquist) = (job.wavelet.band_above(0.01).high, job.survey.time.nyquist());
    (matches!(job.task, Task::Model { .. }) && highest > nyquist).then(|| {
        format!(
            "{}: the wavelet reaches {} Hz, and the traces hold only {} Hz. The rest is left out. Use an interval of {:.2e} s or less.",
            job.places.of("survey.interval"),
            significant(highest),
            significant(nyquist),
            0.5 / highest,
        )
    })
}

fn facing(job: &Job) -> Option<String> {
    let Task::Image { imaging, .. } = &job.task else { return None };
    let count: usize =
        job.survey.shots.iter().map(|shot| facing_receivers(shot, imaging).count()).sum();
    (count > 0 && !imaging.drop_facing_receivers && matches!(imaging.method, Method::ZeroPhase(_))).then(|| {
        format!(
            "{}: {count} traces have a receiver that faces the source across the image. Their lag is zero along the whole ray, which \
             the mask cannot tell from a target. Set image.facing_receivers = \"drop\" to leave them out.",
            job.places.of("image.facing_receivers"),
        )
    })
}

fn segy(job: &Job) -> Option<String> {
    let reason =
        matches!(job.task, Task::Model { .. }).then(|| SegyWriter::refusal(&job.survey))??;
    Some(format!("shots.sgy is not written: {reason}. The traces are in result.h5."))
}
