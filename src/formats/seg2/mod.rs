//! SEG-2, as in Pullan, "Recommended standard for seismic (/radar) data files in the personal
//! computer environment".

#[cfg(test)]
pub mod tests;

use std::collections::HashMap;

use super::component::{Census, Component};
use super::encoding::{ByteOrder, Encoding, Number};
use super::input::Input;
use super::tape::{Index, Label, Tape};
use super::traces::{TraceFile, TraceOptions};
use super::units::metres;
use crate::error::{Error, Result};
use crate::experiment::Point;

/// The fixed part of the file's descriptor block, and of each trace's.
const FIXED: usize = 32;
const TRACE_MARK: usize = 0x4422;
/// Four samples in ten bytes: a word of four exponents, then four mantissas.
const PACKED: u8 = 3;

pub struct Seg2File {
    input: Input,
    pub order: ByteOrder,
    /// Metres in the file's unit of length.
    pub unit: f64,
    /// The byte that ends a string.
    terminator: u8,
    samples: usize,
    pub traces: Vec<Trace>,
    /// Whether the recorder writes the length of a pre-trigger as a positive delay.
    negates_delays: bool,
    remarks: Vec<String>,
    is_reread: bool,
}

pub struct Trace {
    offset: u64,
    bytes: usize,
    format: u8,
    interval: Option<f64>,
    pub delay: f64,
    gain: f64,
    /// The source's and the receiver's x, y and elevation: as many of those as are given.
    pub locations: [Vec<f64>; 2],
    kind: String,
    component: Component,
    is_reversed: bool,
}

impl Trace {
    pub fn format_name(&self) -> String {
        number(self.format).filter(|_| self.format != PACKED).map_or("float20".into(), Number::name)
    }
}

fn number(format: u8) -> Option<Number> {
    [Number::I16, Number::I32, Number::I16, Number::F32, Number::F64]
        .get(usize::from(format).checked_sub(1)?)
        .copied()
}

impl Seg2File {
    pub fn open(input: Input) -> Result<Self> {
        let head = input.read(0, FIXED)?;
        let order = match head[..] {
            [0x55, 0x3a, ..] if head.len() == FIXED => ByteOrder::Little,
            [0x3a, 0x55, ..] if head.len() == FIXED => ByteOrder::Big,
            _ => return Err(damaged(&input, "it does not begin as a SEG-2 file does".into())),
        };
        let (terminator, traces) = (head[9], Vec::new());
        let (negates_delays, remarks, is_reread) = Default::default();
        let mut file = Self {
            input,
            order,
            unit: 1.0,
            terminator,
            samples: 0,
            traces,
            negates_delays,
            remarks,
            is_reread,
        };
        let (room, count) = (file.short(&head[4..]), file.short(&head[6..]));
        let pointers = file.input.read(FIXED as u64, 4 * count)?;
        if count == 0 || pointers.len() < 4 * count {
            let cause = format!("it has no room for the {count} traces it claims");
            return Err(damaged(&file.input, cause));
        }
        let pointers: Vec<usize> = pointers.chunks(4).map(|word| file.long(word)).collect();
        let strings = (FIXED + room).min(pointers[0]);
        let shared = file.input.read(strings as u64, (pointers[0] - strings).min(1 << 20))?;
        let shared = file.keywords(&shared);
        let word = |keyword| shared.get(keyword).map(|text| text.to_uppercase());
        if let Some(unit) = word("UNITS").filter(|unit| unit != "NONE") {
            file.unit = metres(&unit).unwrap_or_else(|| {
                file.remarks.push(format!(
                    "its UNITS are {unit:.40?}, which are read as metres (data.coordinate_scale)"
                ));
                1.0
            });
            let was_known = ["FEET", "FOOT", "FT", "INCHES", "CENTIMETERS", "CENTIMETRES"];
            file.is_reread = file.unit != 1.0 && !was_known.contains(&&*unit);
        }
        let recorder = word("INSTRUMENT").unwrap_or_default().replace([' ', '_', '-'], "");
        file.negates_delays = recorder.contains("SUMMITXONE");
        let mut used = 0;
        for pointer in pointers {
            let trace = file.trace(pointer as u64, &shared)?;
            used += trace.offset - pointer as u64 + trace.bytes as u64;
            if used > file.input.size {
                return Err(damaged(&file.input, "its traces overlap".into()));
            }
            file.traces.push(trace);
        }
        Ok(file)
    }

    fn short(&self, bytes: &[u8]) -> usize {
        u16::from_be_bytes(self.order.big_endian(bytes)).into()
    }

    fn long(&self, bytes: &[u8]) -> usize {
        u32::from_be_bytes(self.order.big_endian(bytes)) as usize
    }

    /// Each string follows its own length, and is a keyword, a space and a value.
    fn keywords(&self, mut bytes: &[u8]) -> HashMap<String, String> {
        let mut keywords = HashMap::new();
        while let Some(length @ 2..) = bytes.get(..2).map(|length| self.short(length)) {
            let (string, rest) = bytes.split_at(length.min(bytes.len()));
            let text = string[2..].split(|&byte| byte == 0 || byte == self.terminator).next();
            let (text, ..) = encoding_rs::UTF_8.decode(text.unwrap_or_default());
            if let Some((keyword, value)) = text.trim().split_once(char::is_whitespace) {
                keywords.insert(keyword.to_uppercase(), value.trim().to_owned());
            }
            bytes = rest;
        }
        keywords
    }

    fn trace(&mut self, at: u64, shared: &HashMap<String, String>) -> Result<Trace> {
        let fault =
            |what: &str| damaged(&self.input, format!("trace {} {what}", self.traces.len() + 1));
        let head = self.input.read(at, FIXED)?;
        if head.len() < FIXED || self.short(&head) != TRACE_MARK || self.short(&head[2..]) < FIXED {
            return Err(fault("is not where the file says it is"));
        }
        let (length, samples, format) = (self.short(&head[2..]), self.long(&head[8..]), head[12]);
        let bytes = match number(format) {
            Some(_) if format == PACKED => samples.div_ceil(4) * 10,
            Some(number) => samples * number.bytes(),
            None => return Err(fault(&format!("has the unknown sample format {format}"))),
        };
        let offset = at + length as u64;
        if samples == 0 || offset + bytes as u64 > self.input.size {
            return Err(fault(&format!("does not hold the {samples} samples that it claims")));
        }
        if !self.traces.is_empty() && samples != self.samples {
            return Err(fault(&format!("has {samples} samples, and the first {}", self.samples)));
        }
        let own = self.keywords(&self.input.read(at + FIXED as u64, length - FIXED)?);
        let text = |keyword| own.get(keyword).or(shared.get(keyword)).map_or("", String::as_str);
        let numbers = |keyword| -> Result<Vec<f64>> {
            // Some recorders follow their computer's locale.
            let number =
                |word: &str| word.replace(',', ".").parse().ok().filter(|x: &f64| x.is_finite());
            let numbers: Option<_> = text(keyword).split_whitespace().take(3).map(number).collect();
            numbers.ok_or_else(|| fault(&format!("gives its {keyword} as {:.40?}", text(keyword))))
        };
        let positive = |keyword| Ok(numbers(keyword)?.first().copied().filter(|&x| x > 0.0));
        let descaling = numbers("DESCALING_FACTOR")?.first().copied().filter(|&x| x != 0.0);
        let delay = numbers("DELAY")?.first().copied().unwrap_or(0.0);
        let trace = Trace {
            offset,
            bytes,
            format,
            interval: positive("SAMPLE_INTERVAL")?,
            delay: if self.negates_delays && delay > 0.0 { -delay } else { delay },
            gain: descaling.unwrap_or(1.0) / positive("STACK")?.unwrap_or(1.0),
            locations: [numbers("SOURCE_LOCATION")?, numbers("RECEIVER_LOCATION")?],
            kind: text("TRACE_TYPE").to_uppercase(),
            component: component(text("RECEIVER"), text("REGISTRATION_DIRECTION")),
            is_reversed: text("POLARITY").starts_with('-'),
        };
        if self.traces.first().is_some_and(|first| first.interval != trace.interval) {
            return Err(fault("has another sample interval than the first"));
        }
        self.is_reread |= trace.delay != delay;
        self.samples = samples;
        Ok(trace)
    }

    /// Chooses the component, and gives every trace its sign.
    fn interpret(&mut self, options: &TraceOptions) -> Result<Component> {
        let delay = self.traces[0].delay;
        if self.is_reread && delay < 0.0 && self.negates_delays && !options.has_start {
            self.remarks.push(format!(
                "this recorder writes a pre-trigger as a positive DELAY, so the traces begin at \
                 {delay} s. If they do not, set survey.start"
            ));
        } else if delay > 0.0 && !options.has_start {
            self.remarks.push(format!(
                "its DELAY puts the first sample {delay} s after the shot. Some recorders mean a \
                 pre-trigger by that: set survey.start to {delay} or to -{delay}"
            ));
        }
        let reversed = self.traces.iter().filter(|trace| trace.is_reversed).count();
        let is_marked = reversed > 0 && options.is_reversed.is_none();
        if is_marked && options.has_negative_gain {
            self.remarks.push(format!(
                "{reversed} of its traces have a negative POLARITY. The negative data.gain.scale is \
                 taken to undo that, so every sign changes only once. If that is right, set \
                 data.polarity = \"normal\""
            ));
        } else if is_marked {
            self.is_reread = true;
            self.remarks.push(format!(
                "{reversed} of its traces have a negative POLARITY, and were multiplied by -1. Set \
                 data.polarity to overrule that"
            ));
        }
        let mut census = Census::default();
        for trace in &mut self.traces {
            if options.is_reversed.unwrap_or(trace.is_reversed && !options.has_negative_gain) {
                trace.gain = -trace.gain;
            }
            if !matches!(&*trace.kind, "TEST_DATA" | "UPHOLE" | "DEAD") {
                census.count(trace.component);
            }
        }
        let component = census.choose(&self.input, options.component, options.is_one_of_many)?;
        self.remarks.extend(census.remark(component).filter(|_| options.component.is_none()));
        self.is_reread |= census.is_mixed();
        Ok(component)
    }

    pub fn into_traces(mut self, options: &TraceOptions) -> Result<TraceFile> {
        let component = self.interpret(options)?;
        let station = |location: &[f64], depth: Option<f64>| {
            let [x, y, elevation] =
                [0, 1, 2].map(|axis| location.get(axis).copied().unwrap_or(0.0));
            let scale = options.coordinate_scale.unwrap_or(self.unit);
            Point::new(x * scale, y * scale, depth.unwrap_or(options.datum - elevation * self.unit))
        };
        let (mut index, mut located) = (Index::default(), true);
        for (at, trace) in self.traces.iter().enumerate() {
            let Trace { kind, locations: [source, receiver], delay, .. } = trace;
            let stations = match kind.as_str() {
                "TEST_DATA" | "UPHOLE" => continue,
                "DEAD" => None,
                _ if trace.component != component => {
                    index.passed_over += 1;
                    continue;
                }
                _ => Some([
                    station(source, options.source_depth),
                    station(receiver, options.receiver_depth),
                ]),
            };
            located &= stations.is_none() || !(source.is_empty() || receiver.is_empty());
            index.add(&self.input, at, Label { record: 0, channel: 0, stations, delay: *delay })?;
        }
        let hint = "A station's z is survey.datum minus the third number of its location, if any. \
                    If that is wrong, set data.source_depth or data.receiver_depth";
        let remarks = Vec::from_iter(self.remarks.iter().map(|remark| self.input.warning(remark)));
        let is_reread = self.is_reread;
        let mut file = index.into_traces(self, options)?;
        file.warnings.extend(remarks);
        let shots = file.shots.filter(|_| located);
        let is_reread = is_reread || file.is_reread;
        Ok(TraceFile { shots, position_hint: Some(hint.into()), component, is_reread, ..file })
    }
}

/// From the standard's word for the receiver, or else DMT's for its direction.
fn component(receiver: &str, direction: &str) -> Component {
    let receiver = receiver.to_uppercase();
    match (receiver.split(['_', ' ']).next().unwrap_or_default(), &*direction.to_uppercase()) {
        ("HYDROPHONE", _) => Component::Pressure,
        ("VERTICAL", _) | (_, "Z") => Component::Vertical,
        ("SH", _) | (_, "Y") => Component::CrossLine,
        ("SV" | "HORIZONTAL", _) | (_, "X") => Component::InLine,
        _ => Component::Pressure,
    }
}

fn damaged(input: &Input, cause: String) -> Error {
    input.refuse(cause, "If the file was cut short, copy it again; if not, export it as SEG-Y")
}

impl Tape for Seg2File {
    fn input(&self) -> &Input {
        &self.input
    }

    fn shape(&self) -> [usize; 2] {
        [self.traces.len(), self.samples]
    }

    fn seconds_per_sample(&self) -> Result<f64, String> {
        self.traces[0].interval.ok_or("its headers give no sample interval".into())
    }

    fn read(&self, traces: &[usize], rows: Vec<&mut [f32]>) -> Result<()> {
        for (trace, row) in traces.iter().map(|&trace| &self.traces[trace]).zip(rows) {
            let (bytes, row) =
                (self.input.read(trace.offset, trace.bytes)?, &mut row[..self.samples]);
            if trace.format != PACKED {
                let number = number(trace.format).expect("checked on opening");
                Encoding { number, order: self.order }.decode(&bytes, row);
                continue;
            }
            for (at, value) in row.iter_mut().enumerate() {
                let (group, place) = (&bytes[at / 4 * 10..], at % 4);
                let exponent = self.short(group) >> (4 * place) & 0xf;
                // The mantissa is in one's complement.
                let mantissa = self.short(&group[2 + 2 * place..]) as i16;
                *value = f32::from(mantissa + i16::from(mantissa < 0)) * (1 << exponent) as f32;
            }
        }
        Ok(())
    }

    fn gain(&self, trace: usize) -> f32 {
        self.traces[trace].gain as f32
    }
}
