//! Units as files spell them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Quantity {
    #[default]
    Velocity,
    Slowness,
    SlownessSquared,
}

/// Metres in a unit of length.
pub fn metres(unit: &str) -> Option<f64> {
    let unit = unit.trim().to_lowercase().replace("metre", "meter").replace(['µ', 'μ'], "u");
    Some(match unit.as_str() {
        "m" | "meter" | "meters" => 1.0,
        "km" | "kilometer" | "kilometers" => 1e3,
        "cm" | "centimeter" | "centimeters" => 1e-2,
        "mm" | "millimeter" | "millimeters" => 1e-3,
        "um" | "micrometer" | "micrometers" => 1e-6,
        "ft" | "foot" | "feet" => 0.3048,
        "kft" => 304.8,
        "in" | "inch" | "inches" => 0.0254,
        _ => return None,
    })
}

/// Seconds in a unit of time.
pub fn seconds(unit: &str) -> Option<f64> {
    Some(match unit.trim().to_lowercase().replace(['µ', 'μ'], "u").as_str() {
        "s" | "sec" | "second" | "seconds" => 1.0,
        "ms" | "msec" | "millisecond" | "milliseconds" => 1e-3,
        "us" | "usec" | "microsecond" | "microseconds" => 1e-6,
        "ns" | "nanosecond" | "nanoseconds" => 1e-9,
        _ => return None,
    })
}

/// The kg/m3 in a unit of density, such as `g/cm^3` or `kg m-3`.
pub fn kilograms_a_cubic_metre(unit: &str) -> Option<f64> {
    let plain = unit.to_lowercase().replace(['^', '*', '.', ' '], "").replace('³', "3");
    match plain.as_str() {
        "kg/m3" | "kgm-3" => Some(1.0),
        "g/cm3" | "gcm-3" | "g/cc" | "t/m3" => Some(1e3),
        _ => None,
    }
}

/// What a unit such as `km/s`, `m s-1` or `s^2/km^2` measures, and the m/s in the unit of velocity
/// that goes with it.
pub fn of_model(unit: &str) -> Option<(Quantity, f64)> {
    let plain = unit.replace("**", "").replace(['^', '(', ')'], "").replace('²', "2");
    let plain = plain.replace(" per ", "/");
    let plain = plain.trim();
    let (above, below) = plain.split_once('/').or_else(|| {
        let (above, below) = plain.split_once([' ', '.', '*'])?;
        Some((above, below.strip_suffix("-1").or(below.strip_suffix("-2"))?))
    })?;
    let is_squared = above.ends_with('2') || below.ends_with('2');
    let [above, below] = [above, below].map(|part| part.trim_end_matches('2'));
    let speed = |length, time| Some(metres(length)? / seconds(time)?);
    match (speed(above, below), is_squared) {
        (Some(_), true) => None,
        (Some(speed), false) => Some((Quantity::Velocity, speed)),
        (None, false) => Some((Quantity::Slowness, speed(below, above)?)),
        (None, true) => Some((Quantity::SlownessSquared, speed(below, above)?)),
    }
}

#[cfg(test)]
mod tests {
    use super::Quantity::*;
    use super::*;

    #[test]
    fn a_models_unit_gives_its_quantity_and_scale() {
        for (unit, expected) in [
            ("km/s", Some((Velocity, 1e3))),
            ("m s-1", Some((Velocity, 1.0))),
            ("km.s**-1", Some((Velocity, 1e3))),
            ("feet per second", Some((Velocity, 0.3048))),
            ("s/km", Some((Slowness, 1e3))),
            ("s^2/km^2", Some((SlownessSquared, 1e3))),
            ("s2 m-2", Some((SlownessSquared, 1.0))),
            ("m/s2", None),
            ("kg/m3", None),
        ] {
            assert_eq!(of_model(unit), expected, "{unit}");
        }
    }
}
