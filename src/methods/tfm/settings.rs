//! The keys of the method.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::{
    Auto, Coordinate, Delay, Either, FilePath, List, Off, Pair, Signed, Size, Velocity, numbers,
    words,
};
use crate::deck::{Key, Section};

numbers! {
    pub Steering: Plain -89.0..=89.0;
    pub Threshold: Plain -50.0..=0.0;
    pub Widest: Plain 1.0..=90.0;
}

words!(pub Unknown: Velocity, Delay);
words!(pub Limit: Auto, None);

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    pub medium: Section<PartKeys>,
    pub survey: Section<ProbeKeys>,
    pub image: Section<ViewKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct PartKeys {
    pub shear_velocity: Key<Velocity>,
    pub back_wall: Key<Coordinate>,
    pub thickness: Key<Size>,
    pub couplant: Key<Either<Velocity, Off>>,
    pub surface: Key<Either<Auto, Section<FaceKeys>>>,
}

#[derive(Deserialize, JsonSchema)]
pub struct FaceKeys {
    pub depth: Key<Coordinate>,
    pub slope: Key<Either<Signed, Pair<Signed>>>,
    pub centre: Key<Pair<Coordinate>>,
    pub radius: Key<Size>,
    pub points: Key<Either<List<Pair<Coordinate>>, FilePath>>,
}

#[derive(Deserialize, JsonSchema)]
pub struct ProbeKeys {
    pub wedge: Section<WedgeKeys>,
    pub angles: Key<List<Steering>>,
    pub laws: Key<List<List<Either<Delay, Off>>>>,
}

#[derive(Deserialize, JsonSchema)]
pub struct WedgeKeys {
    pub angle: Key<Steering>,
    pub height: Key<Size>,
}

#[derive(Deserialize, JsonSchema)]
pub struct ViewKeys {
    pub views: Key<List<String>>,
    pub angle: Key<Either<Widest, Limit>>,
    pub threshold: Key<Threshold>,
    pub calibrate: Key<List<Unknown>>,
}
