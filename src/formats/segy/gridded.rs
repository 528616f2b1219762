//! Writes an image or a model in depth, as `columns` reads one: a trace for each column of nodes.

use std::path::Path;

use ndarray::s;

use super::fields::{FILE_HEADERS, IN_DEPTH, extension, trace};
use super::form::{Delay, Form, TOLERANCE};
use crate::error::Result;
use crate::experiment::{Grid, VolumeView};
use crate::formats::staged::Staged;

/// The standard's code for how the traces are sorted.
const STACKED: f64 = 4.0;

/// A grid that SEG-Y can hold.
pub struct SegyGrid {
    grid: Grid,
    form: Form,
}

impl SegyGrid {
    /// The error is why SEG-Y cannot hold `grid`, without a full stop.
    pub fn new(grid: &Grid) -> Result<Self, String> {
        let (top, tolerance) = (grid.origin.z, TOLERANCE * grid.spacing);
        let delay = Delay::within(top, tolerance).ok_or_else(|| {
            format!("SEG-Y's 16-bit delay cannot hold a first depth of {top} m closely enough")
        })?;
        let horizontal = [grid.coordinates(0), grid.coordinates(1)].concat();
        let [x, y, z] = grid.shape;
        let form = Form::new([x * y, z], grid.spacing * 1e3, delay, [&horizontal, &[]], tolerance)?;
        Ok(Self { grid: *grid, form })
    }

    /// What other programs will misread in the file, without a full stop.
    pub fn caveat(&self) -> Option<String> {
        self.form.caveat(["mm", "m"])
    }

    /// `values` are indexed `[x, y, z]`, and `quantity` names them, as in "Velocity in m/s". The
    /// file appears when it is whole.
    pub fn write(
        &self,
        path: &Path,
        values: VolumeView,
        quantity: &str,
        title: Option<&str>,
    ) -> Result<()> {
        let Self { grid, form } = self;
        assert_eq!(values.shape(), grid.shape);
        let [planes, rows, _] = grid.shape;
        let lines = [
            title.unwrap_or("Depth section").to_owned(),
            format!("{quantity}, from wavefocus. Lengths are in metres."),
            "Samples are in depth: the interval is in mm, and the delay is in m.".into(),
            format!("{:?} nodes along x, y and z, every {} m", grid.shape, grid.spacing),
            format!("The first is at {:?}", grid.origin.coordinates()),
            "x: in-line (bytes 189-192) and CDP x. y: cross-line (193-196) and CDP y.".into(),
        ];
        let staged = Staged::create(path)?;
        staged.write_at(0, &form.file_headers(&lines, STACKED, 1, planes * rows))?;
        let mut plane = vec![0; rows * form.trace_bytes()];
        for x in 0..planes {
            let columns = values.planes(x..x + 1);
            for (y, bytes) in plane.chunks_mut(form.trace_bytes()).enumerate() {
                form.fill_trace(bytes, x * rows + y, columns.slice(s![0, y, ..]));
                for (field, value) in [
                    (trace::KIND, IN_DEPTH),
                    (trace::ENSEMBLE, (x * rows + y + 1) as f64),
                    (trace::INLINE, (x + 1) as f64),
                    (trace::CROSSLINE, (y + 1) as f64),
                ] {
                    field.write(bytes, value);
                }
                for (axis, node) in [x, y].into_iter().enumerate() {
                    let fields = [trace::MIDPOINT[axis], extension::MIDPOINT[axis]];
                    form.write_length(bytes, fields, grid.coordinate(axis, node), form.coordinate);
                }
            }
            staged.write_at((FILE_HEADERS + x * plane.len()) as u64, &plane)?;
        }
        staged.publish()
    }
}
