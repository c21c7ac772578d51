//! E57: every scan, moved by its pose. Spherical coordinates are converted, and points without a
//! range are left out. Normals are read if every scan has them.

use std::io::BufReader;

use e57::{E57Reader, PointCloud, Record, RecordName, RecordValue};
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

/// The library's raw records are read, since its converted points fail on a packet that completes
/// no record, and hide the normals.
pub fn read(file: &mut dyn Source, found: &mut Collector) -> Result<()> {
    let mut reader =
        E57Reader::new(BufReader::new(file)).map_err(|error| garbled("its header", error))?;

    let mut records: u64 = 0;
    for (index, scan) in reader.pointclouds().iter().enumerate() {
        records = records.saturating_add(scan.records);
        let uncounted = records.saturating_sub(found.points.len() as u64);
        found.expect(uncounted / RECORDS_A_POINT)?;

        let in_scan = |error| garbled(&format!("scan {}", index + 1), error);
        let layout = Layout::of(scan);
        let e57::Transform {
            rotation: e57::Quaternion { w, x, y, z },
            translation,
        } = scan.transform.clone().unwrap_or_default();
        let turn = UnitQuaternion::try_new(Quaternion::new(w, x, y, z), 0.0).unwrap_or_default();
        let shift = Point::new(translation.x, translation.y, translation.z);

        for values in reader.pointcloud_raw(scan).map_err(in_scan)? {
            let values = values.map_err(in_scan)?;
            let Some(point) = layout.point(&values) else {
                continue;
            };
            found.push(turn * point + shift)?;
            if let Some(places) = layout.normal {
                found.push_normal(turn * layout.vector(places, &values));
            }
        }
    }
    Ok(())
}

/// Three values of a record, and the one that says whether they are valid.
#[derive(Clone, Copy)]
struct Coordinates {
    places: [usize; 3],
    state: Option<usize>,
}

/// Which values of a scan's records are what.
struct Layout<'a> {
    prototype: &'a [Record],
    cartesian: Option<Coordinates>,
    /// Range, azimuth and elevation.
    spherical: Option<Coordinates>,
    normal: Option<[usize; 3]>,
}

impl<'a> Layout<'a> {
    fn of(scan: &'a PointCloud) -> Self {
        use RecordName::*;
        let prototype = &scan.prototype;
        let place = |name| prototype.iter().position(|record| record.name == name);
        let coordinates = |[a, b, c]: [RecordName; 3], state| {
            Some(Coordinates {
                places: [place(a)?, place(b)?, place(c)?],
                state: place(state),
            })
        };
        let extension = |wanted: &str| {
            let is_wanted =
                |record: &Record| matches!(&record.name, Unknown { name, .. } if name == wanted);
            prototype.iter().position(is_wanted)
        };

        Self {
            prototype,
            cartesian: coordinates([CartesianX, CartesianY, CartesianZ], CartesianInvalidState),
            spherical: coordinates(
                [SphericalRange, SphericalAzimuth, SphericalElevation],
                SphericalInvalidState,
            ),
            normal: match NORMAL_NAMES.map(extension) {
                [Some(x), Some(y), Some(z)] => Some([x, y, z]),
                _ => None,
            },
        }
    }

    fn number(&self, place: usize, values: &[RecordValue]) -> f64 {
        let number = values[place].to_f64(&self.prototype[place].data_type);
        number.unwrap_or(f64::NAN)
    }

    fn vector(&self, places: [usize; 3], values: &[RecordValue]) -> Point {
        places.map(|place| self.number(place, values)).into()
    }

    /// In the scanner's frame. None for a missing return.
    fn point(&self, values: &[RecordValue]) -> Option<Point> {
        let valid = |own: Coordinates| {
            let is_valid = |state: usize| self.number(state, values) == 0.0;
            let numbers = self.vector(own.places, values);
            own.state.is_none_or(is_valid).then_some(numbers)
        };
        if let Some(point) = self.cartesian.and_then(valid) {
            return Some(point);
        }
        let [range, azimuth, elevation] = valid(self.spherical?)?.into();
        let level = range * elevation.cos();
        let height = range * elevation.sin();
        (range != 0.0).then(|| Point::new(level * azimuth.cos(), level * azimuth.sin(), height))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use e57::{E57Writer, Extension, RecordDataType, RecordValue, Transform};

    use super::*;
    use crate::geometry::input::Normal;

    #[test]
    fn a_range_of_zero_is_a_missing_return() {
        let prototype = vec![
            Record::SPHERICAL_RANGE_F64,
            Record::SPHERICAL_AZIMUTH_F64,
            Record::SPHERICAL_ELEVATION_F64,
        ];
        let mut file = Cursor::new(Vec::new());
        let mut writer = E57Writer::new(&mut file, "file").unwrap();
        let mut scan = writer.add_pointcloud("scan", prototype).unwrap();
        for row in [[0.0, 1.0, 1.0], [2.0, 0.0, 0.0]] {
            scan.add_point(row.map(RecordValue::Double).into()).unwrap();
        }
        scan.finalize().unwrap();
        writer.finalize().unwrap();
        drop(writer);

        let input = crate::read(file, &Default::default()).unwrap();
        assert_eq!(input.points(), [Point::new(2.0, 0.0, 0.0)]);
    }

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
