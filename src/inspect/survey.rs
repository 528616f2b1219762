//! A file of traces as a run would see it.

use std::path::PathBuf;

use super::inspection::{Inspection, Request};
use crate::digits::significant;
use crate::error::{Error, Result};
use crate::experiment::{AXES, Gather, Point, Shot, Space, Spread, Survey, TimeAxis};
use crate::formats::{Amplitudes, Stored, TraceFile, TraceOptions, open_traces};
use crate::report::{self, Picture, length, time};
use crate::signal::median_frequency;

pub struct Opened {
    pub file: TraceFile,
    pub space: Space,
    shot: usize,
    gather: Gather,
}

impl Opened {
    /// Stations that make no line are taken as 3D.
    pub fn new(request: &Request, options: TraceOptions) -> Result<Self> {
        let open = |space| {
            Ok((open_traces(&request.files, &TraceOptions { space, ..options.clone() })?, space))
        };
        let (file, space) = open(options.space).or_else(|_: Error| open(Space::Volume))?;
        let shots = file.receivers_per_shot.len();
        let shot = request.shot.map_or(shots / 2, |number| number - 1);
        if shot >= shots {
            let cause = format!("there is no shot {}", shot + 1);
            return Err(Error::bad_input("--shot", cause, format!("Give from 1 to {shots}")));
        }
        Ok(Self { gather: file.recording.gather(shot)?, file, space, shot })
    }

    /// For arrays and sets of files, which are summed up from their shots.
    pub fn stored(&self) -> Result<Stored> {
        let (file, mut amplitudes) = (&self.file, Amplitudes::NONE);
        for shot in 0..file.receivers_per_shot.len() {
            let gather = file.recording.gather(shot)?;
            let values = gather.as_slice().expect("in standard order");
            values.chunks(file.samples).for_each(|trace| amplitudes.add(trace));
        }
        let shots = file.shots.as_deref().unwrap_or_default();
        let first = shots.first().map(|shot| [shot.source, shot.receivers[0]]);
        let last = shots.last().map(|shot| [shot.source, shot.receivers[shot.receivers.len() - 1]]);
        Ok(Stored {
            traces: file.receivers_per_shot.iter().sum(),
            samples: file.samples,
            interval: file.interval.clone().ok(),
            start: file.start,
            ends: [first, last].map(|end| [0, 1].map(|role| end.map(|end| end[role].x))),
            amplitudes,
        })
    }

    pub fn time(&self) -> Option<TimeAxis> {
        let (start, samples) = (self.file.start.unwrap_or(0.0), self.file.samples);
        Some(TimeAxis { start, interval: self.file.interval.clone().ok()?, samples })
    }

    pub fn frequency(&self) -> Option<f64> {
        median_frequency(&self.gather, &self.time()?)
    }

    /// The corners of the boxes around the sources and around the receivers.
    pub fn extents(&self) -> Option<[[Point; 2]; 2]> {
        let shots = self.file.shots.as_ref()?;

        let receivers = shots.iter().flat_map(|shot| shot.receivers.iter().copied());
        Some([Point::bounds(shots.iter().map(|shot| shot.source)), Point::bounds(receivers)])
    }

    /// What a file of ultrasound says of its capture: a heading and its text, for each line.
    pub fn acquisition(&self) -> Vec<(&'static str, String)> {
        let (stated, mut lines) = (&self.file.acquisition, Vec::new());
        let Some(convention) = stated.convention else { return lines };
        let mut capture = format!("as {convention} saves it");
        if let Some(shots) = &self.file.shots {
            let elements =
                Spread::of(shots.iter().flat_map(|shot| shot.receivers.iter().copied())).stations;
            let [low, high] = Point::bounds(elements.iter().copied());
            let what = if self.file.receivers_per_shot.iter().all(|&it| it == 1) {
                "positions"
            } else {
                "elements"
            };
            capture +=
                &format!(", with {} {what} over {}", elements.len(), length(low.distance(high)));
        }
        capture.extend(stated.element_width.map(|width| format!(", each {} wide", length(width))));
        capture.extend(
            (!stated.laws.is_empty()).then(|| format!(", delay laws: {}", stated.laws.len())),
        );
        capture.extend((stated.frames > 1).then(|| format!(", frames: {}", stated.frames)));
        capture.extend(self.file.quadrature.is_some().then_some(", complex"));
        lines.push(("capture", capture));
        lines.extend(self.time().map(|it| {
            (
                "record",
                format!(
                    "from {} to {}, every {}",
                    time(it.start),
                    time(it.end()),
                    time(it.interval)
                ),
            )
        }));
        let megahertz = |hertz: f64| significant(hertz / 1e6);
        lines.extend(stated.frequency.map(|it| ("pulse", format!("{} MHz", megahertz(it)))));
        lines.extend(
            stated.band.map(|[low, high]| {
                ("band", format!("{} to {} MHz", megahertz(low), megahertz(high)))
            }),
        );
        let velocities = [
            ("velocity", stated.velocity),
            ("shear", stated.shear_velocity),
            ("couplant", stated.couplant),
        ];
        lines.extend(
            velocities
                .into_iter()
                .filter_map(|(name, it)| Some((name, format!("{} m/s", significant(it?))))),
        );
        lines.extend(stated.surface.map(|it| {
            let [depth, slope] = [it.depth, it.slopes[0]].map(significant);
            ("wedge", format!("its face is at z = {depth} m, with a slope of {slope}"))
        }));
        lines.extend(stated.layers.iter().map(|&[depth, velocity]| {
            ("layer", format!("{velocity} m/s below z = {}", length(depth)))
        }));
        lines
    }

    pub fn describe(&self, inspection: &mut Inspection) {
        let Inspection { found, assumed, warnings, .. } = inspection;
        let (file, counts) = (&self.file, &self.file.receivers_per_shot);
        let (fewest, most) = (counts.iter().min().unwrap_or(&0), counts.iter().max().unwrap_or(&0));
        let each = if fewest == most { most.to_string() } else { format!("{fewest} to {most}") };
        found.extend(self.acquisition());
        found.push(("shots", format!("{} of {each} traces", counts.len())));
        for (role, corners) in
            ["sources", "receivers"].into_iter().zip(self.extents().into_iter().flatten())
        {
            let [low, high] =
                corners.map(|corner| corner.coordinates().map(|at| (at * 1e6).round() / 1e6));
            let span = |&axis: &usize| format!("{} {} to {} m", AXES[axis], low[axis], high[axis]);
            found.push((role, self.space.axes().iter().map(span).collect::<Vec<_>>().join(", ")));
        }
        if let Some(hertz) = self.frequency().map(significant) {
            let shot = self.shot + 1;
            found.push(("frequency", format!("half of shot {shot}'s energy is below {hertz} Hz")));
        }

        let (variable, axes) = (file.variable.iter(), file.axes.iter());
        assumed.extend(variable.map(|name| format!("The traces are {name:?} (data.variable).")));
        assumed
            .extend(axes.map(|axes| format!("Their axes are {axes:?} (data.axes, data.pairs).")));
        match (&file.shots, &file.position_hint) {
            (Some(_), hint) => assumed.extend(hint.iter().map(|hint| format!("{hint}."))),
            (None, _) => {
                assumed.push("It has no positions (survey.sources, survey.receivers).".into())
            }
        }
        if let (&[traces], Some(_)) = (&counts[..], &file.axes)
            && let side @ 8.. = (2 * traces).isqrt()
            && side * (side + 1) == 2 * traces
        {
            warnings.push(format!("These may be a half matrix of {side} stations (data.pairs)."));
        }
        if self.space == Space::Volume {
            assumed.push("The survey is 3D (survey.line would project it onto a line).".into());
        }

        warnings.extend(file.warnings.iter().cloned());
        if let Err(why) = &file.interval {
            warnings.push(format!("A deck must set survey.interval: {why}."));
        }
        let peak = self.gather.fold(0.0_f32, |peak, value| peak.max(value.abs()));
        let is_flat_top =
            |run: &ndarray::ArrayView2<f32>| run.iter().all(|value| value.abs() == peak);
        let flat = self.gather.windows((1, 3)).into_iter().filter(is_flat_top).count();
        if flat > 0 && flat < self.gather.len() / 10 {
            warnings.push(format!("Shot {} looks clipped at {peak:?} (data.mute).", self.shot + 1));
        }
    }

    /// A file with no interval is drawn as if its samples were a second apart.
    pub fn pictures(&self, paths: &[PathBuf]) -> Result<Vec<Picture>> {
        let mut title = paths[0].file_name().unwrap_or_default().to_string_lossy().into_owned();
        title.extend((paths.len() > 1).then(|| format!(" with {} more", paths.len() - 1)));
        title.extend(self.time().is_none().then_some(": no interval, so 1 s is one sample"));
        let samples = self.file.samples;
        let time = self.time().unwrap_or(TimeAxis { start: 0.0, interval: 1.0, samples });
        let Some(shots) = self.file.shots.clone() else {
            let unplaced = Shot { source: Point::default(), receivers: [].into() };
            let picture = report::gather_picture(
                &self.gather,
                &unplaced,
                &time,
                self.shot + 1,
                Some(&title),
                Default::default(),
            );
            return Ok(vec![picture?]);
        };
        let survey = Survey { space: self.space, shots, time };
        let gather = |shot| self.file.recording.gather(shot);
        Ok(vec![
            report::survey_gather_picture(
                &survey,
                self.shot,
                gather,
                Some(&title),
                Default::default(),
            )?,
            report::geometry_picture(&survey, Some(&title))?,
        ])
    }
}
