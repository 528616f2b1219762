//! Views: the modes of a wave on its way to a point and back, as in `LT-T`.
//!
//! Each letter is one straight stretch in the part, in the order of travel: L for longitudinal and T
//! for shear. Between two letters of a leg the wave skips off the back wall, and then off the surface.

use std::sync::LazyLock;

use super::part::Part;
use super::settings::Settings;
use crate::error::Result;

const MOST_STRETCHES: usize = 3;

/// A map's name and label must last as long as the program.
static MAPS: LazyLock<Vec<[String; 2]>> = LazyLock::new(|| {
    let of_length = |length: usize| {
        (0..1 << length)
            .map(move |bits| String::from_iter((0..length).map(|at| ['L', 'T'][bits >> at & 1])))
    };
    let legs = Vec::from_iter((1..=MOST_STRETCHES).flat_map(of_length));
    legs.iter()
        .flat_map(|out| {
            legs.iter()
                .map(move |back| [format!("view_{out}_{back}"), format!("view {out}-{back}")])
        })
        .collect()
});

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Longitudinal,
    Shear,
}

/// From an element to the point.
pub type Leg = Vec<Mode>;

#[derive(Clone, PartialEq)]
pub struct View {
    pub name: String,
    pub map: &'static str,
    pub label: &'static str,
    /// From the transmitter, and from the receiver.
    pub legs: [Leg; 2],
}

impl Mode {
    /// In the part's last layer.
    pub fn velocity(self, part: &Part) -> f64 {
        match self {
            Self::Longitudinal => part.velocity(),
            Self::Shear => part.shear.expect("a view with shear waves has their velocity"),
        }
    }
}

impl View {
    pub fn direct() -> Self {
        Self::named("L-L").expect("it is a view")
    }

    fn named(name: &str) -> Option<Self> {
        let (out, back) = name.split_once('-')?;
        let [map, label] = MAPS.iter().find(|[_, label]| *label == format!("view {name}"))?;
        let mode = |letter| if letter == 'L' { Mode::Longitudinal } else { Mode::Shear };
        let legs = [out.chars().map(mode).collect(), back.chars().rev().map(mode).collect()];
        Some(Self { name: name.into(), map, label, legs })
    }

    /// `is_past_critical` says that a wedge sends no longitudinal wave into the part.
    pub fn load(
        Settings { medium, image, .. }: &Settings,
        part: &Part,
        is_past_critical: bool,
    ) -> Result<Vec<Self>> {
        let default = if is_past_critical { "T-T" } else { "L-L" };
        let mut views = Vec::new();
        for name in image.views.or(vec![default.into()]) {
            let view = Self::named(&name).ok_or_else(|| {
                let cure = format!("Give the way out and the way back, each as 1 to {MOST_STRETCHES} letters L or T, as in \"L-T\" or \"TT-T\"");
                image.views.refuse(format!("{name:?} is no view"), cure)
            })?;
            if part.shear.is_none() && name.contains('T') {
                return Err(medium.shear_velocity.missing(&format!(
                    "the velocity of shear waves in the part, which the view {name} needs"
                )));
            }
            if part.thickness().is_none() && view.skips() {
                return Err(medium.back_wall.missing(&format!(
                    "its depth, or else medium.thickness: the view {name} skips off it"
                )));
            }
            if views.contains(&view) {
                return Err(image
                    .views
                    .refuse(format!("{name} is named twice"), "Give each view once"));
            }
            views.push(view);
        }
        if views.is_empty() {
            return Err(image
                .views
                .refuse("there is no view", format!("Give at least one, such as {default:?}")));
        }
        Ok(views)
    }

    pub fn skips(&self) -> bool {
        self.legs.iter().any(|leg| leg.len() > 1)
    }

    /// Whether a pair's time is the same with its two elements swapped.
    pub fn is_symmetric(&self) -> bool {
        self.legs[0] == self.legs[1]
    }
}
