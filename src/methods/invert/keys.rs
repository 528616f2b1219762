//! The keys of `[invert]`.

use schemars::JsonSchema;
use serde::Deserialize;

use super::window::WindowKeys;
use crate::deck::forms::{
    Auto, BandEdge, Coordinate, Distance, Duration, Either, List, OneOrList, Pair, Share, Velocity,
    Whole, numbers, words,
};
use crate::deck::{Key, Section};
use crate::experiment::Point;

numbers! {
    pub Floor: Plain 1e-6..=1e6;
}

words!(pub MethodKind: Fwi, Lsrtm);
words!(pub MisfitKind: LeastSquares, Normalised, Envelope, FirstArrival, OptimalTransport);
words!(pub SourceKind: Given, Estimated);

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    pub invert: Section<InvertKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct InvertKeys {
    pub method: Key<MethodKind>,
    pub iterations: Key<OneOrList<Whole<1, 10_000>>>,
    pub bands: Key<List<Pair<BandEdge>>>,
    pub bounds: Key<Pair<Velocity>>,
    pub water_depth: Key<Coordinate>,
    pub water_velocity: Key<Velocity>,
    pub source: Key<SourceKind>,
    pub inner_iterations: Key<Whole<0, 1000>>,
    pub sparsity: Key<Share>,
    pub offsets: Key<Pair<Distance>>,
    pub whiten: Key<bool>,
    pub illumination_floor: Key<Floor>,
    pub smoothing: Key<OneOrList<Distance>>,
    pub tolerance: Key<Share>,
    pub measure: Section<MeasureKeys>,
    pub misfit: Key<OneOrList<MisfitKind>>,
    pub shift: Key<Either<Duration, Auto>>,
    pub window: Section<WindowKeys>,
    pub gathers: Key<Either<Whole<0, 1_000_000>, Auto>>,
    pub probes: Key<Whole<0, 100>>,
}

#[derive(Deserialize, JsonSchema)]
pub struct MeasureKeys {
    pub from: Key<Point>,
    pub to: Key<Point>,
}
