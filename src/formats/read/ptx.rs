//! Leica's PTX: one or more gridded scans, each with its pose. A point at (0, 0, 0) is a missing return.

use std::io::Read;

use nalgebra::Matrix4;

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::whole;
use crate::error::{Error, Result};
use crate::geometry::Point;

/// Two counts, the scanner's place and axes, and the first row of a matrix.
pub fn starts(lines: &[Line]) -> bool {
    lines
        .iter()
        .map(|line| line.words().count())
        .take(7)
        .eq([1, 1, 3, 3, 3, 3, 4])
        && lines[..2]
            .iter()
            .all(|line| whole(line.text.trim_ascii()).is_some())
}

pub fn read(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    let count = |line: Line| {
        whole(line.text.trim_ascii()).ok_or_else(|| {
            line.error("a scan should start here, with its numbers of columns and rows")
        })
    };
    for scan in 1.. {
        let Some(columns) = lines.next()?.map(count).transpose()? else {
            break;
        };
        let cut = || Error::Unreadable(format!("the PTX file is cut off in scan {scan}"));
        let records = columns.saturating_mul(count(lines.next()?.ok_or_else(cut)?)?);
        let mut pose = Matrix4::identity();
        for row in 0..8_usize {
            // The matrix multiplies row vectors, so each of its lines is a column here.
            pose.fixed_view_mut::<3, 1>(0, row % 4)
                .copy_from(&Point::from(lines.next()?.ok_or_else(cut)?.numbers(0)?));
        }
        for _ in 0..records {
            let point = Point::from(lines.next()?.ok_or_else(cut)?.numbers(0)?);
            if point != Point::zeros() {
                found.push((pose * point.push(1.0)).xyz())?;
            }
        }
    }
    Ok(())
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;

    use crate::formats::read::read_bytes;

    /// A scan that is turned by a quarter about z and lifted by 8, with one missing return.
    pub fn encode(points: &[[f64; 3]]) -> String {
        let rows: String = points
            .iter()
            .map(|[x, y, z]| format!("{y} {} {} 0.5\n", -x, z - 8.0))
            .collect();
        format!(
            "{}\n1\n0 0 8\n0 1 0\n-1 0 0\n0 0 1\n0 1 0 0\n-1 0 0 0\n0 0 1 0\n0 0 8 1\n0 0 0 0.5\n{rows}",
            points.len() + 1
        )
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(32))]

        #[test]
        fn scans_come_back_in_place(points in prop::collection::vec(prop::array::uniform3((9..999).prop_map(f64::from)), 1..9)) {
            prop_assert_eq!(read_bytes(encode(&points).repeat(2)).unwrap(), points.repeat(2));
        }
    }
}
