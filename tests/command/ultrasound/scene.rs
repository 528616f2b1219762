//! Echoes at given times, and files to hold them. Lengths are in millimetres and times in microseconds.

use std::f64::consts::TAU;

use ndarray::{Array3, ArrayD};
use num_complex::Complex64;

pub type Place = [f64; 2];

pub const STEEL: f64 = 5.9;
pub const SHEAR: f64 = 3.2;
pub const WATER: f64 = 1.48;

/// Centred on x = 0.
pub fn line(count: usize, pitch: f64) -> Vec<Place> {
    (0..count).map(|number| [pitch * (number as f64 - 0.5 * (count - 1) as f64), 0.0]).collect()
}

/// As a deck writes them.
pub fn stations(places: &[Place]) -> String {
    format!("{:?}", Vec::from_iter(places.iter().map(|place| place.map(|it| it / 1e3))))
}

pub fn apart(one: Place, other: Place) -> f64 {
    (one[0] - other[0]).hypot(one[1] - other[1])
}

/// The least of a function from -40 to 40, by ever finer scans.
pub fn least(function: impl Fn(f64) -> f64) -> f64 {
    let mut best = 0.0;
    for reach in [40.0, 2.0, 0.1] {
        let trials = (-40..=40).map(|step| best + reach * f64::from(step) / 40.0);
        best = trials.map(|x| (x, function(x))).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0;
    }
    function(best)
}

/// The least time from one place to another by way of a face, with a velocity on each side.
pub fn by_way_of(
    face: impl Fn(f64) -> f64,
    [from, to]: [Place; 2],
    [first, second]: [f64; 2],
) -> f64 {
    least(|x| apart(from, [x, face(x)]) / first + apart([x, face(x)], to) / second)
}

#[derive(Clone, Copy)]
pub struct Record {
    pub start: f64,
    pub interval: f64,
    pub samples: usize,
    pub frequency: f64,
    /// The pulse's standard deviation, in periods. 0.62 is a bandwidth of 60%.
    pub length: f64,
}

impl Record {
    pub fn new(start: f64, end: f64, frequency: f64) -> Self {
        let interval = 0.2 / frequency;
        Self {
            start,
            interval,
            samples: ((end - start) / interval) as usize,
            frequency,
            length: 0.62,
        }
    }

    pub fn time(&self, sample: usize) -> f64 {
        self.start + sample as f64 * self.interval
    }

    /// The analytic traces of each source and receiver, from their `echoes`' times and heights, with faint noise.
    pub fn analytic(
        &self,
        [sources, receivers]: [usize; 2],
        echoes: impl Fn(usize, usize) -> Vec<[f64; 2]>,
    ) -> Array3<Complex64> {
        let mut state = 1_u64;
        let mut noise = || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            0.02 * ((state >> 40) as f64 / f64::from(1 << 24) - 0.5)
        };
        let mut all = Array3::from_shape_simple_fn((sources, receivers, self.samples), || {
            Complex64::new(noise(), noise())
        });
        for (source, receiver) in
            (0..sources).flat_map(|source| (0..receivers).map(move |it| (source, it)))
        {
            for [time, height] in echoes(source, receiver) {
                for sample in 0..self.samples {
                    let periods = (self.time(sample) - time) * self.frequency;
                    if periods.abs() < 5.0 * self.length {
                        let bell = height * (-0.5 * (periods / self.length).powi(2)).exp();
                        all[[source, receiver, sample]] +=
                            Complex64::from_polar(bell, TAU * periods);
                    }
                }
            }
        }
        all
    }

    pub fn traces(
        &self,
        counts: [usize; 2],
        echoes: impl Fn(usize, usize) -> Vec<[f64; 2]>,
    ) -> Array3<f32> {
        self.analytic(counts, echoes).mapv(|it| it.re as f32)
    }

    /// For `traces.npy`, with no stations and no medium.
    pub fn deck(&self) -> String {
        let Self { start, interval, frequency, length, .. } = self;
        format!(
            "task = 'image'\nimage.method = 'tfm'\ndata.file = 'traces.npy'\nsurvey.start = '{start} us'\nsurvey.interval = '{interval} us'\n\
             wavelet = {{ kind = 'burst', frequency = '{frequency} MHz', bandwidth = {}, delay = 0 }}\n",
            0.372 / length
        )
    }
}

/// A variable of a MATLAB file.
pub enum Matlab {
    Numbers(ArrayD<f64>),
    Complex(ArrayD<Complex64>),
    Struct(Vec<(&'static str, Matlab)>),
}

impl Matlab {
    pub fn row(values: impl IntoIterator<Item = f64>) -> Self {
        let values = Vec::from_iter(values);
        Self::Numbers(ArrayD::from_shape_vec(vec![1, values.len()], values).unwrap())
    }

    /// Of level 5.
    pub fn file(variables: &[(&str, Self)]) -> Vec<u8> {
        let mut bytes = format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes();
        bytes.extend(b"\x00\x01IM");
        bytes.extend(variables.iter().flat_map(|(name, value)| value.element(name)));
        bytes
    }

    fn element(&self, name: &str) -> Vec<u8> {
        let tagged = |kind: u32, mut bytes: Vec<u8>| {
            let tag = [kind, bytes.len() as u32].map(u32::to_le_bytes).concat();
            bytes.resize(bytes.len().next_multiple_of(8), 0);
            [tag, bytes].concat()
        };
        let words = |kind, words: &[usize]| {
            tagged(kind, words.iter().flat_map(|&it| (it as u32).to_le_bytes()).collect())
        };
        let numbers = |values: ArrayD<f64>| {
            tagged(9, values.t().iter().flat_map(|it| it.to_le_bytes()).collect())
        };
        let (class, shape, body) = match self {
            Self::Numbers(values) => (6, values.shape(), numbers(values.clone())),
            Self::Complex(values) => (
                0x806,
                values.shape(),
                [numbers(values.mapv(|it| it.re)), numbers(values.mapv(|it| it.im))].concat(),
            ),
            Self::Struct(fields) => {
                let names = fields
                    .iter()
                    .flat_map(|(name, _)| format!("{name:\0<32}").into_bytes())
                    .collect();
                let values = fields.iter().flat_map(|(_, value)| value.element("")).collect();
                (2, &[1, 1][..], [words(5, &[32]), tagged(1, names), values].concat())
            }
        };
        tagged(14, [words(6, &[class, 0]), words(5, shape), tagged(1, name.into()), body].concat())
    }
}

/// BRAIN's half matrix of a block 40 mm thick, with a point at `flaw`. The file says 6300 m/s, and
/// its record starts at 5 us. The block has this `velocity`, and the pulse this `delay`.
pub fn brain(flaw: Place, velocity: f64, delay: f64) -> Vec<u8> {
    let (elements, record) = (line(24, 0.6), Record::new(5.0, 28.0, 5.0));
    let traces = record.traces([24, 24], |source, receiver| {
        let [from, to] = [elements[source], elements[receiver]];
        let wall = |order: f64| apart(from, [to[0], 80.0 * order]);
        [[apart(from, flaw) + apart(flaw, to), 0.3], [wall(1.0), 1.0], [wall(2.0), 0.4]]
            .map(|[length, height]| [delay + length / velocity, height])
            .into()
    });
    let pairs = Vec::from_iter((0..24).flat_map(|source| (source..24).map(move |it| [source, it])));
    let samples = ArrayD::from_shape_fn(vec![record.samples, pairs.len()], |at| {
        traces[[pairs[at[1]][0], pairs[at[1]][1], at[0]]].into()
    });
    let array = vec![
        ("el_xc", Matlab::row(elements.iter().map(|it| it[0] / 1e3))),
        ("centre_freq", Matlab::row([5e6])),
    ];
    let fields = vec![
        ("time_data", Matlab::Numbers(samples)),
        ("tx", Matlab::row(pairs.iter().map(|it| it[0] as f64 + 1.0))),
        ("rx", Matlab::row(pairs.iter().map(|it| it[1] as f64 + 1.0))),
        ("time", Matlab::row((0..record.samples).map(|it| record.time(it) / 1e6))),
        (
            "material",
            Matlab::Struct(vec![("vel_spherical_harmonic_coeffs", Matlab::row([6300.0]))]),
        ),
        ("array", Matlab::Struct(array)),
    ];
    Matlab::file(&[("exp_data", Matlab::Struct(fields))])
}
