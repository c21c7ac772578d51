//! Tables of numbers as people and programs save them: XYZ, CSV and their kin.
//!
//! The first rows decide the dialect and the columns. What they leave open is an error, never a
//! guess.

mod columns;
mod dialect;
mod header;
mod roles;
#[cfg(test)]
mod tests;

use std::io::Read;

use dialect::Dialect;
use roles::{Role, roles};

use super::lines::{Line, Lines};
use super::{Collector, ReadOptions};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::input::Kind;

/// How many lines are looked at before any is read for good.
const PREVIEW: usize = 400;

/// The most numbers in a row of any kind of input.
const WIDEST: usize = 6;

/// Gives the name of the format: a table under its number of rows is PTS.
pub fn read(
    source: &mut dyn Read,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<&'static str> {
    let mut lines = Lines::new(source);
    let preview = Preview::read(&mut lines)?;
    let first = preview.lines();

    let widths = options.kinds.iter().map(|&kind| roles(kind).len());
    let fewest = widths.min().unwrap_or(3);
    let dialect = Dialect::of(&first, fewest)?;
    let (preamble, rows) = first.split_at(start_of_rows(&first, &dialect, fewest)?);

    found.kind = columns::kind(preamble, rows, &dialect, options);
    let choice = options.columns.as_deref();
    let columns = columns::find(preamble, rows, &dialect, choice, found)?;
    let normal = match found.kind {
        Kind::Cloud => columns::normals(preamble, rows, &dialect, &columns, choice),
        Kind::Rulings | Kind::Planes => None,
    };
    let table = Table {
        dialect,
        places: places(&columns),
        normal_places: normal.map(|columns| places(&columns)),
        roles: roles(found.kind),
        preamble,
    };

    for line in rows {
        table.read_row(line, found)?;
    }
    while let Some(line) = lines.next()? {
        table.read_row(&line, found)?;
    }

    if let [line] = preamble
        && let Some(promised) = line.count()
    {
        check_count(promised, found)?;
        return Ok("pts");
    }
    Ok("table")
}

/// Copies of the first lines, each with its number.
struct Preview(Vec<(usize, Vec<u8>)>);

impl Preview {
    fn read(lines: &mut Lines) -> Result<Self> {
        let mut copies = Vec::new();
        while copies.len() < PREVIEW
            && let Some(line) = lines.next()?
        {
            copies.push((line.number, line.text.to_vec()));
        }
        Ok(Self(copies))
    }

    fn lines(&self) -> Vec<Line<'_>> {
        self.0
            .iter()
            .map(|(number, text)| Line {
                number: *number,
                text,
            })
            .collect()
    }
}

fn check_count(promised: u64, found: &Collector) -> Result<()> {
    let count = found.points.len();
    if found.kind == Kind::Cloud && (count as u64) < promised {
        return Err(Error::Unreadable(format!(
            "the file is cut off: its first line promises {promised} points, and it holds {count}"
        )));
    }
    Ok(())
}

/// The first line that is a row of data, even a faulty one. Titles, headers and counts come before
/// it.
fn start_of_rows(lines: &[Line], dialect: &Dialect, wanted: usize) -> Result<usize> {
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

    let start = patterns
        .iter()
        .position(|pattern| pattern.resembles(usual, wanted));
    Ok(start.unwrap_or(0))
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

/// Turns the column of each role into the role of each column.
fn places(columns: &[usize]) -> Vec<Option<usize>> {
    let Some(last) = columns.iter().max() else {
        return Vec::new();
    };
    let mut places = vec![None; last + 1];
    for (role, &column) in columns.iter().enumerate() {
        places[column] = Some(role);
    }
    places
}

struct Table<'a> {
    dialect: Dialect,
    /// For each column up to the last one needed, which number of a row it holds.
    places: Vec<Option<usize>>,
    /// The same for the normal, if the rows have one.
    normal_places: Option<Vec<Option<usize>>>,
    roles: &'static [Role],
    preamble: &'a [Line<'a>],
}

impl Table<'_> {
    /// Takes the numbers of a row, and passes over a line that holds no data.
    #[inline]
    fn read_row(&self, line: &Line, found: &mut Collector) -> Result<()> {
        let mut row = [0.0; WIDEST];
        let mut cells = self.dialect.cells(line.text);
        for place in &self.places {
            let cell = cells.next();
            if let Some(role) = *place {
                match cell.and_then(|cell| self.dialect.number(cell)) {
                    Some(number) => row[role] = number,
                    None => return self.no_row(line, role, cell),
                }
            }
        }

        // The mark of a comment goes unnoticed if the first column is not read.
        if self.places[0].is_none() && line.is_comment() {
            return Ok(());
        }
        if let Some(places) = &self.normal_places {
            found.push_normal(self.normal(line, places));
        }
        found.push_row(&row)
    }

    /// A row's normal, with NaN for a number that is missing.
    fn normal(&self, line: &Line, places: &[Option<usize>]) -> Point {
        let mut normal = Point::repeat(f64::NAN);
        for (place, cell) in places.iter().zip(self.dialect.cells(line.text)) {
            if let Some(axis) = *place {
                normal[axis] = self.dialect.number(cell).unwrap_or(f64::NAN);
            }
        }
        normal
    }

    /// For a line that lacks a number: an error, unless it was never meant for a row.
    #[cold]
    fn no_row(&self, line: &Line, role: usize, cell: Option<&[u8]>) -> Result<()> {
        // Files that were joined repeat their header, and PTS has a count before each scan.
        let repeats = |before: &Line| {
            before.text == line.text || (before.count().is_some() && line.count().is_some())
        };
        if line.is_comment()
            || self.preamble.iter().any(repeats)
            || self.dialect.cells(line.text).all(<[u8]>::is_empty)
        {
            return Ok(());
        }

        let fault = if cell.is_none_or(<[u8]>::is_empty) {
            "is missing"
        } else {
            "is not a number"
        };
        Err(line.error(format!("{} {fault}", self.roles[role].name)))
    }
}
