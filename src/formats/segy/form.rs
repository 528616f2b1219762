//! What every file that we write has in common: big-endian IEEE samples, scalars chosen to fit its
//! numbers, and revision 1 unless they need revision 2.

use ndarray::ArrayView1;

use super::fields::{FILE_HEADERS, Field, TRACE_HEADER, binary, extension, scaled, trace};
use super::text;

/// Rounding may move anything by this share of a sample.
pub const TOLERANCE: f64 = 0.01;

/// The first sample's place: in milliseconds, or in metres of depth.
#[derive(Clone, Copy)]
pub struct Delay {
    value: f64,
    scalar: f64,
}

impl Delay {
    pub fn within(value: f64, tolerance: f64) -> Option<Self> {
        Some(Self { value, scalar: scalar_for(&[value], i16::MAX.into(), tolerance)? })
    }
}

#[derive(Clone, Copy)]
pub struct Form {
    samples: usize,
    /// In microseconds, or in millimetres of depth.
    interval: f64,
    delay: Delay,
    /// The scalars of x and y, and of z.
    pub coordinate: f64,
    pub elevation: f64,
    /// Whether positions need the extension header's doubles, which older programs cannot read.
    extended: bool,
}

impl Form {
    /// `lengths` are the horizontal and the vertical ones, to be held within `tolerance`. The error
    /// is why SEG-Y cannot serve, without a full stop.
    pub fn new(
        [traces, samples]: [usize; 2],
        interval: f64,
        delay: Delay,
        lengths: [&[f64]; 2],
        tolerance: f64,
    ) -> Result<Self, String> {
        let most = i32::MAX as usize;
        if traces > most || samples > most {
            return Err(format!("SEG-Y cannot count over {most} traces, or samples in a trace"));
        }
        let within = |tolerance| {
            let scalar = |values| scalar_for(values, i32::MAX.into(), tolerance);
            scalar(lengths[0]).zip(scalar(lengths[1]))
        };
        let close = within(tolerance);
        let (coordinate, elevation) = (close.or_else(|| within(f64::INFINITY)))
            .ok_or("SEG-Y cannot hold positions so far from the origin")?;
        // Whole, if only floating-point rounding keeps it from being so.
        let is_whole = (interval - interval.round()).abs() < 1e-12 * interval;
        let interval = if is_whole { interval.round() } else { interval };
        Ok(Self { samples, interval, delay, coordinate, elevation, extended: close.is_none() })
    }

    pub fn trace_bytes(&self) -> usize {
        self.header_bytes() + 4 * self.samples
    }

    fn header_bytes(&self) -> usize {
        TRACE_HEADER * if self.extended { 2 } else { 1 }
    }

    /// Whether revision 1, whose integers are signed, holds the sampling and the positions.
    fn fits_revision_1(&self) -> bool {
        !self.extended && is_signed_short(self.interval) && is_signed_short(self.samples as f64)
    }

    /// What other programs will misread with no complaint, without a full stop. `units` are those
    /// of the interval and of the delay.
    pub fn caveat(&self, units: [&str; 2]) -> Option<String> {
        let (interval, Delay { value, scalar }) = (self.interval, self.delay);
        if interval > f64::from(i16::MAX) {
            return Some(format!(
                "an interval of {interval} {} is over 32767, so segyio 1.9 takes it for 4000, and \
                 ObsPy does not recognise the file",
                units[0]
            ));
        }
        (scalar != 1.0 && self.fits_revision_1()).then(|| {
            format!(
                "a first sample at {} {} needs the scalar in bytes 215-216. Seismic Unix has no \
                 such field, and takes it for {}",
                value as f32,
                units[1],
                stored(value, scalar)
            )
        })
    }

    /// `lines` open the text header, and `sorting` is the standard's code.
    pub fn file_headers(
        &self,
        lines: &[String],
        sorting: f64,
        per_record: usize,
        traces: usize,
    ) -> Vec<u8> {
        let mut lines = lines.to_vec();
        // The standard lists only powers of ten, up to 10,000.
        let listed = |scalar: &f64| [1.0, 1e1, 1e2, 1e3, 1e4].contains(&scalar.abs());
        if ![self.coordinate, self.elevation, self.delay.scalar].iter().all(listed) {
            lines.push(
                "Some scalars are not powers of ten. A negative one divides, as usual.".into(),
            );
        }
        // The extra header's count is two bytes wide from revision 2.1.
        let minor = u8::from(self.extended);
        lines.resize(38, String::new());
        let is_plain = self.fits_revision_1();
        let revision = if is_plain { "SEG Y REV1".into() } else { format!("SEG-Y_REV2.{minor}") };
        lines.extend([revision, "END TEXTUAL HEADER".into()]);
        let mut bytes = Vec::with_capacity(FILE_HEADERS);
        for (index, line) in lines.iter().enumerate() {
            bytes.extend(format!("C{:2} {line:76.76}", index + 1).chars().map(text::to_ebcdic));
        }
        bytes.resize(FILE_HEADERS, 0);
        let per_record = per_record as f64;
        let common = [
            (binary::TRACES_PER_RECORD, if is_signed_short(per_record) { per_record } else { 0.0 }),
            (binary::INTERVAL, short(self.interval)),
            (binary::SAMPLES, short(self.samples as f64)),
            (binary::FORMAT, 5.0),
            (binary::SORTING, sorting),
            (binary::MEASUREMENT_SYSTEM, 1.0),
            // A rise in pressure is a positive number.
            (binary::POLARITY, 2.0),
            (binary::MAJOR_REVISION, if is_plain { 1.0 } else { 2.0 }),
            (binary::FIXED_LENGTH, 1.0),
            // Revision 1 leaves these bytes free, and they show when a file has been cut.
            (binary::TRACES, traces as f64),
        ];
        let of_revision_2 = [
            (binary::EXTENDED_TRACES_PER_RECORD, per_record),
            (binary::EXTENDED_INTERVAL, self.interval),
            (binary::EXTENDED_SAMPLES, self.samples as f64),
            (binary::BYTE_ORDER_MARK, f64::from(0x0102_0304)),
            (binary::MINOR_REVISION, minor.into()),
            (binary::EXTRA_TRACE_HEADERS, u8::from(self.extended).into()),
            (binary::FIRST_TRACE, FILE_HEADERS as f64),
        ];
        for (field, value) in
            common.into_iter().chain(of_revision_2.into_iter().filter(|_| !is_plain))
        {
            field.write(&mut bytes, value);
        }
        bytes
    }

    /// Writes the samples of trace `index`, and the fields that do not say where it lies.
    pub fn fill_trace(&self, bytes: &mut [u8], index: usize, samples: ArrayView1<f32>) {
        let (headers, words) = bytes.split_at_mut(self.header_bytes());
        for (field, value) in [
            (trace::NUMBER_IN_LINE, (index + 1) as f64),
            (trace::NUMBER_IN_FILE, (index + 1) as f64),
            (trace::ELEVATION_SCALAR, self.elevation),
            (trace::COORDINATE_SCALAR, self.coordinate),
            (trace::COORDINATE_UNITS, 1.0),
            (trace::DELAY, stored(self.delay.value, self.delay.scalar)),
            (trace::TIME_SCALAR, self.delay.scalar),
            (trace::SAMPLES, short(self.samples as f64)),
            (trace::INTERVAL, short(self.interval)),
        ] {
            field.write(headers, value);
        }
        if self.extended {
            let name = extension::NAME.chars().map(text::to_ebcdic);
            headers[2 * TRACE_HEADER - 8..]
                .iter_mut()
                .zip(name)
                .for_each(|(byte, code)| *byte = code);
        }
        for (word, value) in words.as_chunks_mut().0.iter_mut().zip(samples) {
            *word = value.to_be_bytes();
        }
    }

    /// Writes a length to its standard field, and to its wide one if traces have that.
    pub fn write_length(
        &self,
        bytes: &mut [u8],
        [field, wide]: [Field; 2],
        value: f64,
        scalar: f64,
    ) {
        field.write(bytes, stored(value, scalar));
        if self.extended {
            wide.write(&mut bytes[TRACE_HEADER..], value);
        }
    }
}

/// `value` if a 16-bit field holds it exactly. Otherwise zero, which no reader takes for the truth.
fn short(value: f64) -> f64 {
    if value.fract() == 0.0 && value <= f64::from(u16::MAX) { value } else { 0.0 }
}

fn is_signed_short(value: f64) -> bool {
    value.fract() == 0.0 && value <= f64::from(i16::MAX)
}

/// The integer that stands for `value` under `scalar`.
fn stored(value: f64, scalar: f64) -> f64 {
    scaled(value, -scalar).round()
}

/// A scalar under which integers up to `largest` hold `values` to within `tolerance`.
///
/// The first choice is the plainest power of ten that is exact, then the finest one that fits, and
/// then any other divisor.
fn scalar_for(values: &[f64], largest: f64, tolerance: f64) -> Option<f64> {
    let holds = |scalar: f64, tolerance: f64| {
        values.iter().all(|&value| {
            let stored = stored(value, scalar);
            stored.abs() <= largest && (scaled(stored, scalar) - value).abs() <= tolerance
        })
    };
    let plainest = [1.0, -1e1, -1e2, -1e3, -1e4];
    let finest = [-1e4, -1e3, -1e2, -1e1, 1.0, 1e1, 1e2, 1e3, 1e4];
    let extent = values.iter().fold(0.0, |extent: f64, value| extent.max(value.abs()));
    let others = (2..=(largest / extent) as i16).map(|divisor| -f64::from(divisor));
    let exact = |&scalar: &f64| holds(scalar, 1e-12 * extent);
    let close = |&scalar: &f64| holds(scalar, tolerance);
    (plainest.into_iter().find(exact))
        .or_else(|| finest.into_iter().find(close))
        .or_else(|| others.clone().find(exact))
        .or_else(|| others.rev().find(close))
}
