//! The lines of a table that are looked at before any is read for good.

use super::dialect::Dialect;
use super::header::Header;
use super::text::{Kept, Text};
use crate::error::{Error, Result};
use crate::formats::read::lines::Line;

/// How many lines are taken from the start. Between one and two times as many are taken from the
/// rest.
const LINES: usize = 400;

/// At most so many lines above a header may look like rows: an origin, say, or a matrix.
const MOST_ABOVE_A_HEADER: usize = 20;

#[derive(Default)]
pub struct Preview {
    first: Vec<Kept>,
    later: Vec<Kept>,
}

impl Preview {
    pub fn read(text: &mut Text) -> Result<Self> {
        let mut preview = Self::default();
        while preview.first.len() < LINES
            && let Some(line) = text.next()?
        {
            preview.first.push(Kept::of(&line));
        }
        Ok(preview)
    }

    /// Takes lines at even steps from the rest of the text, or from its next `most` lines.
    pub fn read_on(&mut self, text: &mut Text, most: usize) -> Result<()> {
        let mut step = 1;
        for index in 0..most {
            let Some(line) = text.next()? else {
                break;
            };
            if index % step == 0 {
                self.later.push(Kept::of(&line));
            }
            if self.later.len() == 2 * LINES {
                self.later = self.later.drain(..).step_by(2).collect();
                step *= 2;
            }
        }
        Ok(())
    }

    pub fn first(&self) -> Vec<Line<'_>> {
        self.first.iter().map(Kept::line).collect()
    }

    pub fn later(&self) -> Vec<Line<'_>> {
        self.later.iter().map(Kept::line).collect()
    }
}

/// The first line that is a row of data, even a faulty one. Titles, headers and counts come before
/// it.
pub fn start_of_rows(lines: &[Line], dialect: &Dialect, wanted: usize) -> Result<usize> {
    let patterns: Vec<Pattern> = lines
        .iter()
        .map(|line| Pattern::of(line, dialect))
        .collect();

    let full = || {
        patterns
            .iter()
            .filter(|pattern| pattern.numbers() >= wanted)
    };
    let frequency = |pattern: &&Pattern| full().filter(|other| other == pattern).count();
    let Some(usual) = full().max_by_key(frequency) else {
        return Err(too_few_numbers(lines, &patterns, wanted));
    };
    let first_row =
        |from: usize| (from..lines.len()).find(|&index| patterns[index].resembles(usual, wanted));
    let start = first_row(0).unwrap_or(0);

    // Rows that are spelled otherwise than those below a header belong to what is above it.
    let is_header = |&index: &usize| {
        patterns[index].numbers() == 0
            && Header::new(lines[index], dialect, usual.0.len()).names_axes()
    };
    if let Some(header) = (0..lines.len().min(start + MOST_ABOVE_A_HEADER)).find(is_header)
        && header > start
        && !patterns[start..header].contains(usual)
    {
        return Ok(first_row(header).unwrap_or(start));
    }
    Ok(start)
}

/// An error that shows the first of the lines with the most numbers.
fn too_few_numbers(lines: &[Line], patterns: &[Pattern], wanted: usize) -> Error {
    let nearest = lines
        .iter()
        .zip(patterns)
        .rev()
        .max_by_key(|(_, pattern)| pattern.numbers());
    match nearest {
        Some((line, _)) => line.error(format!(
            "no row has the {wanted} numbers that are needed; the nearest is this"
        )),
        None => Error::Unreadable("the file holds only blank lines".into()),
    }
}

/// For each cell of a line, whether it is a number. A comment has no cells.
#[derive(PartialEq)]
struct Pattern(Vec<bool>);

impl Pattern {
    fn of(line: &Line, dialect: &Dialect) -> Self {
        if line.is_comment() {
            return Self(Vec::new());
        }
        Self(dialect.numbers(line).map(|cell| cell.is_some()).collect())
    }

    fn numbers(&self) -> usize {
        self.0.iter().filter(|&&is_number| is_number).count()
    }

    fn first_number(&self) -> Option<usize> {
        self.0.iter().position(|&is_number| is_number)
    }

    /// Whether it is near enough to the `usual` one to be a row of the same table.
    fn resembles(&self, usual: &Self, wanted: usize) -> bool {
        let pairs = self.0.iter().zip(&usual.0);
        let shared = pairs.filter(|&(&own, &usual)| own && usual).count();
        let is_as_wide = self.0.len() == usual.0.len();
        let starts_alike = self.first_number() == usual.first_number();
        shared >= 2 && (is_as_wide || (starts_alike && shared >= wanted))
    }
}
