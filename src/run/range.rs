//! Images are kept in single precision, which traces in odd units can take them beyond.

use crate::deck::Entry;
use crate::error::Result;
use crate::experiment::Image;

/// An image that peaks below this has lost digits.
const FAINTEST: f32 = 1e-35;

/// Refuses images that have overflowed, and warns through the key of the traces' `scale` if they are too faint.
pub fn check(images: &[Image], scale: &Entry) -> Result<()> {
    let mut maps = images.iter().flat_map(|image| &image.maps);
    if let Some(map) = maps.find(|map| map.values.iter().any(f32::is_infinite)) {
        let cause = format!(
            "the traces are so large that single precision cannot hold the {} image",
            map.name
        );
        return Err(scale.refuse(cause, "Set this key to bring their peak near 1"));
    }
    let first = images.iter().take(1).flat_map(|region| region.maps[0].values.iter());
    let peak = first.fold(0.0, |peak, value| value.abs().max(peak));
    if peak > 0.0 && peak < FAINTEST {
        scale.warn(format!(
            "the image peaks at {peak:.0e}, where single precision loses digits. Set this key to bring the traces' peak near 1"
        ));
    }
    Ok(())
}
