//! What a deck asks of an array method.

use super::matrices::Responses;
use crate::experiment::{Grid, Point, Recording, Spread, Survey, TimeAxis};
use crate::methods::backpropagation::field::Surface;
use crate::methods::resonant_multiples::Multiples;
use crate::methods::time_reversal_mirror::chain::Steps;
use crate::run::job::{Data, Job};
use crate::signal::Band;
use crate::signal::noise::Noise;
use crate::wave::Solver;
use crate::wave::greens::Element;

pub struct Array {
    pub method: ArrayMethod,
    /// `None` if the data are spectra.
    pub data: Option<Data>,
    pub band: Band,
    /// The seed and colour of random errors, and the noise's RMS over the signal's if `snr` sets it.
    pub noise: Noise,
    pub noise_ratio: Option<f64>,
}

pub enum ArrayMethod {
    Music(Scan, Music),
    Backpropagation(Scan, Backpropagation),
    Interferometry(Interferometry),
    Mirror(Mirror),
    Multiples(Multiples),
}

/// The frequencies, stations and points of a method that matches data with Green's vectors.
pub struct Scan {
    /// In rising order.
    pub frequencies: Vec<f64>,
    pub receivers: Spread,
    /// There if the data are spectra.
    pub measured: Option<Responses>,
    pub table_rows: usize,
    pub element: Option<Element>,
    pub grids: Vec<Grid>,
    pub measure_at: Vec<Point>,
    pub measure_within: f64,
}

pub struct Music {
    /// `None` chooses it from the singular values.
    pub rank: Option<usize>,
    pub focus: Focus,
}

/// Where the signal-space image is put in phase.
#[derive(Clone, Copy)]
pub enum Focus {
    HighestPeak,
    At(Point),
    NoImage,
}

pub struct Backpropagation {
    /// Over the scan's receivers.
    pub surface: Surface,
    /// Whether the image is of the sources themselves, and not of what they light up.
    pub of_sources: bool,
    pub times: Vec<f64>,
    pub sink: Option<Sink>,
}

#[derive(Clone, Copy)]
pub struct Sink {
    pub at: Point,
    pub radius: f64,
    pub strength: f64,
}

pub struct Interferometry {
    /// Over the shots' sources.
    pub surface: Surface,
    pub receivers: Spread,
    /// Their numbers among the receivers.
    pub virtual_sources: Vec<usize>,
    pub lags: TimeAxis,
}

pub struct Mirror {
    pub steps: Steps,
    /// The distinct shot positions, in order along their line.
    pub positions: Vec<Point>,
    pub receivers: Spread,
    /// `None` if nothing is subtracted.
    pub before: Option<Before>,
    /// The most records at one position in one survey.
    pub most_repeats: usize,
    pub low_pass: f64,
    /// The positions whose profiles are wanted. If empty, the strongest's.
    pub profiles: Vec<usize>,
    /// At the shots.
    pub velocity: f64,
    /// The most by which a modelled record is early or late, and too weak or too strong.
    pub jitter: [f64; 2],
}

pub enum Before {
    Recorded { survey: Survey, recording: Box<dyn Recording> },
    Modelled(Box<Solver>),
}

impl Array {
    pub fn scan(&self) -> Option<&Scan> {
        match &self.method {
            ArrayMethod::Music(scan, _) | ArrayMethod::Backpropagation(scan, _) => Some(scan),
            ArrayMethod::Interferometry(_) | ArrayMethod::Mirror(_) | ArrayMethod::Multiples(_) => {
                None
            }
        }
    }

    /// Each recording that it reads, and the number of its shots.
    pub fn recordings(&self, job: &Job) -> Vec<(&dyn Recording, usize)> {
        let mut all = Vec::new();
        if let Some(Data::Recorded { recording, .. }) = &self.data {
            all.push((recording.as_ref(), job.survey.shots.len()));
        }
        if let ArrayMethod::Mirror(Mirror {
            before: Some(Before::Recorded { survey, recording }),
            ..
        }) = &self.method
        {
            all.push((recording.as_ref(), survey.shots.len()));
        }
        all
    }

    /// Whether modelled traces are to hold the direct wave too.
    pub fn needs_total_field(&self) -> bool {
        match &self.method {
            ArrayMethod::Music(..) => false,
            ArrayMethod::Backpropagation(_, method) => method.of_sources,
            ArrayMethod::Interferometry(_) | ArrayMethod::Mirror(_) | ArrayMethod::Multiples(_) => {
                true
            }
        }
    }

    /// How many stations need their Green's functions.
    pub fn stations_solved(&self, job: &Job) -> usize {
        let receivers = self.scan().map_or(&[][..], |scan| &scan.receivers.stations);
        let ArrayMethod::Backpropagation(_, method) = &self.method else { return receivers.len() };
        let sources = method.own_sources(&job.survey, receivers).map_or(0, |sources| sources.len());
        receivers.len() + sources + usize::from(method.sink.is_some())
    }

    pub fn maps(&self) -> usize {
        if let ArrayMethod::Backpropagation(_, method) = &self.method {
            3 + method.times.len()
        } else {
            3
        }
    }

    /// The method's own work, for people to read.
    pub fn cost(&self, job: &Job) -> String {
        match &self.method {
            ArrayMethod::Music(scan, _) | ArrayMethod::Backpropagation(scan, _) => {
                let (points, frequencies) = (scan.points(), scan.frequencies.len());
                let stations = self.stations_solved(job);
                format!(
                    "Green's functions of {stations} stations at {points} points and {frequencies} frequencies"
                )
            }
            ArrayMethod::Interferometry(method) => {
                let pairs = method.virtual_sources.len() * method.receivers.stations.len();
                format!("{pairs} correlations in each shot")
            }
            ArrayMethod::Mirror(method) => format!(
                "a mirror between {} shot positions, from stacks of up to {}",
                method.positions.len(),
                method.most_repeats
            ),
            ArrayMethod::Multiples(method) => method.cost(),
        }
    }
}

impl Scan {
    pub fn points(&self) -> usize {
        self.grids.iter().map(Grid::nodes).sum()
    }
}

impl Backpropagation {
    /// The sources, if the image needs their Green's vectors and they are not the receivers'.
    pub fn own_sources(&self, survey: &Survey, receivers: &[Point]) -> Option<Vec<Point>> {
        let sources: Vec<Point> = survey.shots.iter().map(|shot| shot.source).collect();
        (!self.of_sources && sources != receivers).then_some(sources)
    }
}
