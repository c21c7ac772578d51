//! E57: every scan, moved by its pose. Spherical coordinates are converted, and points without a range are left out.

use e57::{CartesianCoordinate, E57Reader};

use super::{Collector, Source};
use crate::error::{Error, Result};
use crate::geometry::Point;

pub fn read(file: &mut dyn Source, found: &mut Collector) -> Result<()> {
    let garbled = |place: &str, error: e57::Error| {
        Error::Unreadable(format!(
            "the E57 file is cut off or corrupt in {place}: {error}"
        ))
    };
    let mut reader = E57Reader::new(std::io::BufReader::new(file))
        .map_err(|error| garbled("its header", error))?;
    let mut records: u64 = 0;
    for (index, scan) in reader.pointclouds().iter().enumerate() {
        // Records without a point count too: a file could hold endless ones in no room.
        records = records.saturating_add(scan.records);
        found.expect(records.saturating_sub(found.points.len() as u64) / 4)?;
        let in_scan = |error| garbled(&format!("scan {}", index + 1), error);
        for point in reader.pointcloud_simple(scan).map_err(in_scan)? {
            if let CartesianCoordinate::Valid { x, y, z } = point.map_err(in_scan)?.cartesian {
                found.push(Point::new(x, y, z))?;
            }
        }
    }
    Ok(())
}
