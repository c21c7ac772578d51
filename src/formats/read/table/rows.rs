//! Reading a table's rows, once it is known how.

use super::columns::Columns;
use super::commas;
use super::dialect::{Dialect, TWO_READINGS};
use super::labels::{LooseLabels, is_summary};
use super::pts::Scans;
use super::roles::roles;
use crate::error::{Error, Result};
use crate::formats::read::Collector;
use crate::formats::read::lines::Line;
use crate::geometry::Point;

/// The most numbers in a row of any kind of input.
const WIDEST: usize = 6;

/// The most lines of text after the last row.
const LONGEST_FOOTER: usize = 50;

pub struct Rows<'a> {
    dialect: Dialect,
    /// For each column up to the last one needed, which number of a row it holds.
    places: Vec<Option<usize>>,
    /// The same for the normal, if the rows have one.
    normal_places: Option<Vec<Option<usize>>>,
    preamble: &'a [Line<'a>],
    pub labels: Option<LooseLabels>,
    /// Whether a label such as "Mean" marks a row that is no point.
    pub has_summaries: bool,
    /// A row with more commas than this has decimal ones.
    pub most_commas: Option<usize>,
    pub scans: Option<Scans>,
    /// What is wrong with each line of text since the last row, if another row follows.
    footer: Vec<Error>,
}

impl<'a> Rows<'a> {
    pub fn new(dialect: Dialect, columns: &Columns, preamble: &'a [Line<'a>]) -> Self {
        Self {
            dialect,
            places: places(&columns.of_roles),
            normal_places: columns.of_normal.map(|columns| places(&columns)),
            preamble,
            labels: None,
            has_summaries: false,
            most_commas: None,
            scans: None,
            footer: Vec::new(),
        }
    }

    /// Takes the numbers of a row, and passes over a line that holds no data.
    #[inline]
    pub fn read(&mut self, line: &Line, found: &mut Collector) -> Result<()> {
        // The mark of a comment goes unnoticed if the first column is not read.
        if self.places[0].is_none() && (line.is_comment() || self.is_summary(line, found)) {
            return Ok(());
        }
        let surplus = match &self.labels {
            Some(labels) => labels.surplus(line, &self.dialect),
            None => 0,
        };

        let mut row = [0.0; WIDEST];
        let mut cells = self.dialect.cells(line.text).skip(surplus.max(0) as usize);
        for place in &self.places[(-surplus).max(0) as usize..] {
            let cell = cells.next();
            let Some(role) = *place else {
                continue;
            };
            row[role] = match cell.and_then(|cell| self.dialect.number(cell)) {
                Some(number) => number,
                None => match cell.and_then(|cell| self.dialect.likeliest(cell)) {
                    Some(number) => {
                        found.doubt(line.error(TWO_READINGS))?;
                        number
                    }
                    None => return self.no_row(line, role, cell, found),
                },
            };
        }

        if !self.footer.is_empty() {
            return Err(self.footer.swap_remove(0));
        }
        if let Some(most) = self.most_commas
            && memchr::memchr_iter(b',', line.text).count() > most
            && self
                .dialect
                .numbers(line)
                .skip(most + 1)
                .any(|x| x.is_some())
        {
            found.doubt(commas::error(line))?;
        }
        if let Some(places) = &self.normal_places {
            found.push_normal(self.normal(line, places, surplus));
        }
        found.push_row(&row)
    }

    fn is_summary(&self, line: &Line, found: &mut Collector) -> bool {
        let before = self.places.iter().take_while(|place| place.is_none());
        let mut labels = before.zip(self.dialect.cells(line.text));
        let is_so = self.has_summaries && labels.any(|(_, label)| is_summary(label));
        if is_so {
            found.skip(line, "a summary");
        }
        is_so
    }

    /// A row's normal, with NaN for a number that is missing.
    fn normal(&self, line: &Line, places: &[Option<usize>], surplus: isize) -> Point {
        let mut normal = Point::repeat(f64::NAN);
        let cells = self.dialect.cells(line.text).skip(surplus.max(0) as usize);
        for (place, cell) in places.iter().skip((-surplus).max(0) as usize).zip(cells) {
            if let Some(axis) = *place {
                normal[axis] = self.dialect.number(cell).unwrap_or(f64::NAN);
            }
        }
        normal
    }

    /// For a line that lacks a number: an error, unless it was never meant for a row.
    #[cold]
    fn no_row(
        &mut self,
        line: &Line,
        role: usize,
        cell: Option<&[u8]>,
        found: &mut Collector,
    ) -> Result<()> {
        if let Some(scans) = &mut self.scans
            && let Some(count) = line.count()
        {
            return scans.start(count, found);
        }
        // Files that were joined repeat their header.
        let repeats = |before: &Line| {
            before.text == line.text || (before.count().is_some() && line.count().is_some())
        };
        let cells = || self.dialect.cells(line.text);
        if line.is_comment() || self.preamble.iter().any(repeats) || cells().all(<[u8]>::is_empty) {
            return Ok(());
        }

        let own: Vec<&[u8]> = cells()
            .zip(&self.places)
            .filter_map(|(cell, place)| place.map(|_| cell))
            .collect();
        let roles = roles(found.kind);
        // A data frame writes nothing for NaN.
        if own.len() == roles.len() && own.iter().all(|cell| cell.is_empty()) {
            if self.normal_places.is_some() {
                found.push_normal(Point::zeros());
            }
            return found.push_row(&[f64::NAN; WIDEST]);
        }

        let fault = if cell.is_none_or(<[u8]>::is_empty) {
            "is missing"
        } else {
            "is not a number"
        };
        let error = line.error(format!("{} {fault}", roles[role].name));

        let numbers = own.iter().filter_map(|cell| self.dialect.likeliest(cell));
        let has_word = line
            .text
            .windows(2)
            .any(|pair| pair.iter().all(u8::is_ascii_alphabetic));
        let may_be_footer = (has_word && numbers.count() < 2)
            || !line.text.iter().any(u8::is_ascii_digit)
            || line.count() == Some(found.len() as u64);
        if !may_be_footer || self.footer.len() == LONGEST_FOOTER {
            return Err(self.footer.drain(..).next().unwrap_or(error));
        }
        found.skip(line, "a footer");
        self.footer.push(error);
        Ok(())
    }
}

/// Turns the column of each role into the role of each column.
fn places(columns: &[usize]) -> Vec<Option<usize>> {
    let width = columns.iter().max().map_or(0, |last| last + 1);
    let mut places = vec![None; width];
    for (role, &column) in columns.iter().enumerate() {
        places[column] = Some(role);
    }
    places
}
