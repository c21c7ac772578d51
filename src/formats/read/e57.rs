//! E57: every scan, moved by its pose. Spherical coordinates are converted, and points without a
//! range are left out.

use std::io::BufReader;

use e57::{CartesianCoordinate, E57Reader};

use super::{Collector, Source};
use crate::error::{Error, Result};
use crate::geometry::Point;

/// So many records count as one point towards the limit, even if they hold none: a file could hold
/// endless ones in no room.
const RECORDS_A_POINT: u64 = 4;

fn garbled(place: &str, error: e57::Error) -> Error {
    Error::Unreadable(format!(
        "the E57 file is cut off or corrupt in {place}: {error}"
    ))
}

pub fn read(file: &mut dyn Source, found: &mut Collector) -> Result<()> {
    let mut reader =
        E57Reader::new(BufReader::new(file)).map_err(|error| garbled("its header", error))?;

    let mut records: u64 = 0;
    for (index, scan) in reader.pointclouds().iter().enumerate() {
        records = records.saturating_add(scan.records);
        let uncounted = records.saturating_sub(found.points.len() as u64);
        found.expect(uncounted / RECORDS_A_POINT)?;

        let in_scan = |error| garbled(&format!("scan {}", index + 1), error);
        for point in reader.pointcloud_simple(scan).map_err(in_scan)? {
            let point = point.map_err(in_scan)?;
            if let CartesianCoordinate::Valid { x, y, z } = point.cartesian {
                found.push(Point::new(x, y, z))?;
            }
        }
    }
    Ok(())
}
