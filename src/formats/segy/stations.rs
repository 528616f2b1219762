//! A file as a survey: what each trace's header says, and whether its positions can be trusted.

use std::collections::BTreeSet;

use super::fields::{Field, binary, extension, trace};
use super::file::SegyFile;
use super::header::TraceHeader;
use super::kind::Kind;
use super::vertical::{Levels, Signs, Vertical};
use crate::error::Result;
use crate::experiment::{Point, Space};
use crate::formats::component::{Census, Component};
use crate::formats::tape::{Index, Label};
use crate::formats::traces::{TraceFile, TraceOptions};

pub fn traces(mut file: SegyFile, options: &TraceOptions) -> Result<TraceFile> {
    let (stations, mut remarks) = Stations::settled(&file, options)?;
    let (doubts, position_hint) = (stations.doubts()?, Some(stations.hint()));
    let Stations { component, index, mut weights, is_reread, .. } = stations;
    // The standard's code 1 is for a rise in pressure that gives a negative number.
    let is_marked = options.is_reversed.is_none() && file.header.get(binary::POLARITY) == 1.0;
    let is_negated = is_marked && !options.has_negative_gain;
    if options.is_reversed.unwrap_or(is_negated) {
        weights.iter_mut().for_each(|weight| *weight = -*weight);
    }
    remarks.extend((is_marked && !is_negated).then(|| {
        "bytes 3257-3258 say that a rise in pressure is a negative number. The negative \
         data.gain.scale is taken to undo that, so the sign changes only once. If that is right, set \
         data.polarity = \"normal\""
            .into()
    }));
    remarks.extend(file.finer_start().filter(|_| !options.has_start).map(|start| {
        format!(
            "its f1 (bytes 185-188) puts the first sample at {start} s, unlike its delay (bytes \
             109-110). Set survey.start to settle that"
        )
    }));
    remarks.extend(is_negated.then(|| {
        "bytes 3257-3258 say that a rise in pressure is a negative number, so the traces were \
         multiplied by -1, before any data.gain. Set data.polarity to \"reversed\" if that is \
         right, or to \"normal\""
            .into()
    }));
    // Our own files have revision 2's count even when they are marked as revision 1.
    let (count, held) = (file.header.get(binary::TRACES), file.layout.traces);
    if count > held as f64 && file.header.is_ours() {
        remarks.push(format!(
            "it was written with {count} traces, but has {held}: it may be cut short"
        ));
    }
    let remarks = Vec::from_iter(remarks.iter().map(|remark| file.input.warning(remark)));
    let is_reread = is_reread || is_negated || file.has_finer_times();
    file.weights = weights;
    let usual = file.header.get(binary::TRACES_PER_RECORD) as usize;
    let is_counted = file.header.extended(binary::TRACES).is_some();
    let cut =
        file.input.warning(format!("its last shot has under {usual} traces: it may be cut short"));

    let traces = index.into_traces(file, options)?;
    let is_reread = is_reread || traces.is_reread;
    let mut traces = TraceFile { position_hint, component, is_reread, ..traces };
    traces.warnings.extend(remarks);
    if traces.shots.is_some() {
        traces.warnings.extend(doubts);
    }
    // A file that is cut between two traces has no other symptom.
    if let [others @ .., last] = &traces.receivers_per_shot[..]
        && (!is_counted && !others.is_empty() && *last < usual)
        && (others.iter().all(|&count| count == usual) && others.len() * usual + last == held)
    {
        traces.warnings.push(cut);
    }
    Ok(traces)
}

/// One pass over the headers.
struct Stations<'a> {
    file: &'a SegyFile,
    options: &'a TraceOptions,
    component: Component,
    vertical: Vertical,
    index: Index,
    weights: Vec<f32>,
    census: Census,
    signs: Signs,
    /// The codes of the traces that are doubtful, and the first that is no wave in time.
    doubtful: BTreeSet<i16>,
    untimed: Option<(i16, &'static str)>,
    /// The first transduction constant, and whether any other differs.
    transduction: Option<([f64; 2], bool)>,
    /// The largest x or y so far.
    reach: f64,
    /// The first code that calls the coordinates angles.
    angular_units: Option<i16>,
    is_reread: bool,
}

impl<'a> Stations<'a> {
    /// Reads the headers as the deck says, and again if they call for another component or another
    /// source of z. Also gives remarks on the traces.
    fn settled(file: &'a SegyFile, options: &'a TraceOptions) -> Result<(Self, Vec<String>)> {
        let vertical = options.vertical.unwrap_or_default();
        let mut stations =
            Self::read(file, options, options.component.unwrap_or_default(), vertical)?;
        if let Some((code, holds)) = stations.untimed.filter(|_| stations.census.is_empty()) {
            return Err(file.input.refuse(
                format!("its traces are marked as {holds} (code {code} in bytes 29-30)"),
                "Give traces in time or, if the mark is wrong, set data.headers.kind = { value = 1 }",
            ));
        }
        let component =
            stations.census.choose(&file.input, options.component, options.is_one_of_many)?;
        if component != stations.component {
            stations = Self::read(file, options, component, vertical)?;
        }
        if let Some((habit, _)) = stations.habit() {
            stations = Self::read(file, options, component, habit)?;
        }
        stations.is_reread = stations.habit().is_some()
            || stations.census.is_mixed()
            || stations.untimed.is_some_and(|(code, _)| code != 22)
            || stations.signs.receiver_depth_twice && options.receiver_depth.is_none();
        let remarks = stations.remarks();
        Ok((stations, remarks))
    }

    fn read(
        file: &'a SegyFile,
        options: &'a TraceOptions,
        component: Component,
        vertical: Vertical,
    ) -> Result<Self> {
        let (index, weights, census, signs, doubtful, untimed) = Default::default();
        let (transduction, reach, angular_units, is_reread) = Default::default();
        let mut stations = Self {
            file,
            options,
            component,
            vertical,
            index,
            weights,
            census,
            signs,
            doubtful,
            untimed,
            transduction,
            reach,
            angular_units,
            is_reread,
        };
        file.scan(|trace, header| stations.add(trace, &header))?;
        Ok(stations)
    }

    fn add(&mut self, trace: usize, header: &TraceHeader) -> Result<()> {
        let file = self.file;
        self.weights.push(file.weight(header));
        let code = header.get(trace::KIND) as i16;
        let component = match Kind::of(code) {
            Kind::Live(component) => Some(component),
            Kind::Doubtful => {
                self.doubtful.insert(code);
                Some(Component::Pressure)
            }
            Kind::Dead => None,
            Kind::Auxiliary => return Ok(()),
            Kind::Untimed(holds) => {
                self.untimed.get_or_insert((code, holds));
                return Ok(());
            }
        };
        component.into_iter().for_each(|component| self.census.count(component));
        if component.is_some_and(|component| component != self.component) {
            self.index.passed_over += 1;
            return Ok(());
        }
        let stations = component.map(|_| self.live(trace, header)).transpose()?;
        let [record, channel] = [trace::RECORD, trace::CHANNEL].map(|key| header.get(key) as i32);
        let delay = file.delay(header) / 1e3;
        self.index.add(&file.input, trace, Label { record, channel, stations, delay })
    }

    /// A live trace's source and receiver.
    fn live(&mut self, trace: usize, header: &TraceHeader) -> Result<[Point; 2]> {
        let (interval, first) = (header.interval(), self.file.first().interval());
        if interval != first && interval != 0.0 && first != 0.0 {
            let cause = format!(
                "trace {} is sampled every {interval} microseconds, but the first every {first}",
                trace + 1
            );
            let cure = "Resample the traces to one interval, or set data.headers.interval";
            return Err(self.file.input.refuse(cause, cure));
        }
        let constant = trace::TRANSDUCTION.map(|field| header.get(field));
        let (first, varies) = self.transduction.get_or_insert((constant, false));
        *varies |= constant != *first && constant[0] != 0.0;
        if let code @ 2..=4 = header.get(trace::COORDINATE_UNITS) as i16 {
            self.angular_units.get_or_insert(code);
        }
        let (options, levels) = (self.options, Levels::of(header));
        self.signs.note(&levels);
        let depths = levels.depths(self.vertical);
        Ok([
            (0, trace::SOURCE, extension::SOURCE, options.source_depth),
            (1, trace::RECEIVER, extension::RECEIVER, options.receiver_depth),
        ]
        .map(|(role, stored, wide, given)| {
            let [x, y] = self.horizontal(header, stored, wide);
            self.reach = self.reach.max(x.abs()).max(y.abs());
            let (y, z) = match depths {
                Some(depths) => (y, depths[role] * self.file.unit()),
                None => (0.0, if self.vertical == Vertical::YDepth { y } else { -y }),
            };
            Point::new(x, y, given.unwrap_or(options.datum + z))
        }))
    }

    /// A program's habit that the headers show, unless the deck has settled what it would change.
    fn habit(&self) -> Option<(Vertical, &'static str)> {
        let options = self.options;
        let is_open = |&(habit, _): &(Vertical, _)| match habit {
            Vertical::Heights => options.source_depth.is_none(),
            _ => options.space == Space::Plane && options.line.is_none(),
        };
        self.signs.habit().filter(|_| options.vertical.is_none()).filter(is_open)
    }

    /// On what the traces hold.
    fn remarks(&self) -> Vec<String> {
        let choice = self.census.remark(self.component);
        let mut remarks = Vec::from_iter(choice.filter(|_| self.options.component.is_none()));
        remarks.extend(self.doubtful.first().map(|code| {
            format!(
                "traces with code {code} in bytes 29-30 are read as pressure. If that is right, set \
                 data.headers.kind = {{ value = 1 }}"
            )
        }));
        if let Some(([mantissa, _], varies)) = self.transduction
            && (self.file.header.revision > 0 && (varies || mantissa < 0.0))
        {
            remarks.push(
                "its transduction constants (bytes 205-210) differ or are negative, and were not \
                 applied. See data.gain, or set data.headers.transduction = { value = 0 }"
                    .into(),
            );
        }
        remarks
    }

    fn horizontal(&self, header: &TraceHeader, stored: [Field; 2], wide: [Field; 2]) -> [f64; 2] {
        match self.options.coordinate_scale {
            Some(scale) => [0, 1].map(|axis| {
                scale * header.extended(wide[axis]).unwrap_or_else(|| header.get(stored[axis]))
            }),
            None => header.position(stored, wide).map(|value| value * self.file.unit()),
        }
    }

    /// Warnings about the positions.
    fn doubts(&self) -> Result<Vec<String>> {
        let is_replaced =
            self.options.coordinate_scale.is_some() || !self.options.counts.contains(&None);
        let mut doubts = Vec::new();
        if let Some(code) = self.angular_units.filter(|_| !is_replaced) {
            doubts.push(self.rule_out_angles(code)?);
        }
        let options = self.options;
        let is_settled = options.vertical.is_some()
            || options.source_depth.and(options.receiver_depth).is_some()
            || self.file.header.is_ours();
        let is_flat_su = self.file.is_su && options.space == Space::Plane && options.line.is_none();
        let doubt = self.signs.doubt(options.datum != 0.0, is_flat_su).filter(|_| !is_settled);
        let doubt = self.habit().map(|(_, remark)| remark).or(doubt);
        if options.counts.contains(&None) {
            doubts.extend(doubt.map(|doubt| self.file.input.warning(doubt)));
        }
        Ok(doubts)
    }

    /// The units code is often wrong, so it is overruled if the values are too large for it.
    fn rule_out_angles(&self, code: i16) -> Result<String> {
        let (name, full_turn) = match code {
            2 => ("seconds of arc", 360.0 * 3600.0),
            3 => ("degrees", 360.0),
            _ => ("degrees, minutes and seconds", 360e4),
        };
        let reach = self.reach;
        if reach > 0.0 && reach / self.file.unit() <= full_turn {
            return Err(self.file.input.refuse(
                format!("its headers give positions in {name}"),
                "Project them to metres or, if they are lengths, set data.coordinate_scale",
            ));
        }
        Ok(self.file.input.warning(format!(
            "its headers say that positions are in {name}, but they reach {reach}, so they were \
             read as lengths"
        )))
    }

    /// What to tell a user whose stations are not where they expected.
    fn hint(&self) -> String {
        let [coordinate, elevation] = [trace::COORDINATE_SCALAR, trace::ELEVATION_SCALAR]
            .map(|field| self.file.first().get(field));
        let feet = if self.file.unit() == 1.0 { "" } else { ", lengths are in feet" };
        let horizontal = match self.options.coordinate_scale {
            Some(scale) => format!("Its x and y were scaled by data.coordinate_scale = {scale}"),
            None => format!("The coordinate scalar in its header is {coordinate}"),
        };
        let z = match self.vertical {
            Vertical::Standard => format!("depth minus elevation, with scalar {elevation}"),
            other => format!("read as by data.z_from = {}", serde_json::json!(other)),
        };
        format!(
            "{horizontal}{feet}, and z is {z}. If x and y are in centimetres, set \
             data.coordinate_scale = 0.01; if they are on a map, set survey.line; if z is wrong, set \
             data.z_from, survey.datum, data.source_depth or data.receiver_depth"
        )
    }
}
