//! E57: every scan, moved by its pose. Spherical coordinates are converted, and points without a
//! range are left out. Normals are read if every scan has them.

use std::io::{BufReader, Read, Seek};

use e57::{CartesianCoordinate, E57Reader, PointCloud, Record, RecordName};
use nalgebra::{Quaternion, UnitQuaternion};

use super::{Collector, Source};
use crate::error::{Error, Result};
use crate::geometry::Point;

/// So many records count as one point towards the limit, even if they hold none: a file could hold
/// endless ones in no room.
const RECORDS_A_POINT: u64 = 4;

/// The attributes of the extension for normals.
const NORMAL_NAMES: [&str; 3] = ["normalX", "normalY", "normalZ"];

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
        let normal = normal_places(scan);
        let mut are_kept = Vec::new();
        for point in reader.pointcloud_simple(scan).map_err(in_scan)? {
            let point = point.map_err(in_scan)?;
            if normal.is_some() {
                are_kept.push(matches!(point.cartesian, CartesianCoordinate::Valid { .. }));
            }
            if let CartesianCoordinate::Valid { x, y, z } = point.cartesian {
                found.push(Point::new(x, y, z))?;
            }
        }
        if let Some(places) = normal {
            read_normals(&mut reader, scan, places, &are_kept, found).map_err(in_scan)?;
        }
    }
    Ok(())
}

/// Which values of a scan's records are their normal.
fn normal_places(scan: &PointCloud) -> Option<[usize; 3]> {
    let place = |wanted: &str| {
        let is_wanted = |record: &Record| matches!(&record.name, RecordName::Unknown { name, .. } if name == wanted);
        scan.prototype.iter().position(is_wanted)
    };
    let [x, y, z] = NORMAL_NAMES.map(place);
    Some([x?, y?, z?])
}

/// Goes over a scan again, since only its raw records show an extension's values.
fn read_normals(
    reader: &mut E57Reader<impl Read + Seek>,
    scan: &PointCloud,
    places: [usize; 3],
    are_kept: &[bool],
    found: &mut Collector,
) -> e57::Result<()> {
    let e57::Quaternion { w, x, y, z } = scan.transform.clone().unwrap_or_default().rotation;
    let turn = UnitQuaternion::from_quaternion(Quaternion::new(w, x, y, z));
    for (values, &is_kept) in reader.pointcloud_raw(scan)?.zip(are_kept) {
        let values = values?;
        let number = |place: usize| values[place].to_f64(&scan.prototype[place].data_type);
        if is_kept {
            let [x, y, z] = places.map(number);
            found.push_normal(turn * Point::new(x?, y?, z?));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use e57::{E57Writer, Extension, RecordDataType, RecordValue, Transform};

    use super::*;
    use crate::geometry::input::Normal;

    #[test]
    fn normals_are_turned_with_their_scan() {
        let mut prototype = vec![
            Record::CARTESIAN_X_F64,
            Record::CARTESIAN_Y_F64,
            Record::CARTESIAN_Z_F64,
        ];
        prototype.extend(NORMAL_NAMES.map(|name| Record {
            name: RecordName::Unknown {
                namespace: "nor".into(),
                name: name.into(),
            },
            data_type: RecordDataType::F64,
        }));

        let mut file = Cursor::new(Vec::new());
        let mut writer = E57Writer::new(&mut file, "file").unwrap();
        writer
            .register_extension(Extension::new("nor", "normals"))
            .unwrap();
        let mut scan = writer.add_pointcloud("scan", prototype).unwrap();
        let half = 0.5_f64.sqrt();
        scan.set_transform(Some(Transform {
            rotation: e57::Quaternion {
                w: half,
                x: 0.0,
                y: 0.0,
                z: half,
            },
            ..Transform::default()
        }));
        for row in [
            [1.0, 2.0, 3.0, 1.0, 0.0, 0.0],
            [4.0, 5.0, 6.0, 0.0, 0.0, 1.0],
        ] {
            scan.add_point(row.map(RecordValue::Double).into()).unwrap();
        }
        scan.finalize().unwrap();
        writer.finalize().unwrap();
        drop(writer);

        let normals = crate::read(file, &Default::default()).unwrap().normals;
        assert!((normals[0] - Normal::y()).norm() < 1e-6);
        assert!((normals[1] - Normal::z()).norm() < 1e-6);
    }
}
