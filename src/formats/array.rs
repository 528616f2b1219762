//! An array of real numbers in a file, read a block at a time.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use hdf5::{Hyperslab, SliceOrIndex};
use ndarray::{Array3, ArrayD, Axis, Dimension, IxDyn};

use super::attributes::{self, Packing};
use super::complex::ComplexFields;
use super::encoding::{Encoding, Real};
use super::input::{BLOCK, Input};
use super::links::Links;
use crate::error::{Error, Result};

/// Deflate cannot shrink anything more than this many times.
const BEST_COMPRESSION: f64 = 1032.0;

pub const REAL_NUMBERS: &str = "Save a full array of integers or floats that are not complex";

#[derive(Clone)]
pub struct Array {
    pub input: Arc<Input>,
    /// As the program that wrote it shows it. No axis is empty.
    pub shape: Vec<usize>,
    /// Whether the first axis is the fastest in the file, as in MATLAB and Fortran.
    pub first_axis_fastest: bool,
    pub store: Store,
}

#[derive(Clone)]
pub enum Store {
    /// One run of numbers, which the input is known to hold.
    Run {
        offset: u64,
        encoding: Encoding,
    },
    Dataset(hdf5::Dataset, Option<Packing>),
    /// Why it cannot be read, to follow its name. Its shape has no axes if that is not known.
    Unreadable(String),
    /// Arrays of one shape, along a last axis.
    Stack(Vec<Array>),
    /// Its real and imaginary parts. It is read only as one of them.
    Complex(Box<[Array; 2]>),
    /// One of each pair of numbers in an array that has a further, fastest axis of two.
    OfPairs(Box<Array>, usize),
    /// One field of a dataset of complex numbers.
    Field(hdf5::Dataset, ComplexFields, usize),
}

impl Array {
    pub fn values(&self) -> f64 {
        self.shape.iter().map(|&length| length as f64).product()
    }

    /// Why it cannot be read, if it cannot.
    pub fn fault(&self) -> Option<&str> {
        match &self.store {
            Store::Unreadable(why) => Some(why),
            Store::Complex(_) => Some("holds complex numbers"),
            Store::Stack(layers) => layers.iter().find_map(Self::fault),
            _ => None,
        }
    }

    /// The real part of a complex array, for 0, or its imaginary part, for 1.
    pub fn part(&self, which: usize) -> Option<Self> {
        match &self.store {
            Store::Complex(parts) => Some(parts[which].clone()),
            Store::Stack(layers) => {
                let layers = layers.iter().map(|layer| layer.part(which)).collect::<Option<_>>()?;
                Some(Self { store: Store::Stack(layers), ..self.clone() })
            }
            _ => None,
        }
    }

    /// A complex array like this one, with the `store` of each part.
    pub fn complex(&self, store: impl Fn(usize) -> Store) -> Self {
        let parts = [0, 1].map(|which| Self { store: store(which), ..self.clone() });
        Self { store: Store::Complex(parts.into()), ..self.clone() }
    }

    /// Itself, unless it is a stack.
    pub fn first_layer(&self) -> &Self {
        if let Store::Stack(layers) = &self.store { &layers[0] } else { self }
    }

    pub fn dataset(&self) -> Option<&hdf5::Dataset> {
        match &self.store {
            Store::Dataset(dataset, _) | Store::Field(dataset, ..) => Some(dataset),
            _ => None,
        }
    }

    /// What the file says of each axis. Empty if its format has no way to.
    pub fn dimensions(&self) -> Vec<attributes::Dimension> {
        match &self.store {
            Store::Dataset(dataset, _) | Store::Field(dataset, ..) if !self.first_axis_fastest => {
                attributes::dimensions(dataset)
            }
            _ => self.input.labels().map(|it| it.dimensions.clone()).unwrap_or_default(),
        }
    }

    pub fn unit(&self) -> Option<String> {
        match &self.store {
            Store::Dataset(dataset, _) => attributes::unit(dataset),
            _ => self.input.labels()?.unit.clone(),
        }
    }

    /// Its packing, if that has a scale or an offset.
    pub fn rescaling(&self) -> Option<&Packing> {
        let Store::Dataset(_, packing) = &self.store else { return None };
        packing.as_ref().filter(|packing| packing.rescales())
    }

    pub fn zero_missing_values(&mut self) {
        if let Store::Dataset(_, Some(packing)) = &mut self.store {
            packing.zeroes_missing = true;
        }
    }

    /// Refuses an array that lacks one of its other files.
    pub fn links(&self) -> Result<Links> {
        let mut links = Links::default();
        if let Some(dataset) = self.dataset() {
            links.follow(&self.input, dataset, 0)?;
        }
        Ok(links)
    }

    /// The axes that are longer than one.
    pub fn long_axes(&self) -> Vec<usize> {
        (0..self.shape.len()).filter(|&axis| self.shape[axis] > 1).collect()
    }

    /// Refuses an array far larger than what was written of it, before anything is sized by it.
    pub fn require_written(&self) -> Result<()> {
        let dataset = match &self.store {
            Store::Dataset(dataset, _) | Store::Field(dataset, ..) => dataset,
            Store::Stack(layers) => return layers.iter().try_for_each(Self::require_written),
            _ => return Ok(()),
        };
        let held = dataset.storage_size();
        let is_elsewhere = dataset.layout() == hdf5::dataset::Layout::Virtual;
        if is_elsewhere || self.values() <= 1e6 + held as f64 * BEST_COMPRESSION {
            return Ok(());
        }
        Err(self.input.refuse(
            format!("an array has the shape {:?}, but only {held} bytes were written", self.shape),
            "Save it again, and close the file before the program ends",
        ))
    }

    pub fn whole<T: Real>(&self) -> Result<ArrayD<T>> {
        self.block(&self.shape.iter().map(|&length| 0..length).collect::<Vec<_>>())
    }

    fn block<T: Real>(&self, ranges: &[Range<usize>]) -> Result<ArrayD<T>> {
        let (mut shape, mut stored) = (self.shape.clone(), ranges.to_vec());
        if self.first_axis_fastest {
            shape.reverse();
            stored.reverse();
        }
        let block = match &self.store {
            &Store::Run { offset, encoding } => {
                self.read_runs(offset, encoding, &shape, &stored)?
            }
            Store::Dataset(dataset, packing) => {
                let slices: Vec<SliceOrIndex> = stored.iter().cloned().map(Into::into).collect();
                let slab = Hyperslab::from(slices);
                let unreadable = |error| unreadable_hdf5(&self.input, &error);
                match packing {
                    None => dataset.read_slice(slab).map_err(unreadable)?,
                    Some(packing) => {
                        let block = dataset.read_slice(slab).map_err(unreadable)?;
                        self.unpacked(block, packing, &stored)?
                    }
                }
            }
            Store::Field(dataset, fields, which) => {
                let slices: Vec<SliceOrIndex> = stored.iter().cloned().map(Into::into).collect();
                let values = fields.read(dataset, Hyperslab::from(slices), *which);
                values.map_err(|error| unreadable_hdf5(&self.input, &error))?.mapv(T::nearest)
            }
            Store::OfPairs(pairs, which) => {
                let (mut ranges, axis) =
                    (ranges.to_vec(), if self.first_axis_fastest { 0 } else { ranges.len() });
                ranges.insert(axis, 0..2);
                return Ok(pairs.block(&ranges)?.index_axis(Axis(axis), *which).to_owned());
            }
            Store::Unreadable(_) | Store::Complex(_) => {
                let why = self.fault().unwrap_or_default();
                return Err(self.input.refuse(format!("an array {why}"), REAL_NUMBERS));
            }
            Store::Stack(layers) => {
                let (last, rest) = ranges.split_last().expect("a stack has a last axis");
                let blocks = layers[last.clone()].iter().map(|layer| layer.block(rest));
                let blocks: Vec<ArrayD<T>> = blocks.collect::<Result<_>>()?;
                let views: Vec<_> = blocks.iter().map(|block| block.view()).collect();
                return Ok(ndarray::stack(Axis(rest.len()), &views).expect("layers are alike"));
            }
        };
        Ok(if self.first_axis_fastest { block.reversed_axes() } else { block })
    }

    /// `ranges` are those that `stored` was read from.
    fn unpacked<T: Real>(
        &self,
        stored: ArrayD<f64>,
        packing: &Packing,
        ranges: &[Range<usize>],
    ) -> Result<ArrayD<T>> {
        if !packing.zeroes_missing
            && let Some(at) = stored.iter().position(|&value| packing.is_missing(value))
        {
            let (index, mark) = stored.indexed_iter().nth(at).expect("it was just seen");
            let place = index.slice().iter().zip(ranges).map(|(at, range)| range.start + at + 1);
            return Err(self.input.refuse(
                format!(
                    "the value at {:?}, counting from 1, is marked as missing: it is the array's \
                     _FillValue or missing_value, {:?}",
                    Vec::from_iter(place),
                    *mark as f32
                ),
                "Fill in the missing values. In traces, data.missing = \"zero\" reads them as zeros",
            ));
        }
        Ok(stored.mapv(|value| T::nearest(packing.value(value))))
    }

    /// `shape` and `ranges` have their last axis fastest.
    fn read_runs<T: Real>(
        &self,
        start: u64,
        encoding: Encoding,
        shape: &[usize],
        ranges: &[Range<usize>],
    ) -> Result<ArrayD<T>> {
        // Reading through a gap this long is cheaper than another call.
        const GAP: usize = 4096;
        let lengths: Vec<usize> = ranges.iter().map(Range::len).collect();
        let (&run, outer) = lengths.split_last().expect("an array has an axis");
        let width = encoding.number.bytes();
        let offset = |index: IxDyn| {
            let index = index.slice().iter().chain([&0]).zip(ranges).zip(shape);
            width * index.fold(0, |flat, ((at, range), length)| flat * length + range.start + at)
        };
        let offsets: Vec<usize> = ndarray::indices(outer).into_iter().map(offset).collect();
        let mut values = vec![T::default(); offsets.len() * run];
        let (mut rows, mut bytes) = (values.chunks_mut(run), Vec::new());
        let reach = run * width + GAP;
        let near = offsets.chunk_by(|one, next| next - one <= reach);
        for group in near.flat_map(|near| near.chunks((4 * BLOCK).div_ceil(reach))) {
            bytes.resize(group[group.len() - 1] - group[0] + run * width, 0);
            self.input.read_into(start + group[0] as u64, &mut bytes)?;
            for (offset, row) in group.iter().zip(&mut rows) {
                encoding.decode(&bytes[offset - group[0]..], row);
            }
        }
        Ok(ArrayD::from_shape_vec(lengths, values).expect("sized from the ranges"))
    }

    /// The array with its axes in the order of `wanted`, or `None` if `names` does not name each
    /// of its axes, or each of its long ones. A wanted axis that it lacks has a length of one.
    pub fn arranged(&self, names: &[&str], wanted: [&str; 3]) -> Option<Cube> {
        let all: Vec<usize> = (0..self.shape.len()).collect();
        let named = [all, self.long_axes()].into_iter().find(|axes| axes.len() == names.len())?;
        let axes = wanted.map(|wanted| Some(named[names.iter().position(|&name| name == wanted)?]));
        let shape = axes.map(|axis| axis.map_or(1, |axis| self.shape[axis]));
        let frame_axis = names.iter().position(|&name| name == "frame").map(|at| named[at]);
        let is_complete = axes.iter().chain([&frame_axis]).flatten().count() == names.len();
        is_complete.then(|| Cube { array: self.clone(), axes, frame_axis, shape })
    }
}

pub fn unreadable_hdf5(input: &Input, error: &hdf5::Error) -> Error {
    input.refuse(
        format!("it cannot be read as HDF5: {error}"),
        "Close any program that is writing it, or save it again, with no compression but gzip",
    )
}

/// An array seen with three axes, in each of its frames.
pub struct Cube {
    array: Array,
    axes: [Option<usize>; 3],
    frame_axis: Option<usize>,
    pub shape: [usize; 3],
}

impl Cube {
    pub fn input(&self) -> &Input {
        &self.array.input
    }

    pub fn refuse(&self, cause: impl Display, cure: impl Display) -> Error {
        self.input().refuse(cause, cure)
    }

    pub fn frames(&self) -> usize {
        self.frame_axis.map_or(1, |axis| self.array.shape[axis])
    }

    /// Whether reading a little of it may unpack a lot.
    pub fn is_compressed(&self) -> bool {
        self.array.dataset().is_some_and(|dataset| !dataset.filters().is_empty())
    }

    /// The values on ranges of the first two axes, and all along the third.
    pub fn block<T: Real>(&self, first: Range<usize>, second: Range<usize>) -> Result<Array3<T>> {
        self.block_in(0, first, second)
    }

    /// The same in any frame.
    pub fn block_in<T: Real>(
        &self,
        frame: usize,
        first: Range<usize>,
        second: Range<usize>,
    ) -> Result<Array3<T>> {
        let wanted = [first, second, 0..self.shape[2]];
        let lengths = wanted.clone().map(|range| range.len());
        assert!(wanted.iter().zip(self.shape).all(|(range, length)| range.end <= length));
        if lengths.contains(&0) {
            return Ok(Array3::default(lengths));
        }
        let mut ranges = vec![0..1; self.array.shape.len()];
        self.frame_axis.iter().for_each(|&axis| ranges[axis] = frame..frame + 1);
        for (axis, range) in self.axes.iter().zip(wanted) {
            axis.iter().for_each(|&axis| ranges[axis] = range.clone());
        }
        let unnamed = (0..ranges.len()).filter(|&axis| !self.axes.contains(&Some(axis)));
        let order: Vec<usize> = unnamed.chain(self.axes.into_iter().flatten()).collect();
        let block = self.array.block(&ranges)?.permuted_axes(order);
        let block = if block.is_standard_layout() {
            block
        } else {
            block.as_standard_layout().into_owned()
        };
        Ok(block.into_shape_with_order(lengths).expect("only axes of length one come or go"))
    }
}
