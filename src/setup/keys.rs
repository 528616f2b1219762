//! The keys that describe the experiment, and those of `[image]` that several methods read.
//! docs/deck.md and the methods' pages give their meanings, and a test keeps them in step.

use schemars::JsonSchema;
use serde::Deserialize;

use super::headers::Headers;
use crate::deck::forms::{
    All, Auto, BandEdge, Coordinate, Count, Degrees, Delay, Distance, Duration, Either, Factor,
    FilePath, Frequency, Instant, List, Off, OneOrList, Pair, PerAxis, Reflectivity, Share, Signed,
    Size, Velocity, Whole, numbers, words,
};
use crate::deck::{Entry, FORMAT, Key, Section, Shared};
use crate::experiment::Point;
use crate::formats::{Component, Quantity, Vertical};

numbers! {
    pub Quality: Plain 1.0..=1e12;
    pub Density: Density 1e-4..=1e6;
    pub Contrast: Velocity -1e9..=1e9;
    pub Change: Plain -0.99..=10.0;
    pub Bandwidth: Plain 0.01..=2.0;
    pub GainScale: Plain -1e30..=1e30;
    pub TimePower: Plain 0.0..=4.0;
    pub GainError: Plain 0.0..=0.9;
    pub Dip: Plain -89.0..=89.0;
    pub Sigma: Plain 0.0..=1e6;
    pub Amplitude: Plain 0.0..=1e30;
    pub Roughness: Plain 0.0..=0.3;
    pub Percentile: Plain 50.0..=100.0;
    pub Memory: Memory 1e3..=1e15;
}

words!(pub Axis: X, Y, Z);
words!(pub Along: None, X, Y, Z);
words!(pub TopKind: Absorbing, Free);
words!(pub ProfileKind: Gaussian, Ricker);
words!(pub Round: Ring, Sphere);
words!(pub SpreadKind: Fixed, Rolling);
words!(pub DataAxis: Source, Receiver, Pair, Time, Frame);
words!(pub Triangle: Full, Upper, Lower);
words!(pub Polarity: Normal, Reversed);
words!(pub Missing: Refused, Zero);
words!(pub DirectWaveKind: Absent, Mute, Subtract);
words!(pub Ghosted: None, Source, Receiver, Both);
words!(pub ScatteringKind: Single, Multiple, Resonant);
words!(pub PathsKind: OneTarget, AllTargets);
words!(pub TruthSolver: FiniteDifference, Exact);
words!(pub WeightsKind: Taylor, Optimised);
words!(pub SolverKind: FiniteDifference, Exact, Rays);
words!(pub Primary: Primary);
words!(pub Target: Scatterers, Sources, Reflector);
words!(pub Baffle: Rigid, Soft);
words!(pub White: White);
words!(pub Colours: RedBlue, Grey);
words!(pub GatherGain: Auto, Raw, Normalised);

/// A density or a Q.
pub type PropertyForm<F> = Either<FilePath, Either<F, Section<PropertyFileKeys>>>;
pub type TopographyForm = Either<FilePath, Either<List<Point>, Section<SurfaceKeys>>>;
pub type Direction = Either<Along, PerAxis<Signed>>;
pub type Order = Whole<0, 20>;
pub type Layout = Section<LayoutKeys>;
pub type Stations =
    Either<Layout, Either<List<Point>, Either<List<Layout>, Either<FilePath, Groups>>>>;
/// Of sources that are fired in one shot.
pub type Groups = List<List<Point>>;

#[derive(Deserialize, JsonSchema)]
pub struct Keys {
    pub format: Key<Whole<1, FORMAT>>,
    pub title: Key<String>,
    /// The list of methods gives its words, and those of `image.method`.
    pub task: Key<String>,
    pub medium: Section<MediumKeys>,
    pub wavelet: Section<WaveletKeys>,
    pub survey: Section<SurveyKeys>,
    pub data: Section<DataKeys>,
    pub truth: Section<TruthKeys>,
    pub solver: Section<SolverKeys>,
    pub image: Section<ImageKeys>,
    pub noise: Section<NoiseKeys>,
    pub report: Section<ReportKeys>,
    pub parallel: Section<ParallelKeys>,
}

/// Of `[medium]` or of `[truth]`.
#[derive(Deserialize, JsonSchema)]
pub struct ModelKeys {
    pub velocity: Key<Either<FilePath, Velocity>>,
    pub gradient: Key<Signed>,
    pub density: Key<PropertyForm<Density>>,
    pub quality: Key<PropertyForm<Quality>>,
    pub velocity_scale: Key<Factor>,
    pub quantity: Key<Quantity>,
    pub variable: Key<String>,
    pub axes: Key<List<Axis>>,
    pub shape: Key<PerAxis<Whole<2, 1_000_000>>>,
    pub shapes: Key<List<Section<ShapeKeys>>>,
}

impl ModelKeys {
    /// The keys that say how a file of velocities is read.
    pub fn for_a_file(&self) -> [&Entry; 4] {
        [&self.velocity_scale, &self.quantity, &self.variable, &self.axes]
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct PropertyFileKeys {
    pub file: Key<FilePath>,
    pub variable: Key<String>,
    pub axes: Key<List<Axis>>,
    pub scale: Key<Factor>,
}

/// Of a body.
#[derive(Deserialize, JsonSchema)]
pub struct FillingKeys {
    pub velocity: Key<Velocity>,
    pub density: Key<Density>,
    pub quality: Key<Quality>,
}

#[derive(Deserialize, JsonSchema)]
pub struct MediumKeys {
    pub model: Shared<ModelKeys>,
    pub spacing: Key<Either<Size, PerAxis<Size>>>,
    pub origin: Key<Point>,
    pub top: Key<TopKind>,
    pub topography: Key<TopographyForm>,
    pub reference_frequency: Key<Frequency>,
    pub smoothing: Key<Distance>,
    pub margin: Key<Distance>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(tag = "kind")]
pub enum ShapeKeys {
    Layer(LayerKeys),
    Reflector(BedKeys),
    Box(BoxKeys),
    Lens(LensKeys),
}

#[derive(Deserialize, JsonSchema)]
pub struct SurfaceKeys {
    pub depth: Key<Coordinate>,
    pub slope: Key<Signed>,
    pub amplitude: Key<Coordinate>,
    pub wavelength: Key<Size>,
    pub phase: Key<Signed>,
}

#[derive(Deserialize, JsonSchema)]
pub struct LayerKeys {
    pub surface: Shared<SurfaceKeys>,
    pub filling: Shared<FillingKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct BedKeys {
    pub surface: Shared<SurfaceKeys>,
    pub profile: Key<ProfileKind>,
    pub width: Key<Size>,
    pub contrast: Key<Contrast>,
}

#[derive(Deserialize, JsonSchema)]
pub struct BoxKeys {
    pub from: Key<Point>,
    pub to: Key<Point>,
    pub filling: Shared<FillingKeys>,
    pub blur: Key<Distance>,
}

#[derive(Deserialize, JsonSchema)]
pub struct LensKeys {
    pub at: Key<Point>,
    pub width: Key<Size>,
    pub change: Key<Change>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(tag = "kind", extend("default" = { "kind": "ricker" }))]
pub enum WaveletKeys {
    Ricker(PulseKeys),
    Burst(BurstKeys),
    File(SampledKeys),
    Estimated(EstimateKeys),
}

#[derive(Deserialize, JsonSchema)]
pub struct PulseKeys {
    pub frequency: Key<Frequency>,
    pub delay: Key<Instant>,
}

#[derive(Deserialize, JsonSchema)]
pub struct BurstKeys {
    pub pulse: Shared<PulseKeys>,
    pub bandwidth: Key<Bandwidth>,
}

#[derive(Deserialize, JsonSchema)]
pub struct SampledKeys {
    pub file: Key<FilePath>,
    pub interval: Key<Duration>,
    pub start: Key<Instant>,
}

#[derive(Deserialize, JsonSchema)]
pub struct EstimateKeys {
    pub window: Key<Pair<Instant>>,
    pub offsets: Key<Pair<Distance>>,
    pub echo: Section<EchoKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct EchoKeys {
    pub depth: Key<Coordinate>,
    pub reflectivity: Key<Reflectivity>,
}

#[derive(Deserialize, JsonSchema)]
pub struct SurveyKeys {
    pub sources: Key<Stations>,
    pub receivers: Key<Stations>,
    pub force: Key<Direction>,
    pub geophone: Key<Direction>,
    pub repeats: Key<Whole<1, 10_000>>,
    pub together: Key<Count>,
    pub delays: Key<Either<List<Instant>, List<List<Instant>>>>,
    pub spread: Key<SpreadKind>,
    pub line: Section<MapLineKeys>,
    pub datum: Key<Coordinate>,
    pub interval: Key<Duration>,
    pub start: Key<Instant>,
    pub duration: Key<Duration>,
}

#[derive(Deserialize, JsonSchema)]
pub struct LayoutKeys {
    pub from: Key<Point>,
    pub to: Key<Point>,
    pub count: Key<Either<Count, Pair<Count>>>,
    pub centre: Key<Point>,
    pub radius: Key<Size>,
    pub shape: Key<Round>,
    pub axis: Key<Axis>,
    pub arc: Key<Pair<Degrees>>,
}

#[derive(Deserialize, JsonSchema)]
pub struct MapLineKeys {
    pub from: Key<Pair<Coordinate>>,
    pub to: Key<Pair<Coordinate>>,
}

#[derive(Deserialize, JsonSchema)]
pub struct DataKeys {
    pub file: Key<OneOrList<FilePath>>,
    pub variable: Key<String>,
    pub axes: Key<List<DataAxis>>,
    pub pairs: Key<Either<Triangle, Section<PairKeys>>>,
    pub frame: Key<Count>,
    pub carrier: Key<BandEdge>,
    pub headers: Key<Headers>,
    pub component: Key<Component>,
    pub polarity: Key<Polarity>,
    pub missing: Key<Missing>,
    pub z_from: Key<Vertical>,
    pub direct_wave: Key<DirectWaveKind>,
    pub mute_velocity: Key<Velocity>,
    pub coordinate_scale: Key<Factor>,
    pub source_depth: Key<Coordinate>,
    pub receiver_depth: Key<Coordinate>,
    pub band: Key<Pair<BandEdge>>,
    pub mute: Section<MuteKeys>,
    pub gain: Section<GainKeys>,
    pub corrections: Key<FilePath>,
    pub point_source: Key<bool>,
    pub ghosts: Key<Ghosted>,
    pub velocity: Key<Velocity>,
}

#[derive(Deserialize, JsonSchema)]
pub struct PairKeys {
    pub sources: Key<String>,
    pub receivers: Key<String>,
}

#[derive(Deserialize, JsonSchema)]
pub struct MuteKeys {
    pub before: Key<Instant>,
    pub velocity: Key<Velocity>,
    pub after: Key<Instant>,
    pub offsets: Key<Pair<Distance>>,
    pub taper: Key<Delay>,
}

#[derive(Deserialize, JsonSchema)]
pub struct GainKeys {
    pub scale: Key<GainScale>,
    pub time_power: Key<TimePower>,
    pub balance: Key<bool>,
}

#[derive(Deserialize, JsonSchema)]
pub struct TruthKeys {
    pub model: Shared<ModelKeys>,
    pub scatterers: Key<List<Section<ScattererKeys>>>,
    pub points: Key<List<Section<PointKeys>>>,
    pub scattering: Key<ScatteringKind>,
    pub known: Section<KnownKeys>,
    pub order: Key<Order>,
    pub paths: Key<PathsKind>,
    pub jitter: Section<JitterKeys>,
    pub solver: Key<TruthSolver>,
    pub reflectors: Key<List<Section<PlaneKeys>>>,
    pub multiples: Section<MultiplesKeys>,
    pub spacing: Key<Size>,
}

#[derive(Deserialize, JsonSchema)]
pub struct ScattererKeys {
    pub at: Key<Point>,
    pub size: Key<Size>,
    pub filling: Shared<FillingKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct ResponseKeys {
    pub strength: Key<Signed>,
    pub phase_shift: Key<Degrees>,
    pub efficiency: Key<Share>,
}

#[derive(Deserialize, JsonSchema)]
pub struct PointKeys {
    pub at: Key<Point>,
    pub response: Shared<ResponseKeys>,
    pub delay: Key<Delay>,
}

#[derive(Deserialize, JsonSchema)]
pub struct KnownKeys {
    pub at: Key<Stations>,
    pub response: Shared<ResponseKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct JitterKeys {
    pub time: Key<Delay>,
    pub gain: Key<GainError>,
}

#[derive(Deserialize, JsonSchema)]
pub struct PlaneKeys {
    pub depth: Key<Coordinate>,
    pub dip: Key<Dip>,
    pub reflectivity: Key<Reflectivity>,
}

#[derive(Deserialize, JsonSchema)]
pub struct MultiplesKeys {
    pub orders: Key<Either<List<Whole<0, 100>>, All>>,
    pub paths: Key<PathsKind>,
}

#[derive(Deserialize, JsonSchema)]
pub struct SolverKeys {
    pub kind: Key<SolverKind>,
    pub order: Key<Whole<2, 16>>,
    pub weights: Key<WeightsKind>,
    pub step: Key<Either<Duration, Auto>>,
    pub dispersion_correction: Key<bool>,
    pub spacing: Key<Size>,
    pub absorbing_cells: Key<Whole<4, 200>>,
    pub skip: Key<bool>,
}

impl SolverKeys {
    /// The keys that matter only if some solver takes steps.
    pub fn for_stepping(&self) -> [&Entry; 6] {
        [
            &self.order,
            &self.weights,
            &self.step,
            &self.dispersion_correction,
            &self.absorbing_cells,
            &self.skip,
        ]
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct ImageKeys {
    pub method: Key<String>,
    pub band: Key<Pair<BandEdge>>,
    pub region: Section<RegionKeys>,
    pub refine: Key<List<Section<RegionKeys>>>,
    pub taper: Key<Share>,
    pub measure: Section<MeasureKeys>,
    pub window: Key<Either<Duration, Off>>,
    pub order: Key<Either<Order, Primary>>,
    pub target: Key<Target>,
    pub element: Section<ElementKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct RegionKeys {
    pub from: Key<Point>,
    pub to: Key<Point>,
    pub spacing: Key<Size>,
}

#[derive(Deserialize, JsonSchema)]
pub struct MeasureKeys {
    pub at: Key<List<Point>>,
    pub within: Key<Size>,
}

#[derive(Deserialize, JsonSchema)]
pub struct ElementKeys {
    pub width: Key<Size>,
    pub baffle: Key<Baffle>,
}

#[derive(Deserialize, JsonSchema)]
pub struct NoiseKeys {
    pub sigma: Key<OneOrList<Sigma>>,
    pub seed: Key<Whole<0, { u32::MAX }>>,
    pub band: Key<Either<Pair<BandEdge>, White>>,
    pub amplitude: Key<OneOrList<Amplitude>>,
    pub file: Key<FilePath>,
    pub coherent: Section<CoherentKeys>,
    pub statics: Key<Delay>,
    pub gain: Key<GainError>,
    pub position: Key<Distance>,
    pub medium: Section<RandomMediumKeys>,
}

impl NoiseKeys {
    /// The keys that change the signal, and add nothing to it.
    pub fn errors(&self) -> [&Entry; 4] {
        [&self.statics, &self.gain, &self.position, &self.medium.entry]
    }

    /// Those of them for which the traces are modelled anew.
    pub fn modelled_errors(&self) -> [&Entry; 2] {
        [&self.position, &self.medium.entry]
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct CoherentKeys {
    pub velocity: Key<Velocity>,
    pub share: Key<Share>,
}

#[derive(Deserialize, JsonSchema)]
pub struct RandomMediumKeys {
    pub strength: Key<Roughness>,
    pub length: Key<Size>,
}

#[derive(Deserialize, JsonSchema)]
pub struct ReportKeys {
    pub clip: Key<Either<Percentile, Auto>>,
    pub colours: Key<Colours>,
    pub traces: Key<GatherGain>,
}

#[derive(Deserialize, JsonSchema)]
pub struct ParallelKeys {
    pub ranks_per_shot: Key<Either<Count, Auto>>,
    pub split: Key<Either<Pair<Count>, Auto>>,
    pub memory: Key<Either<Memory, Auto>>,
    pub save_interval: Key<Either<Delay, Auto>>,
}
