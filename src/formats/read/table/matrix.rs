//! A bare matrix of heights: x = dx × column and y = dy × row, from 0.

use super::dialect::{Dialect, TWO_READINGS};
use super::text::Text;
use crate::error::Result;
use crate::formats::read::Collector;
use crate::formats::read::lines::Line;
use crate::geometry::Point;

/// The heights in a row, at least.
pub const NARROWEST: usize = 2;

/// `preview` holds the text's first lines. Those above the first row of numbers are titles.
pub fn read(
    text: &mut Text,
    preview: &[Line],
    [dx, dy]: [f64; 2],
    found: &mut Collector,
) -> Result<()> {
    let dialect = Dialect::of(preview, NARROWEST + 1);
    let is_row = |line: &&Line| {
        let mut cells = dialect.cells(line.text).filter(|cell| !cell.is_empty());
        !line.is_comment()
            && dialect.numbers(line).flatten().count() >= NARROWEST
            && cells.all(|cell| dialect.likeliest(cell).is_some())
    };
    let rows: Vec<&Line> = preview.iter().filter(is_row).collect();
    let start = rows.first().map_or(0, |line| line.number);
    if let Some(line) = labelled(&rows, &dialect) {
        return Err(line.error(
            "the matrix seems to have its rows or columns numbered; remove those labels, since \
             pitch reads bare heights",
        ));
    }

    let mut width = None;
    let mut row = 0.0;
    while let Some(line) = text.next()? {
        if line.number < start || line.is_comment() {
            continue;
        }
        let mut count = 0;
        for (cell, column) in dialect.cells(line.text).zip(0_u32..) {
            count += 1;
            match dialect.number(cell) {
                Some(z) => found.push(Point::new(dx * f64::from(column), dy * row, z))?,
                None if cell.is_empty() => {}
                None if dialect.likeliest(cell).is_some() => return Err(line.error(TWO_READINGS)),
                None => return Err(line.error(format!("height {count} is not a number"))),
            }
        }
        // Other separators keep the place of a height that is missing.
        if dialect.separator == b' ' && *width.get_or_insert(count) != count {
            return Err(line.error("the row is not as long as the first"));
        }
        row += 1.0;
    }
    Ok(())
}

/// The first row, if it or the first column rises in even steps and its neighbour does not.
fn labelled<'a>(rows: &[&Line<'a>], dialect: &Dialect) -> Option<Line<'a>> {
    let numbers: Vec<Vec<f64>> = rows
        .iter()
        .map(|line| dialect.numbers(line).flatten().collect())
        .collect();
    let is_even = |numbers: &[f64]| {
        let mut steps = numbers.windows(2).map(|pair| pair[1] - pair[0]).skip(1);
        let first = steps.next().unwrap_or(0.0);
        numbers.len() > 4 && first > 0.0 && steps.all(|step| (step - first).abs() < 1e-6 * first)
    };
    let column = |index: usize| -> Vec<f64> { numbers.iter().map(|row| row[index]).collect() };
    let [first, second, ..] = &numbers[..] else {
        return None;
    };
    let is_so =
        (is_even(first) && !is_even(second)) || (is_even(&column(0)) && !is_even(&column(1)));
    is_so.then(|| *rows[0])
}
