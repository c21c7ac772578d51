//! Decimal commas between commas, which split each number in two.

use super::dialect::Dialect;
use super::header::Header;
use crate::error::Error;
use crate::formats::read::lines::Line;

/// With so many rows, it is no chance if no fraction ends in a zero, or all are equally long.
const ENOUGH_ROWS: usize = 10;

pub fn error(line: &Line) -> Error {
    line.error(
        "this row seems to hold decimal commas between commas; separate the cells by semicolons, \
         or if the numbers are whole, say which to read with columns",
    )
}

/// A row that shows such commas, if there is one.
pub fn split_row<'a>(rows: &[Line<'a>], headers: &[Header], dialect: &Dialect) -> Option<Line<'a>> {
    if !may_split(dialect) {
        return None;
    }
    let is_whole = |cell: &&[u8]| dialect.number(cell).is_some_and(|x| x.fract() == 0.0);
    let mut table: Vec<(Line, Vec<&[u8]>)> = rows
        .iter()
        .filter(|line| !line.is_comment())
        .map(|line| (*line, dialect.cells(line.text).filter(is_whole).collect()))
        .collect();
    table.retain(|(_, cells)| cells.len() >= 3);
    let (widest, most) = table.iter().max_by_key(|(_, cells)| cells.len())?;
    let fewest = table.iter().map(|(_, cells)| cells.len()).min()?;

    let has_points = |line: &Line| line.text.contains(&b'.');
    if most.len() < 4 || table.iter().any(|(line, _)| has_points(line)) {
        return None;
    }
    if let Some(header) = headers.iter().find(|header| header.names_axes())
        && !header.line.is_comment()
    {
        // One more may be the rows' numbers, which have no heading.
        let spare = usize::from(fewest == most.len());
        return (most.len() > header.headings.len() + spare).then_some(*widest);
    }

    // The first cell may be an id.
    let is_no_number = |cell: &&[u8]| matches!(cell, [b'0', _, ..] | [b'-', b'0']);
    let shows = |(_, cells): &&(Line, Vec<&[u8]>)| cells[1..].iter().any(is_no_number);
    if let Some((line, _)) = table.iter().find(shows) {
        return Some(*line);
    }

    let are_fractions = |first: usize| {
        let fractions = || {
            let rows = table.iter();
            rows.flat_map(|(_, cells)| cells.iter().skip(first).step_by(2).take(3))
        };
        let length = most[first].len();
        fewest >= first + 5
            && fractions().all(|cell| cell[0] != b'-')
            && (fractions().all(|cell| cell == b"0" || !cell.ends_with(b"0"))
                || fractions().all(|cell| cell.len() == length))
    };
    let has_pattern = table.len() >= ENOUGH_ROWS && (are_fractions(1) || are_fractions(2));
    (fewest < most.len() || has_pattern).then_some(*widest)
}

pub fn may_split(dialect: &Dialect) -> bool {
    dialect.separator == b',' && !dialect.is_proven
}
