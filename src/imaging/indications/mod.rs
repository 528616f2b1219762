//! The indications in an envelope, as an inspector lists them: each with its place, its level, its
//! size where it has dropped by 6 dB, and its height above its surroundings.

mod aperture;
mod body;
mod crest;
mod indication;
mod list;
mod migrated;
mod quiet;
mod search;
mod table;

pub use aperture::Aperture;
pub use indication::{ABOVE_BACKGROUND, Indication, Judged, Kind};
pub use list::{Column, list, spoken_place};
pub use migrated::{add_to_migration, seconds};
pub use search::search;
pub use table::{FILE, publish};
