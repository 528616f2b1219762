//! What is asked, and what is found of stored traces, a model or a table.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use crate::digits::significant;
use crate::error::Result;
use crate::experiment::Point;
use crate::formats::{self, Amplitudes, Stored};
use crate::setup::keys::ModelKeys;
use crate::setup::medium::{model_options, space_of, written};

pub struct Request {
    pub files: Vec<PathBuf>,
    /// Keys of a deck that say how to read them.
    pub settings: Vec<String>,
    /// The shot to look at closely, from 1. The default is the middle one.
    pub shot: Option<usize>,
    /// The folder for pictures.
    pub plot: Option<PathBuf>,
    pub wants_deck: bool,
}

#[derive(Default)]
pub struct Inspection {
    /// Facts for programs to read.
    pub figures: Map<String, Value>,
    /// A heading and its text, for each line.
    pub found: Vec<(&'static str, String)>,
    pub assumed: Vec<String>,
    pub warnings: Vec<String>,
    pub deck: Option<String>,
}

impl Inspection {
    fn figure(&mut self, key: &str, value: impl Into<Value>) {
        self.figures.insert(key.into(), value.into());
    }

    pub(super) fn stored(&mut self, stored: &Stored) {
        let &Stored { traces, samples, interval, start, ends, amplitudes } = stored;
        let Amplitudes { min, max, sum_abs, silent_traces, first_broken, .. } = amplitudes;
        self.figure("traces", traces);
        self.figure("samples", samples);
        for (key, value) in [
            ("dt_s", interval),
            ("t0_s", start),
            ("min", Some(min)),
            ("max", Some(max)),
            ("sum_abs", Some(sum_abs)),
            ("source_x_first", ends[0][0]),
            ("receiver_x_first", ends[0][1]),
            ("source_x_last", ends[1][0]),
            ("receiver_x_last", ends[1][1]),
        ] {
            self.figure(key, value);
        }
        let timing = [(", every", interval), (", from", start)].map(|(word, time)| {
            time.map(|time| format!("{word} {:?} s", time as f32)).unwrap_or_default()
        });
        self.found.push(("traces", format!("{traces} of {samples} samples{}", timing.concat())));
        self.found
            .push(("values", format!("from {:?} to {:?}", significant(min), significant(max))));
        if silent_traces > 0 {
            self.warnings.push(format!("{silent_traces} of the {traces} traces are all zeros."));
        }
        if let Some(trace) = first_broken {
            self.warnings
                .push(format!("Trace {} has a sample that is NaN or infinite.", trace + 1));
        }
    }

    pub(super) fn model(&mut self, path: &Path, medium: &ModelKeys) -> Result<()> {
        let model = formats::open_model(path, &model_options(medium))?;
        let [planes, rows, depth] = model.shape;
        let (mut values, run) =
            (Amplitudes::NONE, (1_usize << 22).div_ceil(rows.saturating_mul(depth)));
        for x in (0..planes).step_by(run) {
            let some = model.file.planes(x..planes.min(x + run))?;
            values.add(some.as_slice().expect("in standard order"));
        }
        let (space, shape) = (space_of(model.shape), written(model.shape));
        let (min, max) = (significant(values.min), significant(values.max));
        let mut line = format!("{shape:?} nodes, with values from {min:?} to {max:?}");
        let cells = model.steps.map(|steps| Point::from(steps).written(space));
        line.extend(cells.map(|cells| format!(", cells of {cells:?} m")));
        line.extend(model.origin.map(|at| format!(", origin at {:?} m", at.written(space))));
        self.found.push(("as a model", line));
        self.assumed
            .extend(model.axes.map(|axes| format!("A model's axes are {axes:?} (medium.axes).")));
        self.warnings.extend(model.warnings);
        if let Some((_, unit)) = model.unit {
            self.assumed
                .push(format!("Its unit of velocity is {unit} m/s (medium.velocity_scale)."));
        } else if max < 1.0 && min > 0.0 && !medium.quantity.is_set() {
            let remark = "As a model these look like slowness, or its square (medium.quantity).";
            self.warnings.push(remark.into());
        } else if (0.1..20.0).contains(&max) && min > 0.0 {
            self.warnings
                .push("As velocities these look like km/s (medium.velocity_scale).".into());
        }
        Ok(())
    }

    pub(super) fn table(&mut self, path: &Path) -> Result<()> {
        let table = formats::read_table(path)?;
        let (rows, last) = (&table.rows, table.rows.len() - 1);
        self.figure("container", "table");
        self.found.push(("table", format!("{} rows of {} numbers", rows.len(), rows[0].len())));
        self.found.extend(table.columns.iter().map(|names| ("columns", format!("{names:?}"))));
        for (heading, row) in [("first row", 0), ("last row", last)] {
            self.found.push((heading, format!("{:?}, on line {}", rows[row], table.lines[row])));
        }
        Ok(())
    }
}
