//! What each map is called, and how it is coloured.

use ndarray::ArrayView3;

use super::colour::{ColourScale, finite_range, quantile};
use crate::experiment::{Image, Map};

pub const STANDARD: &str = "standard";
pub const ENVELOPE: &str = "envelope";
pub const LAG: &str = "lag";
pub const MATCHED_FILTER: &str = "matched_filter";
const ZERO_PHASE: &str = "zero_phase";
const MUSIC: &str = "music";

/// The image that a method made, beside the standard one or in its place.
pub fn method_map(image: &Image) -> Option<&Map> {
    image.maps.iter().find(|map| ![STANDARD, ENVELOPE, LAG].contains(&map.name))
}

/// The ordinary image that a method's is compared with.
pub fn baseline(image: &Image) -> Option<&Map> {
    image.map(STANDARD).or(image.map(MATCHED_FILTER))
}

/// Of a complex image. The other part may be nothing but rounding.
pub fn larger_part(image: &Image) -> Option<&Map> {
    let peak = |map: &Map| {
        let [low, high] = finite_range(map.values.view());
        high.max(-low)
    };
    let (real, imaginary) = (image.map("real_part")?, image.map("imaginary_part")?);
    Some(if peak(imaginary) > peak(real) { imaginary } else { real })
}

/// On a linear scale, MUSIC's highest peak would hide all else.
pub fn music_in_decibels(mut images: Vec<Image>) -> Vec<Image> {
    for map in images.iter_mut().flat_map(|image| &mut image.maps).filter(|map| map.name == MUSIC) {
        map.values.mapv_inplace(|value| 10.0 * value.max(1.0).log10());
        map.units = "dB";
    }
    images
}

/// Two maps keep their colours even when all that they show is positive.
pub fn is_signed(map: &Map, lowest: f32) -> bool {
    lowest < 0.0 || [STANDARD, ZERO_PHASE].contains(&map.name)
}

/// A scale named after `map` that holds all of `layers`.
pub fn amplitude_scale<'a>(
    map: &Map,
    layers: impl IntoIterator<Item = ArrayView3<'a, f32>>,
) -> ColourScale {
    let ranges = layers.into_iter().map(finite_range);
    let [low, high] = ranges.fold([0f32; 2], |all, one| [all[0].min(one[0]), all[1].max(one[1])]);
    if is_signed(map, low) {
        ColourScale::signed(&spoken(map.name), map.units, high.max(-low))
    } else {
        ColourScale::magnitude(&spoken(map.name), map.units, high)
    }
}

/// Spends the colours on the shorter lags, judged where the image is bright.
pub fn lag_scale(image: &Image, lag: &Map) -> ColourScale {
    let lags = lag.values.iter().copied();
    let where_bright = image.map(ENVELOPE).map_or(0.0, |envelope| {
        let bright = finite_range(envelope.values.view())[1] / 10.0;
        let pairs = lags.clone().zip(&envelope.values);
        quantile(pairs.filter(|pair| *pair.1 > bright).map(|pair| pair.0), 0.75)
    });
    ColourScale::lag(match where_bright > 0.0 {
        true => where_bright,
        false => quantile(lags.filter(|&lag| lag > 0.0 && lag < f32::MAX), 0.25),
    })
}

pub fn spoken(name: &str) -> String {
    match name {
        ZERO_PHASE => "zero-phase".into(),
        MUSIC => "MUSIC".into(),
        "lsrtm" => "least-squares".into(),
        other => other.replace('_', " "),
    }
}

pub fn heading_of(map: &Map) -> String {
    match map.name {
        ENVELOPE => "Envelope of the standard image".into(),
        MATCHED_FILTER => "Matched filter".into(),
        LAG => "Lag, which vanishes at a scatterer".into(),
        _ => {
            let mut name = spoken(map.name);
            if let Some(initial) = name.get_mut(..1) {
                initial.make_ascii_uppercase();
            }
            name + " image"
        }
    }
}
