//! A file as a velocity model: each trace is a column of nodes, from the top down.

use std::ops::Range;
use std::sync::Arc;

use ndarray::Array3;

use super::fields::{extension, scaled, trace, unix};
use super::file::SegyFile;
use crate::error::Result;
use crate::experiment::{Point, VelocityFile};
use crate::formats::frame::MapFrame;
use crate::formats::line::SurveyLine;
use crate::formats::model::{ModelFile, written};
use crate::formats::tape::Tape;

pub fn model(file: SegyFile, expected: Option<[usize; 3]>) -> Result<ModelFile> {
    let (traces, depth) = (file.layout.traces, file.layout.samples);
    let Headers { mut positions, first_line } = Headers::read(&file)?;
    let mut remarks = Vec::new();
    let resolution = scaled(file.unit(), file.first().get(trace::COORDINATE_SCALAR));
    let line = positions.as_mut().and_then(|positions| straighten(positions, resolution));
    let resolution = if line.is_some() { 2.0 * resolution } else { resolution };
    let lattice = positions.as_ref().and_then(|positions| Lattice::fit(positions, resolution));
    let turned = positions.as_ref().filter(|_| lattice.is_none());
    let frame = turned.and_then(|positions| MapFrame::fit(positions, first_line, resolution));
    if let Some(frame) = frame {
        remarks.push(format!(
            "its grid is turned by {:.0} degrees on the map, so x counts its in-lines and y the \
             traces along each, from the first trace",
            frame.degrees()
        ));
    } else if positions.is_some() && lattice.is_none() {
        let remark = "its traces are not evenly spaced along x and y, so their positions were \
                      ignored and they were taken in file order";
        remarks.push(remark.to_owned());
    }
    // Columns of a volume are sometimes numbered along x alone.
    let lattice =
        lattice.filter(|lattice| lattice.y.is_some() || expected.is_none_or(|[_, y, _]| y == 1));

    let shape = match (&lattice, expected) {
        (Some(lattice), _) => [lattice.x.nodes, traces / lattice.x.nodes, depth],
        (None, Some([x, y, _])) if x.checked_mul(y) == Some(traces) => [x, y, depth],
        (None, _) if first_line < traces && traces.is_multiple_of(first_line) => {
            [traces / first_line, first_line, depth]
        }
        (None, _) => [traces, 1, depth],
    };
    if let Some(expected) = expected.filter(|&expected| expected != shape) {
        let (shape, expected) = (written(shape), written(expected));
        return Err(file.input.refuse(
            format!(
                "its {traces} traces of {depth} samples make a grid of {shape}, not {expected}"
            ),
            "Correct medium.shape or leave it out; each trace must be one column in depth",
        ));
    }
    if file.unit() != 1.0 {
        remarks.push(
            "its lengths are in feet, but its velocities were not converted (velocity_scale)"
                .into(),
        );
    }
    let of_su = su_grid(&file, lattice.as_ref(), shape);
    let steps = (lattice.as_ref().filter(|_| of_su.is_none()))
        .and_then(|lattice| steps(&file, lattice).map_err(|why| remarks.push(why)).ok());
    let line = line.filter(|_| lattice.is_some());
    let origin = lattice.as_ref().map(|lattice| {
        let top = file.delay(&file.first()) * file.unit();
        Point::new(lattice.x.first, lattice.y.as_ref().map_or(0.0, |y| y.first), top)
    });
    let (steps, origin) = of_su.map_or((steps, origin), |(steps, at)| (Some(steps), Some(at)));
    let grid_was_ignored = of_su.is_some();
    let warnings = remarks.into_iter().map(|remark| file.input.warning(remark)).collect();
    let traces = lattice.map_or_else(|| (0..traces).collect(), |lattice| lattice.traces);
    let file = Arc::new(Columns { file, traces, per_plane: shape[1] });
    Ok(ModelFile {
        steps,
        origin,
        line,
        frame: frame.filter(|_| shape[1] == first_line),
        warnings,
        grid_was_ignored,
        ..ModelFile::bare(shape, file)
    })
}

/// The steps and the origin that SU's own fields give. Any coordinates come before `d2` and `f2`.
fn su_grid(
    file: &SegyFile,
    lattice: Option<&Lattice>,
    shape: [usize; 3],
) -> Option<([f64; 3], Point)> {
    let [d1, f1, d2, f2] =
        [unix::D1, unix::F1, unix::D2, unix::F2].map(|field| file.su_float(&file.first(), field));
    // Some programs copy the default interval in seconds into `d1`.
    let is_length =
        |step: &f64| file.is_in_depth() || (step * 1e6 - file.first().interval()).abs() >= 1.0;
    let down = d1.filter(|&step| step > 0.0).filter(is_length)?;
    let [x, y] = match lattice {
        Some(Lattice { x, y, .. }) => {
            [[x.first, x.step], y.as_ref().map_or([0.0, x.step], |y| [y.first, y.step])]
        }
        None => {
            let step = d2.filter(|&step| step > 0.0 && shape[1] == 1)?;
            [[f2.unwrap_or(0.0), step], [0.0, step]]
        }
    };
    let top = f1.unwrap_or_else(|| file.delay(&file.first()));
    Some(([x[1], y[1], down], Point::new(x[0], y[0], top)))
}

/// If the columns follow a slanted line, measures them along it from the first.
fn straighten(positions: &mut [[f64; 2]], resolution: f64) -> Option<SurveyLine> {
    let line = SurveyLine { from: positions[0], to: positions[positions.len() - 1] };
    let slack = (2.0 * resolution).min(0.25 * line.measure(line.to)[0] / positions.len() as f64);
    let is_on_it = |&at: &[f64; 2]| line.measure(at)[1].abs() <= slack;
    if line.from[1] == line.to[1] || !positions.iter().all(is_on_it) {
        return None;
    }
    positions.iter_mut().for_each(|at| *at = [line.measure(*at)[0], 0.0]);
    Some(line)
}

/// The spacing along x, y and z, or why it is not known.
fn steps(file: &SegyFile, lattice: &Lattice) -> Result<[f64; 3], String> {
    let interval = file.interval()?;
    let axes = [&lattice.x, lattice.y.as_ref().unwrap_or(&lattice.x)];
    // The interval is in thousandths of the unit by custom, but some programs store whole units.
    let readings = [interval / 1e3, interval].map(|step| step * file.unit());
    let square = readings.into_iter().find(|&step| axes.iter().all(|axis| axis.has_step(step)));
    // Many programs leave the interval at a default, so one that differs is not to be trusted.
    square.map(|step| [step; 3]).ok_or_else(|| {
        let ([x, y], z) = (axes.map(|axis| axis.step), readings[0]);
        let steps = if lattice.y.is_some() { vec![x, y, z] } else { vec![x, z] };
        format!("its headers give cells of {steps:?} m. If that is right, give it as the spacing")
    })
}

/// What the trace headers say about the columns' places.
struct Headers {
    /// Midpoints, sources or receivers: the first of those that differ between traces.
    positions: Option<Vec<[f64; 2]>>,
    /// How many traces the first in-line has, or all of them if each has its own.
    first_line: usize,
}

impl Headers {
    fn read(file: &SegyFile) -> Result<Self> {
        let kinds = [
            (trace::MIDPOINT, extension::MIDPOINT),
            (trace::SOURCE, extension::SOURCE),
            (trace::RECEIVER, extension::RECEIVER),
        ];
        let mut positions: [Vec<[f64; 2]>; 3] = Default::default();
        let mut first_line = 0;
        let line = file.first().get(trace::INLINE);
        file.scan(|index, header| {
            for (positions, (standard, extended)) in positions.iter_mut().zip(kinds) {
                positions.push(header.position(standard, extended).map(|at| at * file.unit()));
            }
            first_line += usize::from(index == first_line && header.get(trace::INLINE) == line);
            Ok(())
        })?;
        let positions = positions.into_iter().find(|all| all.iter().any(|&at| at != all[0]));
        Ok(Self { positions, first_line })
    }
}

/// Evenly spaced coordinates.
struct Axis {
    first: f64,
    step: f64,
    nodes: usize,
    /// How far rounding may have moved a coordinate.
    slack: f64,
}

impl Axis {
    /// `values` are distinct and ascending, and there are at least two.
    fn fit(values: &[f64], resolution: f64) -> Option<Self> {
        let (first, nodes) = (values[0], values.len());
        let step = (values[nodes - 1] - first) / (nodes - 1) as f64;
        let slack = resolution.clamp(0.0, step.max(0.0) / 4.0).max(1e-3 * step);
        let on_node = |(node, at): (usize, &f64)| (first + node as f64 * step - at).abs() <= slack;
        values.iter().enumerate().all(on_node).then_some(Self { first, step, nodes, slack })
    }

    fn node(&self, coordinate: f64) -> usize {
        ((coordinate - self.first) / self.step).round() as usize
    }

    fn has_step(&self, step: f64) -> bool {
        (step - self.step).abs() * (self.nodes - 1) as f64 <= self.slack
    }
}

/// Positions that fill a line along x, or a rectangle along x and y.
struct Lattice {
    x: Axis,
    y: Option<Axis>,
    /// The trace at each column, with y fastest.
    traces: Vec<usize>,
}

impl Lattice {
    fn fit(positions: &[[f64; 2]], resolution: f64) -> Option<Self> {
        let [xs, ys] = [0, 1].map(|axis| {
            let mut values: Vec<f64> = positions.iter().map(|position| position[axis]).collect();
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        });
        if xs.len() < 2 || xs.len().checked_mul(ys.len()) != Some(positions.len()) {
            return None;
        }
        let x = Axis::fit(&xs, resolution)?;
        let y = if ys.len() > 1 { Some(Axis::fit(&ys, resolution)?) } else { None };
        let mut traces = vec![None; positions.len()];
        for (trace, position) in positions.iter().enumerate() {
            let across = y.as_ref().map_or(0, |y| y.node(position[1]));
            *traces.get_mut(x.node(position[0]) * ys.len() + across)? = Some(trace);
        }
        Some(Self { x, y, traces: traces.into_iter().collect::<Option<_>>()? })
    }
}

struct Columns {
    file: SegyFile,
    traces: Vec<usize>,
    per_plane: usize,
}

impl VelocityFile for Columns {
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>> {
        let depth = self.file.layout.samples;
        let mut planes = Array3::zeros((x.len(), self.per_plane, depth));
        let traces = &self.traces[x.start * self.per_plane..x.end * self.per_plane];
        let columns = planes.as_slice_mut().expect("a new array").chunks_mut(depth);
        self.file.read(traces, columns.collect())?;
        Ok(planes)
    }
}
