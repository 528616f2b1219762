//! Each map's words and colours, from its [`Look`](crate::experiment::Look).

use super::colour::{ColourScale, finite_peak, finite_range, quantile};
use crate::experiment::{Image, Map, Role, Shading};

/// What shows the whole of the baseline's blur.
pub fn envelope(image: &Image) -> Option<&Map> {
    let unsigned = image.map_as(Role::Baseline).filter(|map| map.look.shading != Shading::Signed);
    image.map_as(Role::Envelope).or(unsigned)
}

/// Of a complex image. The other part may be nothing but rounding.
pub fn larger_part(image: &Image) -> Option<&Map> {
    let peak = |map: &Map| finite_peak(map.values.iter());
    let parts = image.maps.iter().filter(|map| map.look.role == Role::Part);
    parts.reduce(|first, second| if peak(second) > peak(first) { second } else { first })
}

/// Lends `show` the images, with those maps in decibels that ask for it. No other map is copied.
pub fn as_shown<T>(images: &mut [Image], show: impl FnOnce(&[Image]) -> T) -> T {
    fn marked(images: &mut [Image]) -> impl Iterator<Item = &mut Map> {
        let maps = images.iter_mut().flat_map(|image| &mut image.maps);
        maps.filter(|map| map.look.shading == Shading::Decibels)
    }
    let convert = |map: &mut Map| {
        let values = map.values.whole().mapv(|value| 10.0 * value.max(1.0).log10()).into();
        std::mem::replace(map, Map { units: "dB", values, ..*map })
    };
    let linear: Vec<Map> = marked(images).map(convert).collect();
    let shown = show(images);
    marked(images).zip(linear).for_each(|(map, linear)| *map = linear);
    shown
}

pub fn is_signed(map: &Map, lowest: f32) -> bool {
    lowest < 0.0 || map.look.shading == Shading::Signed
}

/// A scale named after `map` that holds all of `layers`.
pub fn amplitude_scale(
    map: &Map,
    layers: impl IntoIterator<Item = impl Iterator<Item = f32>>,
) -> ColourScale {
    let ranges = layers.into_iter().map(finite_range);
    let [low, high] = ranges.fold([0f32; 2], |all, one| [all[0].min(one[0]), all[1].max(one[1])]);
    if map.look.shading == Shading::Echo {
        return ColourScale::decibels(&spoken(map), high);
    }
    let limit = clip_of(map).unwrap_or(f32::MAX).min(high.max(-low));
    let scale = if is_signed(map, low) { ColourScale::signed } else { ColourScale::magnitude };
    let scale = scale(&spoken(map), map.units, limit).greyed(map.look.is_grey);
    ColourScale { clipped: [low < -limit, high > limit], ..scale }
}

/// The magnitude at which a map's colours end, if that is short of its peak. Zeros do not count.
pub fn clip_of(map: &Map) -> Option<f32> {
    let sizes = map.values.iter().map(f32::abs).filter(|&size| size > 0.0);
    (map.look.clip < 100.0).then(|| quantile(sizes, map.look.clip / 100.0)).filter(|&it| it > 0.0)
}

/// Spends the colours on the shorter lags, judged where the image is bright.
pub fn lag_scale(image: &Image, lag: &Map) -> ColourScale {
    let lags = lag.values.iter();
    let where_bright = envelope(image).map_or(0.0, |envelope| {
        let bright = finite_range(envelope.values.iter())[1] / 10.0;
        let pairs = lags.clone().zip(envelope.values.iter());
        quantile(pairs.filter(|pair| pair.1 > bright).map(|pair| pair.0), 0.75)
    });
    ColourScale::lag(match where_bright > 0.0 {
        true => where_bright,
        false => quantile(lags.filter(|&lag| lag > 0.0 && lag < f32::MAX), 0.25),
    })
}

pub fn spoken(map: &Map) -> String {
    map.look.label.map_or_else(|| map.name.replace('_', " "), String::from)
}

pub fn heading_of(map: &Map) -> String {
    let mut name = spoken(map);
    if let Some(initial) = name.get_mut(..1) {
        initial.make_ascii_uppercase();
    }
    map.look.heading.map_or(name + " image", String::from)
}
