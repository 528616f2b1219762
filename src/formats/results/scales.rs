//! Units and dimension scales, laid out as in the HDF5 Dimension Scale Specification.

use hdf5::types::{FixedAscii, VarLenArray, VarLenUnicode};
use hdf5::{Dataset, Datatype, Group, H5Type, Location, ObjectReference1, Result};
use hdf5_sys::h5t::{H5T_str_t, H5Tset_strpad};

/// One entry of a scale's REFERENCE_LIST.
#[derive(Clone, Copy, H5Type)]
#[repr(C)]
struct Use {
    dataset: ObjectReference1,
    dimension: i32,
}

pub fn write_text(location: &Location, name: &str, text: &str) -> Result<()> {
    let text: VarLenUnicode = text.parse().map_err(|error| format!("{name}: {error}"))?;
    location.new_attr::<VarLenUnicode>().create(name)?.write_scalar(&text)
}

/// Writes the coordinates along one axis.
pub fn write_scale<T: H5Type>(group: &Group, name: &str, values: &[T], units: &str) -> Result<()> {
    let scale = group.new_dataset_builder().with_data(values).create(name)?;
    write_text(&scale, "units", units)?;
    write_label::<16>(&scale, "CLASS", "DIMENSION_SCALE")?;
    // Only a study's swept keys have long names.
    match name.len() {
        ..16 => write_label::<16>(&scale, "NAME", name),
        _ => write_label::<256>(&scale, "NAME", name),
    }
}

/// Writes coordinates that are words.
pub fn write_labels(group: &Group, name: &str, labels: &[String]) -> Result<()> {
    let labels = labels.iter().map(|it| it.parse().map_err(|error| format!("{name}: {error}")));
    write_scale(group, name, &labels.collect::<Result<Vec<VarLenUnicode>, _>>()?, "1")
}

/// Ties each array in `group`, by name, to the scales that are named for its axes.
pub fn attach(group: &Group, arrays: &[(&str, &[impl AsRef<str>])]) -> Result<()> {
    let mut uses = std::collections::BTreeMap::<&str, Vec<Use>>::new();
    for &(array, axes) in arrays {
        let dataset = group.reference(array)?;
        let mut scales = Vec::new();
        for (dimension, axis) in (0..).zip(axes.iter().map(AsRef::as_ref)) {
            scales.push(VarLenArray::from([group.reference::<ObjectReference1>(axis)?]));
            uses.entry(axis).or_default().push(Use { dataset, dimension });
        }
        group.dataset(array)?.new_attr_builder().with_data(&scales).create("DIMENSION_LIST")?;
    }
    for (axis, uses) in uses {
        group.dataset(axis)?.new_attr_builder().with_data(&uses).create("REFERENCE_LIST")?;
    }
    Ok(())
}

/// Writes a string of the one kind that HDF5 accepts as the mark of a scale.
fn write_label<const N: usize>(scale: &Dataset, name: &str, text: &str) -> Result<()> {
    let label = FixedAscii::<N>::from_ascii(text).map_err(|error| format!("{name}: {error}"))?;
    let datatype = Datatype::from_type::<FixedAscii<N>>()?;
    end_with_nul(&datatype)?;
    scale.new_attr_builder().empty_as(datatype).create(name)?.write_scalar(&label)
}

/// The `hdf5` crate makes only NUL-padded strings, and HDF5 then denies that a dataset is a scale.
#[expect(unsafe_code, reason = "the hdf5 crate has no safe form of this call")]
fn end_with_nul(string: &Datatype) -> Result<()> {
    hdf5::sync::sync(|| {
        // SAFETY: the call takes no pointer, its handle is live, and the library's lock is held.
        let status = unsafe { H5Tset_strpad(string.id(), H5T_str_t::H5T_STR_NULLTERM) };
        hdf5::h5check(status).map(drop)
    })
}
