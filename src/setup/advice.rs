//! Warnings about an experiment that can run, but may not give what its author hopes.

use super::choices::wide_mute;
use super::experiment::Experiment;
use crate::digits::significant;
use crate::experiment::TimeAxis;
use crate::signal::Band;

/// `stepping` is the solver's time axis.
pub fn warnings(experiment: &Experiment, band: Band, stepping: Option<TimeAxis>) -> Vec<String> {
    let all = [
        coarse_grid(experiment, band.high),
        time_dispersion(experiment, stepping),
        wide_mute(experiment),
    ];
    all.into_iter().flatten().collect()
}

fn coarse_grid(experiment: &Experiment, frequency: f64) -> Option<String> {
    let all = experiment.solvers().filter_map(|solver| Some(solver.mesh()?.accuracy(frequency)));
    let worst = all.min_by(|a, b| a.cells_a_wavelength.total_cmp(&b.cells_a_wavelength))?;
    (worst.cells_a_wavelength < worst.cells_wanted).then(|| {
        format!(
            "{}: the grid has {:.1} cells per wavelength at {} Hz in the slowest medium, where waves run {}. This order \
             wants {:.1}. Set solver.spacing to {} m or less, raise solver.order, or lower the frequencies.",
            experiment.keys.medium.spacing.place(),
            worst.cells_a_wavelength,
            significant(frequency),
            worst.speed_error_text(1),
            worst.cells_wanted,
            significant(worst.spacing_wanted),
        )
    })
}

fn time_dispersion(experiment: &Experiment, stepping: Option<TimeAxis>) -> Option<String> {
    let (step, frequency) = (stepping?.interval, experiment.wavelet.peak_frequency());
    let speed_error = experiment.solver.mesh()?.time_dispersion(step, frequency)?;
    (speed_error * experiment.survey.time.end() * frequency > 0.02).then(|| {
        format!(
            "{}: with a step of {step:.2e} s and no correction, a pulse runs {:.2}% too fast, and is {:.2e} s early by the end of the record.",
            experiment.keys.solver.dispersion_correction.place(),
            100.0 * speed_error,
            speed_error * experiment.survey.time.end(),
        )
    })
}
