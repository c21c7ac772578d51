//! The lines above a table's rows, read as the names and units of its columns.

use super::dialect::Dialect;
use super::heading::{Heading, is_among, unit_of};
use super::roles::{Role, roles};
use crate::formats::read::lines::Line;
use crate::geometry::input::Kind;

/// So many names tell a kind. A header that lacks one of a ruling's six is a ruling's all the same,
/// and the lack is an error.
const ENOUGH_NAMES: usize = 5;

/// Only so many bytes of a line are read as headings.
const LONGEST: usize = 4096;

/// Words that sentences have and headers do not.
const PROSE: &str = "of the and is are with from for as";

/// A line that may name the columns.
pub struct Header<'a> {
    pub line: Line<'a>,
    pub headings: Vec<Heading>,
    /// Whether the table's own separator parts the headings, and that is no space. Then each stands
    /// above its column, however many there are.
    pub is_in_cells: bool,
}

impl<'a> Header<'a> {
    /// Of the ways to part the line, takes the first that gives as many headings as the rows are
    /// `wide`, or else the first that names the axes.
    pub fn new(line: Line<'a>, dialect: &Dialect, wide: usize) -> Self {
        let text = decode(uncommented(&line));
        let mut texts = vec![text.as_str()];
        // As in "columns: x y z".
        texts.extend(text.split_once([':', '=']).map(|(_, rest)| rest));

        let mut ways = Vec::new();
        if dialect.separator != b' ' {
            let mut cells = cells(&text, dialect.separator);
            // The tab in "#<tab>X" may only set the mark off.
            if line.is_comment() && cells.len() == wide + 1 && cells[0].is_empty() {
                cells.remove(0);
            }
            ways.push(Self::of(line, &cells, true));
        }
        for text in texts.into_iter().rev() {
            let words = cells(text, b' ');
            for parts in [
                cells(text, b','),
                cells(text, b';'),
                cells(&text.replace("  ", "\t"), b'\t'),
                grouped(&words),
                words,
            ] {
                let filled: Vec<String> = parts.into_iter().filter(|p| !p.is_empty()).collect();
                ways.push(Self::of(line, &filled, false));
            }
        }

        let merit = |way: &Self| {
            let fits = way.headings.len() == wide || (way.is_in_cells && way.headings.len() > 2);
            (way.names_axes(), fits, way.headings.len() > 2)
        };
        let best = (0..ways.len()).rev().max_by_key(|&way| merit(&ways[way]));
        ways.swap_remove(best.unwrap_or(0))
    }

    fn of(line: Line<'a>, cells: &[String], is_in_cells: bool) -> Self {
        Self {
            line,
            headings: cells.iter().map(|cell| Heading::new(cell)).collect(),
            is_in_cells,
        }
    }

    /// Whether it names the numbers of a `kind`, with no further words.
    pub fn tells_of(&self, kind: Kind) -> bool {
        let roles = roles(kind);
        let named = roles.iter().filter(|role| self.has_any(role.aliases));
        named.count() >= roles.len().min(ENOUGH_NAMES)
    }

    /// Whether it names x, y and z in any way.
    pub fn names_axes(&self) -> bool {
        let mut are_named = [false; 3];
        for coordinate in self.headings.iter().filter_map(Heading::coordinate) {
            are_named[coordinate.axis] = true;
        }
        are_named == [true; 3]
    }

    pub fn is_prose(&self) -> bool {
        let is_prose = |heading: &Heading| is_among(&heading.name, PROSE);
        !self.is_in_cells && self.headings.iter().any(is_prose)
    }

    pub fn has_any(&self, names: &[&str]) -> bool {
        self.headings
            .iter()
            .any(|heading| names.contains(&heading.name.as_str()))
    }

    pub fn columns_called(&self, name: &str) -> Vec<usize> {
        (0..self.headings.len())
            .filter(|&index| self.headings[index].name == name)
            .collect()
    }

    /// The columns that have the surest of the role's names that any has.
    pub fn columns_of(&self, role: &Role) -> Option<Vec<usize>> {
        role.aliases
            .iter()
            .map(|alias| self.columns_called(alias))
            .find(|columns| !columns.is_empty())
    }
}

/// A line's text without the marks that make it a comment.
fn uncommented<'a>(line: &Line<'a>) -> &'a [u8] {
    let text = &line.text[..line.text.len().min(LONGEST)];
    if !line.is_comment() {
        return text;
    }
    let text = text.trim_ascii_start();
    let marks = text.iter().take_while(|byte| b"#%!/".contains(byte));
    &text[marks.count()..]
}

/// Text in UTF-8, or else in the Western code page.
fn decode(text: &[u8]) -> String {
    match std::str::from_utf8(text) {
        Ok(text) => text.to_owned(),
        Err(_) => encoding_rs::WINDOWS_1252.decode(text).0.into_owned(),
    }
}

/// Without the empty ones at the end.
fn cells(text: &str, separator: u8) -> Vec<String> {
    let dialect = Dialect::with_separator(separator);
    let mut cells: Vec<String> = dialect.cells(text.as_bytes()).map(decode).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// Joins the words that make one heading: `X (mm)`, `X mm`, `Point ID`, and a word that is repeated
/// before or after each axis.
fn grouped(words: &[String]) -> Vec<String> {
    let headings: Vec<Heading> = words.iter().map(|word| Heading::new(word)).collect();
    let is_axis = |index: usize| headings[index].coordinate().is_some();
    let is_remark = |index: usize| {
        words[index].starts_with(['(', '[']) || unit_of(&words[index].to_lowercase()).is_some()
    };
    let is_repeated = |index: usize| {
        let same = words.iter().filter(|word| **word == words[index]);
        same.count() >= 3 && !is_axis(index) && !is_remark(index)
    };
    let first_telling = (0..words.len()).find(|&index| is_axis(index) || is_repeated(index));
    let repeats_lead = first_telling.is_some_and(is_repeated);

    let mut groups: Vec<String> = Vec::new();
    for (index, word) in words.iter().enumerate() {
        let goes_on = index > 0
            && (is_remark(index)
                || (headings[index].is_identifier() && headings[index - 1].is_identifier())
                || is_repeated(index - usize::from(repeats_lead)));
        match groups.last_mut() {
            Some(group) if goes_on => *group = format!("{group} {word}"),
            _ => groups.push(word.clone()),
        }
    }
    groups
}
