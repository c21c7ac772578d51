//! Coordinates that are longitude and latitude, and so no lengths.

use super::Collector;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;

/// GeoTIFF's key for the type of model, and its value for a geographic one.
const MODEL_TYPE: u16 = 1024;
const GEOGRAPHIC: u16 = 2;

/// A step in degrees is at most this, and so many times finer than that of the heights.
const COARSEST_STEP: f64 = 1.1e-6;
const FINER: f64 = 99.0;

/// Whether well-known text, of version 1 or 2, gives a geographic system and projects none.
pub fn is_geographic_wkt(text: &[u8]) -> bool {
    let text = String::from_utf8_lossy(text).to_uppercase();
    let has = |words: &[&str]| words.iter().any(|word| text.contains(word));
    has(&["GEOGCS", "GEOGCRS", "GEOGRAPHICCRS", "ELLIPSOIDAL,"])
        && !has(&["PROJCS", "PROJCRS", "PROJECTEDCRS"])
}

/// Each key is four words: its id, where its value is, a count, and the value.
pub fn are_geographic_keys(directory: &[u8]) -> bool {
    let word = |key: &[u8], index: usize| u16::from_le_bytes([key[2 * index], key[2 * index + 1]]);
    let mut keys = directory.chunks_exact(8).skip(1);
    keys.any(|key| word(key, 0) == MODEL_TYPE && word(key, 3) == GEOGRAPHIC)
}

/// For a file that names no system: whether it stores x and y as only degrees need.
pub fn are_steps_of_degrees(steps: &Point) -> bool {
    let step = steps.x.max(steps.y);
    step < COARSEST_STEP && FINER * step < steps.z
}

/// For a file that says it is in degrees. Points that cannot be show that it is wrong.
pub fn doubt(what: &str, found: &mut Collector) -> Result<()> {
    let Bounds { min, max } = Bounds::of(found.points.iter().map(Point::xy));
    let farthest = min.abs().sup(&max.abs());
    if farthest.max() <= 360.0 && farthest.min() <= 90.0 {
        found.doubt(Error::Unreadable(format!(
            "the {what} gives longitude and latitude, which are degrees, not lengths; project it \
             first, to UTM for example"
        )))?;
    }
    Ok(())
}
