//! Chooses `tau_res` from the images alone.
//!
//! At a true target the lag would be zero. What is left of it there measures the noise, the errors of
//! the medium and the coarseness of the grid together. The gate is set a little above that.

use crate::experiment::{Image, Point};
use crate::imaging::peaks::{Peak, nodes_around, peaks};

/// A spot counts if its envelope reaches this share of the brightest's, up to so many spots.
const BRIGHT: f32 = 0.25;
const MOST_SPOTS: usize = 200;

/// A spot whose lag is this many times the typical one is an artefact, and may be masked.
const OUTLIER: f64 = 4.0;

/// `tau_res` over the least broadband lag in a spot. The gate is then fully open there.
const BROADBAND_HEADROOM: f64 = 4.0 / 3.0;

/// `tau_res` over the scatter of single frequencies' lags. Their stronger half then pass every shot.
const PER_FREQUENCY_HEADROOM: f64 = 1.2;

/// The bright spots of an image that the mask is to keep.
pub struct Spots {
    kept: Vec<Focus>,
    period: f64,
}

/// The node of a spot at which the lag is least.
pub struct Focus {
    grid: usize,
    node: [usize; 3],
    pub lag: f64,
    /// The lag half a cell from a reflector. A narrower gate could fall between the nodes.
    floor: f64,
    brightness: f64,
}

impl Focus {
    /// Within `reach` of a spot, on any grid, among the nodes that reach half its `height`.
    pub fn near(
        images: &[Image],
        at: Point,
        reach: f64,
        height: f32,
        velocity: f64,
    ) -> Option<Self> {
        let foci = images.iter().enumerate().filter_map(|(grid, image)| {
            let (node, lag) = least_lag(image, &Peak { at, height }, reach)?;
            let (floor, brightness) = (image.grid.spacing / velocity, f64::from(height).powi(2));
            Some(Self { grid, node, lag: lag.into(), floor, brightness })
        });
        foci.min_by(|one, other| one.lag.max(one.floor).total_cmp(&other.lag.max(other.floor)))
    }

    pub fn broadband_tau(&self) -> f64 {
        (BROADBAND_HEADROOM * self.lag).max(self.floor)
    }
}

impl Spots {
    /// `images` hold `envelope` and `lag`: the region's, and then each patch's.
    pub fn find(images: &[Image], period: f64, velocity: f64) -> Self {
        let spots = images.first().and_then(|region| {
            Some(peaks(&region.grid, region.map("envelope")?.values.view(), BRIGHT))
        });
        let focus = |peak: &Peak| {
            Focus::near(images, peak.at, 0.5 * velocity * period, peak.height, velocity)
        };
        let mut kept: Vec<Focus> =
            spots.iter().flatten().take(MOST_SPOTS).filter_map(focus).collect();
        kept.sort_by(|one, other| one.lag.total_cmp(&other.lag));
        let mut half = 0.5 * kept.iter().map(|spot| spot.brightness).sum::<f64>();
        let median = kept.iter().find(|spot| {
            half -= spot.brightness;
            half <= 0.0
        });
        let typical = median.map_or(0.0, |spot| spot.lag);
        kept.retain(|spot| spot.lag <= (OUTLIER * typical).max(spot.floor));
        Self { kept, period }
    }

    pub fn broadband_tau(&self) -> f64 {
        self.widest(Focus::broadband_tau)
    }

    /// `scatter` takes a grid and a node to the RMS lag of single shots and frequencies there.
    pub fn per_frequency_tau(&self, scatter: impl Fn(usize, [usize; 3]) -> f64) -> f64 {
        self.widest(|spot| PER_FREQUENCY_HEADROOM * scatter(spot.grid, spot.node))
    }

    /// A blank image gets a quarter of a period, which changes nothing.
    fn widest(&self, needed: impl Fn(&Focus) -> f64) -> f64 {
        let taus = self.kept.iter().map(|spot| needed(spot).max(spot.floor));
        taus.reduce(f64::max).unwrap_or(0.25 * self.period)
    }
}

/// Among the nodes near a peak that reach half its height.
fn least_lag(image: &Image, peak: &Peak, reach: f64) -> Option<([usize; 3], f32)> {
    let [envelope, lag] = ["envelope", "lag"].map(|name| image.volume(name).view());
    let near = nodes_around(&image.grid, peak.at, reach.max(image.grid.spacing));
    let nodes = lag.indexed_in(near.clone()).zip(envelope.iter_in(near));
    nodes
        .filter_map(|(lag, envelope)| (envelope >= 0.5 * peak.height).then_some(lag))
        .min_by(|one, other| one.1.total_cmp(&other.1))
}
