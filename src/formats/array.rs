//! An array stored as one run of numbers, as in .npy and raw files.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array3, Axis, ShapeBuilder};

use super::encoding::{Encoding, Real};
use super::input::{BLOCK, Input};
use super::model::{ModelFile, written};
use super::traces::{Naming, TraceFile, require_finite};
use crate::error::Result;
use crate::experiment::{Gather, Recording, VelocityFile};

/// The file is known to be large enough for `shape`, which has no zero in it.
pub struct StoredArray {
    pub input: Input,
    pub offset: u64,
    pub encoding: Encoding,
    pub shape: [usize; 3],
    pub first_axis_fastest: bool,
}

impl StoredArray {
    /// The values on a range of the first axis.
    pub fn slab<T: Real>(&self, range: Range<usize>) -> Result<Array3<T>> {
        let [first, second, third] = self.shape;
        assert!(range.end <= first, "{range:?} is outside an axis of {first}");
        let mut values = vec![T::default(); range.len() * second * third];
        if !self.first_axis_fastest {
            self.read_run(range.start * second * third, &mut values)?;
        } else if !range.is_empty() {
            self.read_strided(&range, &mut values)?;
        }
        let shape = (range.len(), second, third).set_f(self.first_axis_fastest);
        let slab = Array3::from_shape_vec(shape, values).expect("sized from the shape");
        Ok(if slab.is_standard_layout() { slab } else { slab.as_standard_layout().into_owned() })
    }

    fn read_run<T: Real>(&self, first: usize, values: &mut [T]) -> Result<()> {
        let width = self.encoding.number.bytes();
        for (block, values) in values.chunks_mut(BLOCK).enumerate() {
            let bytes = self.bytes(first + block * BLOCK, values.len() * width)?;
            self.encoding.decode(&bytes, values);
        }
        Ok(())
    }

    /// Takes `range` out of every run along the first axis. Short runs are read many at a time.
    fn read_strided<T: Real>(&self, range: &Range<usize>, values: &mut [T]) -> Result<()> {
        let width = self.encoding.number.bytes();
        let stride = self.shape[0] * width;
        let runs = if stride > 4096 { 1 } else { BLOCK / stride };
        for (block, values) in values.chunks_mut(runs * range.len()).enumerate() {
            let length = (values.len() / range.len() - 1) * stride + range.len() * width;
            let bytes = self.bytes(block * runs * self.shape[0] + range.start, length)?;
            for (bytes, values) in bytes.chunks(stride).zip(values.chunks_mut(range.len())) {
                self.encoding.decode(bytes, values);
            }
        }
        Ok(())
    }

    fn bytes(&self, first_value: usize, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        let offset = self.offset + (first_value * self.encoding.number.bytes()) as u64;
        self.input.read_into(offset, &mut bytes)?;
        Ok(bytes)
    }

    /// Takes the axes as `[source, receiver, time]`.
    pub fn into_traces(self) -> TraceFile {
        let [shots, receivers, samples] = self.shape;
        TraceFile {
            shots: None,
            receivers_per_shot: vec![receivers; shots],
            samples,
            interval: None,
            start: None,
            warnings: Vec::new(),
            recording: Box::new(self),
            naming: Naming::Indices,
            position_hint: None,
        }
    }

    /// Takes the axes as `[x, y, z]`. `expected` is the shape that the deck gives.
    pub fn into_model(self, expected: Option<[usize; 3]>) -> Result<ModelFile> {
        let shape = self.shape;
        if let Some(expected @ [x, y, z]) = expected.filter(|&expected| expected != shape) {
            return Err(self.input.refuse(
                format!("its shape is {}, not {}", written(shape), written(expected)),
                if [z, y, x] == shape {
                    "Depth must be the last axis: save the array transposed, or correct medium.shape"
                } else {
                    "Correct medium.shape, or leave it out"
                },
            ));
        }
        let file = Arc::new(self);
        Ok(ModelFile { shape, spacing: None, origin: None, file, warnings: Vec::new() })
    }
}

impl Recording for StoredArray {
    fn gather(&self, shot: usize) -> Result<Gather> {
        let gather = self.slab(shot..shot + 1)?.index_axis_move(Axis(0), 0);
        require_finite(&self.input, gather, |receiver| Naming::Indices.name(shot, Some(receiver)))
    }
}

impl VelocityFile for StoredArray {
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>> {
        self.slab(x)
    }
}
