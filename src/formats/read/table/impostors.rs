//! Rows of numbers that are no points: a header of numbers, a total, and a mesh's faces.

use super::dialect::Dialect;
use super::sample::Sample;
use crate::error::{Error, Result, Warning};
use crate::formats::read::Collector;
use crate::formats::read::lines::Line;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;

/// Fewer rows than this show nothing.
const FEWEST_ROWS: usize = 4;

/// A column holds measurements if this share of its numbers are not whole.
const MOSTLY: f64 = 0.9;

/// A row is the others' total if it is this near it, as a share of their size.
const ROUNDING: f64 = 1e-3;

/// Whether the first of the `rows` numbers the columns, as a data frame with no names does.
pub fn numbers_the_columns(rows: &[Line], dialect: &Dialect) -> bool {
    let [first, others @ ..] = rows else {
        return false;
    };
    let numbers: Vec<f64> = dialect.numbers(first).flatten().collect();
    let counts_on = numbers.first().is_some_and(|&x| x == 0.0 || x == 1.0)
        && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    if !counts_on || !is_unmarked(first, dialect) || others.len() < FEWEST_ROWS {
        return false;
    }

    let sample = Sample::of_text(others, &[], dialect);
    let is_measured = |&column: &usize| {
        let fractions = sample.column(column).filter(|x| x.fract() != 0.0);
        fractions.count() as f64 > MOSTLY * sample.len() as f64
    };
    let has_blank_corner = dialect.cells(first.text).next() == Some(b"") && sample.is_numeric(0);
    has_blank_corner || (0..sample.width).filter(is_measured).count() >= 2
}

pub fn is_unmarked(line: &Line, dialect: &Dialect) -> bool {
    let is_marked = |cell: &[u8]| cell.iter().any(|byte| b".,".contains(byte));
    !dialect.cells(line.text).any(is_marked)
}

/// Drops a `first` row of whole numbers if it counts the others, or numbers the columns far from
/// them.
pub fn drop_counts(first: &Line, found: &mut Collector) {
    let [point, others @ ..] = &found.points[..] else {
        return;
    };
    if others.len() < FEWEST_ROWS || *point == Point::zeros() {
        return;
    }
    let bounds = Bounds::of(others.iter().copied());
    let near = bounds.grown(Point::repeat(bounds.diagonal()));
    let is_far = !near.holds(point);
    let counts_on = point.x <= 1.0 && point.y == point.x + 1.0 && point.z == point.y + 1.0;
    let count = others.len() as f64;
    let counts_rows = point.iter().any(|&x| x == count) || point.product() == count;
    let are_measured = share_of_fractions(others) > MOSTLY;

    if (is_far && (counts_on || are_measured)) || (counts_rows && are_measured) {
        found.retain(|index, _| index > 0);
        found.skip(first, "a header");
    }
}

fn is_whole(point: &Point) -> bool {
    point.iter().all(|x| x.fract() == 0.0)
}

fn share_of_fractions(points: &[Point]) -> f64 {
    let fractional = points.iter().filter(|point| !is_whole(point));
    fractional.count() as f64 / points.len() as f64
}

/// Drops a last row that is the sum of the others, and lies outside them.
pub fn drop_total(found: &mut Collector) {
    let [others @ .., last] = &found.points[..] else {
        return;
    };
    let sum: Point = others.iter().sum();
    let is_sum = (last - sum).norm() < ROUNDING * sum.norm();
    if others.len() < FEWEST_ROWS || !is_sum {
        return;
    }
    let bounds = Bounds::of(others.iter().copied());
    let near = bounds.grown(bounds.extent() / 2.0);
    if !near.holds(last) {
        let count = others.len();
        found.retain(|index, _| index < count);
        let message = "the last row is the sum of the others, and was left out";
        found.warnings.push(Warning::new("rows_skipped", message));
    }
}

/// Doubts a table of measurements that goes on with as many rows which could number them.
pub fn doubt_faces(found: &mut Collector) -> Result<()> {
    let may_be_face = |point: &&Point| is_whole(point) && point.min() >= 0.0 && point.y != point.z;
    let count = found.points.iter().rev().take_while(may_be_face).count();
    let (vertices, faces) = found.points.split_at(found.points.len() - count);
    if count >= FEWEST_ROWS.max(vertices.len() / 2)
        && faces.iter().all(|face| face.max() <= vertices.len() as f64)
        && share_of_fractions(vertices) > 0.5
    {
        found.doubt(Error::Unreadable(format!(
            "the last {count} rows look like the faces of a mesh, not like points; save the mesh as \
             OBJ, PLY or OFF, or remove those rows"
        )))?;
    }
    Ok(())
}
