//! Volumes for ParaView and VisIt: an XDMF file, and the HDF5 file that it points into.
//!
//! XDMF takes an array's fastest axis for x, and cannot be told otherwise. Ours is z, so the values
//! are written again as `[z, y, x]`.

use std::path::Path;

use hdf5::File;
use ndarray::s;

use super::failure;
use crate::error::Result;
use crate::experiment::{Image, Map, slabs_of};
use crate::formats::hdf::require_room;
use crate::formats::staged::{Staged, write_derived};

/// The description, and the values.
pub const XDMF_FILES: [&str; 2] = ["result.xdmf", "result_zyx.h5"];

/// Along y, so that each piece that is written is worth a call to the system.
const FEWEST_ROWS: usize = 4;

/// `images[0]` is the region, and the rest are finer patches of it.
pub fn write_xdmf(folder: &Path, images: &[Image]) -> Result<()> {
    let [description, values] = XDMF_FILES.map(|name| folder.join(name));
    let staged = Staged::create(&values)?;
    write_values(staged.temporary_path(), images).map_err(|error| failure(&staged, error))?;
    staged.publish()?;
    let grids: String = images.iter().enumerate().map(describe).collect();
    let text = format!(
        "<?xml version=\"1.0\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n{grids}</Domain>\n</Xdmf>\n"
    );
    write_derived(&description, text.as_bytes())
}

fn block_name(index: usize) -> String {
    index.checked_sub(1).map_or("image".into(), |patch| format!("refine_{patch}"))
}

fn write_values(path: &Path, images: &[Image]) -> hdf5::Result<()> {
    require_room();
    // HDF5 would read and write back all that lies between the pieces.
    let file = File::with_options().with_fapl(|access| access.sieve_buf_size(0)).create(path)?;
    for (index, image) in images.iter().enumerate() {
        let group = file.create_group(&block_name(index))?;
        let [x, y, z] = image.grid.shape;
        for map in &image.maps {
            let dataset = group.new_dataset::<f32>().shape([z, y, x]).create(map.name)?;
            // A slab across y lies in long pieces in both orders.
            for rows in slabs_of([y, x, z], FEWEST_ROWS) {
                let slab = map.values.view().block([0..x, rows.clone(), 0..z]);
                dataset.write_slice(&slab.t().as_standard_layout(), s![.., rows, ..])?;
            }
        }
    }
    file.flush()?;
    file.close()
}

/// Every triple here runs z, y, x.
fn describe((index, Image { grid, maps }): (usize, &Image)) -> String {
    let (block, origin, step) = (block_name(index), grid.origin, grid.spacing);
    let shape = format!("{} {} {}", grid.shape[2], grid.shape[1], grid.shape[0]);
    let triple = |[x, y, z]: [f64; 3]| {
        format!(
            "<DataItem Dimensions=\"3\" NumberType=\"Float\" Precision=\"8\" Format=\"XML\">{z} {y} {x}</DataItem>"
        )
    };
    let attribute = |Map { name, .. }: &Map| {
        format!(
            "  <Attribute Name=\"{name}\" AttributeType=\"Scalar\" Center=\"Node\">\n    \
             <DataItem Dimensions=\"{shape}\" NumberType=\"Float\" Precision=\"4\" Format=\"HDF\">{}:/{block}/{name}</DataItem>\n  \
             </Attribute>\n",
            XDMF_FILES[1]
        )
    };
    format!(
        "<Grid Name=\"{block}\" GridType=\"Uniform\">\n  \
         <Topology TopologyType=\"3DCoRectMesh\" Dimensions=\"{shape}\"/>\n  \
         <Geometry GeometryType=\"ORIGIN_DXDYDZ\">\n    {}\n    {}\n  </Geometry>\n{}</Grid>\n",
        triple(origin.coordinates()),
        triple([step; 3]),
        maps.iter().map(attribute).collect::<String>(),
    )
}
