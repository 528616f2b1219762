//! From traces, or from a table of spectra, to the response matrices.

use ndarray::{Array2, aview1};
use num_complex::{Complex32, Complex64};

use super::job::Scan;
use super::matrices::Responses;
use super::{Context, onto};
use crate::cluster::Kept;
use crate::error::Result;
use crate::products::Products;
use crate::signal::matrix::Matrix;
use crate::signal::{single, spectra_at};

/// Collective. Every rank gets them all. `products` get a picture of any traces.
pub fn responses<'a>(
    context: Context<'a, 'a>,
    scan: &Scan,
    products: &mut Products<'a>,
) -> Result<Responses> {
    let mut responses = match &scan.measured {
        Some(measured) => measured.clone(),
        None => of_traces(context, scan, products)?,
    };
    for (matrix, &frequency) in responses.matrices.iter_mut().zip(&scan.frequencies) {
        if matrix.iter().all(|&value| value == Complex64::ZERO) {
            return Err(context.job.places.refuse(
                if context.job.inputs.is_empty() { "survey.duration" } else { "data.file" },
                format!("the data are zero at {frequency} Hz"),
                "Check that the record is long enough, and that no mute has emptied it",
            ));
        }
        if let Some(ratio) = context.array.noise_ratio {
            context.array.noise.add_to_matrix(matrix, frequency, ratio);
        }
    }
    Ok(responses)
}

fn of_traces<'a>(
    context: Context<'a, 'a>,
    scan: &Scan,
    products: &mut Products<'a>,
) -> Result<Responses> {
    let (survey, gather) = (&context.job.survey, context.traces()?);
    let kept = context.shots.keep("spectra", survey.shots.len(), |shot, _| {
        let placed = onto(&scan.receivers, &survey.shots[shot], &gather(shot)?);
        Ok(packed(&(spectra_at(&placed, &survey.time, &scan.frequencies) / survey.time.interval)))
    })?;
    let shape = (survey.shots.len(), scan.receivers.stations.len());
    let mut matrices = vec![Matrix::zeros(shape); scan.frequencies.len()];
    context.agree((0..shape.0).try_for_each(|shot| {
        let spectra = unpacked(&kept, shot, matrices.len())?;
        for (matrix, spectrum) in matrices.iter_mut().zip(spectra.rows()) {
            let double = |value: Complex32| Complex64::new(value.re.into(), value.im.into());
            matrix.row_mut(shot).assign(&(spectrum.mapv(double) * survey.time.interval));
        }
        Ok(())
    }))?;
    products.draw_gather(gather);
    Ok(Responses { receivers: scan.receivers.stations.clone(), matrices })
}

/// As the journal holds it: row by row, with each real part before its imaginary one.
pub fn packed(matrix: &Matrix) -> Vec<f32> {
    matrix.iter().map(|&value| single(value)).flat_map(|value| [value.re, value.im]).collect()
}

fn unpacked(kept: &Kept, item: usize, rows: usize) -> Result<Array2<Complex32>> {
    let values = kept.read(item)?;
    let pairs = aview1(values.as_chunks().0).mapv(|[re, im]| Complex32::new(re, im));
    let shape = (rows, pairs.len() / rows);
    Ok(pairs.into_shape_with_order(shape).expect("the journal is this run's"))
}
