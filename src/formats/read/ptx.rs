//! Leica's PTX: one or more gridded scans, each with its pose. A point at (0, 0, 0) is a missing
//! return.

use std::io::Read;

use nalgebra::Matrix4;

use super::Collector;
use super::lines::{Line, Lines};
use crate::error::{Error, Result};
use crate::geometry::Point;

/// Two counts, the scanner's place and axes, and the first row of a matrix.
pub fn starts(lines: &[Line]) -> bool {
    let widths = lines.iter().take(7).map(|line| line.words().count());
    widths.eq([1, 1, 3, 3, 3, 3, 4]) && lines[..2].iter().all(|line| line.count().is_some())
}

pub fn read(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    for scan in 1.. {
        let Some(first) = lines.next()? else {
            break;
        };
        let columns = grid_size(first)?;
        let rows = grid_size(line_of_scan(&mut lines, scan)?)?;
        let pose = read_pose(&mut lines, scan)?;

        for _ in 0..columns.saturating_mul(rows) {
            let point = read_point(&mut lines, scan)?;
            if point != Point::zeros() {
                found.push((pose * point.push(1.0)).xyz())?;
            }
        }
    }
    Ok(())
}

fn grid_size(line: Line) -> Result<u64> {
    line.count()
        .ok_or_else(|| line.error("a scan should start here, with its numbers of columns and rows"))
}

fn read_pose(lines: &mut Lines, scan: i32) -> Result<Matrix4<f64>> {
    // The scanner's place and axes, which the matrix repeats.
    for _ in 0..4 {
        read_point(lines, scan)?;
    }

    // The matrix multiplies row vectors, so each of its lines is a column here.
    let mut pose = Matrix4::identity();
    for column in 0..4 {
        let numbers = read_point(lines, scan)?;
        pose.fixed_view_mut::<3, 1>(0, column).copy_from(&numbers);
    }
    Ok(pose)
}

#[inline]
fn read_point(lines: &mut Lines, scan: i32) -> Result<Point> {
    let line = line_of_scan(lines, scan)?;
    Ok(line.numbers(0)?.into())
}

#[inline]
fn line_of_scan<'a>(lines: &'a mut Lines, scan: i32) -> Result<Line<'a>> {
    lines
        .next()?
        .ok_or_else(|| Error::Unreadable(format!("the PTX file is cut off in scan {scan}")))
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
            "{}\n1\n0 0 8\n0 1 0\n-1 0 0\n0 0 1\n\
             0 1 0 0\n-1 0 0 0\n0 0 1 0\n0 0 8 1\n\
             0 0 0 0.5\n{rows}",
            points.len() + 1
        )
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(32))]

        #[test]
        fn scans_come_back_in_place(
            points in prop::collection::vec(
                prop::array::uniform3((9..999).prop_map(f64::from)),
                1..9,
            ),
        ) {
            let two_scans = encode(&points).repeat(2);
            prop_assert_eq!(read_bytes(two_scans).unwrap(), points.repeat(2));
        }
    }
}
