//! How a table separates its cells and spells its numbers.

use std::collections::HashSet;

use crate::formats::read::lines::Line;
use crate::formats::read::numbers::{lenient_number, missing, plain, spelled, whole};

/// Of equals the last wins: "1,5 2,5 3,5" splits at commas too, and "1;2 000;3" at spaces.
const SEPARATORS: [u8; 5] = *b", |\t;";

/// What is said of a number that can be read both ways.
pub const TWO_READINGS: &str = "a mark here may be a decimal mark or may group thousands; save the \
    numbers with decimal points and no grouping";

#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    /// A space stands for any run of white space.
    pub separator: u8,
    decimal_comma: bool,
    /// Whether some number can be read with one decimal mark only.
    pub is_proven: bool,
    /// Whether some such number has the other mark too.
    groups_thousands: bool,
}

/// How the numbers in some rows use points and commas.
#[derive(Default)]
struct Marks {
    /// How many can be read with that decimal mark only.
    comma_only: usize,
    point_only: usize,
    has_grouping: bool,
    has_comma_either_way: bool,
    has_unmarked: bool,
}

impl Dialect {
    /// The dialect in which most of `lines` hold `wanted` numbers.
    pub fn of(lines: &[Line], wanted: usize) -> Self {
        let lines: Vec<&Line> = lines.iter().filter(|line| !line.is_comment()).collect();
        let separator = best_separator(&lines, wanted);
        let marks = Self::with_separator(separator).marks(&lines, wanted);

        // Semicolons go with decimal commas. Spreadsheets alone group thousands, and they put no
        // spaces between cells.
        let goes_with_commas = separator == b';' || (separator == b' ' && !marks.has_unmarked);
        let is_proven = marks.comma_only + marks.point_only > 0;
        let decimal_comma = if is_proven {
            marks.comma_only > marks.point_only
        } else {
            marks.has_comma_either_way && goes_with_commas
        };
        Self {
            separator,
            decimal_comma,
            is_proven,
            groups_thousands: marks.has_grouping,
        }
    }

    pub fn with_separator(separator: u8) -> Self {
        Self {
            separator,
            decimal_comma: false,
            is_proven: false,
            groups_thousands: false,
        }
    }

    /// How many cells of a line are numbers with either decimal mark. In `1, 2, 3` the commas are
    /// none.
    fn lenient_count(&self, line: &Line) -> usize {
        let is_listed = |cell: &[u8]| self.separator.is_ascii_whitespace() && cell.ends_with(b",");
        self.cells(line.text)
            .filter(|cell| !is_listed(cell))
            .filter_map(lenient_number)
            .count()
    }

    fn marks(&self, lines: &[&Line], wanted: usize) -> Marks {
        let mut marks = Marks::default();
        let rows = lines
            .iter()
            .filter(|line| self.lenient_count(line) >= wanted);
        for cell in rows.flat_map(|line| self.cells(line.text)) {
            match (spelled(cell, false), spelled(cell, true)) {
                (Some(_), None) => {
                    marks.point_only += 1;
                    marks.has_grouping |= cell.contains(&b',');
                }
                (None, Some(_)) => {
                    marks.comma_only += 1;
                    marks.has_grouping |= cell.contains(&b'.');
                }
                (Some(_), Some(_)) if cell.contains(&b',') => marks.has_comma_either_way = true,
                (Some(_), Some(_)) => marks.has_unmarked |= !cell.contains(&b'.'),
                (None, None) => {}
            }
        }
        marks
    }

    /// A row that has `1.500` where another has `750`, if nothing shows that points are decimal
    /// marks. A program that keeps the first one's zeros gives the second some too.
    pub fn points_may_group<'a>(&self, rows: &[Line<'a>]) -> Option<Line<'a>> {
        if self.is_proven || !b";\t".contains(&self.separator) {
            return None;
        }
        let is_bare = |cell: &[u8]| whole(cell).is_some_and(|number| (1..1000).contains(&number));
        let mut bare_columns = HashSet::new();
        for line in rows {
            let cells = self.cells(line.text).enumerate();
            bare_columns.extend(
                cells
                    .filter(|(_, cell)| is_bare(cell))
                    .map(|(index, _)| index),
            );
        }
        let is_padded =
            |cell: &[u8]| cell.contains(&b'.') && cell.ends_with(b"0") && plain(cell).is_some();
        rows.iter().copied().find(|line| {
            let mut cells = self.cells(line.text).enumerate();
            cells.any(|(index, cell)| is_padded(cell) && bare_columns.contains(&index))
        })
    }

    /// The cells of a line, without padding and quotes.
    #[inline]
    pub fn cells<'a>(&self, text: &'a [u8]) -> Cells<'a> {
        Cells {
            separator: self.separator,
            rest: Some(text),
        }
    }

    /// For each cell of a line, its likeliest number if it has any.
    pub fn numbers(&self, line: &Line) -> impl Iterator<Item = Option<f64>> {
        self.cells(line.text).map(|cell| self.likeliest(cell))
    }

    /// None also if the cell can be read as two numbers, and the table does not show which it is.
    #[inline]
    pub fn number(&self, cell: &[u8]) -> Option<f64> {
        let usual = if !self.decimal_comma {
            plain(cell)
        } else if cell.contains(&b'.') {
            None
        } else {
            spelled(cell, true)
        };
        usual.or_else(|| self.unusual_number(cell))
    }

    #[cold]
    fn unusual_number(&self, cell: &[u8]) -> Option<f64> {
        let own = spelled(cell, self.decimal_comma);
        // A typeset minus casts no doubt on the decimal point.
        let unsigned = cell.strip_prefix("\u{2212}".as_bytes());
        if !self.decimal_comma && unsigned.and_then(plain).is_some() {
            return own;
        }
        let other = spelled(cell, !self.decimal_comma);
        match (own, other) {
            (Some(own), Some(other)) if own != other && !self.groups_thousands => None,
            _ => own.or(other).or_else(|| missing(cell)),
        }
    }

    pub fn likeliest(&self, cell: &[u8]) -> Option<f64> {
        self.number(cell)
            .or_else(|| spelled(cell, self.decimal_comma || !self.is_proven))
    }
}

/// How well a separator splits some lines into numbers. More is better, and the first field counts
/// most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// How many lines hold as many numbers as are wanted.
    full_rows: usize,
    /// The most numbers in a line, up to as many as are wanted.
    widest: usize,
}

fn best_separator(lines: &[&Line], wanted: usize) -> u8 {
    let score = |separator: u8| {
        let dialect = Dialect::with_separator(separator);
        let counts = || lines.iter().map(|line| dialect.lenient_count(line));
        Score {
            full_rows: counts().filter(|&count| count >= wanted).count(),
            widest: counts().max().unwrap_or(0).min(wanted),
        }
    };
    let best = SEPARATORS
        .into_iter()
        .max_by_key(|&separator| score(separator))
        .unwrap_or(b' ');

    // In "1 , 2 , 3" the numbers are words too.
    let ends_in_comma = |line: &&Line| line.words().any(|word| word.ends_with(b","));
    let is_list =
        best == b' ' && score(b',') == score(b' ') && lines.last().is_some_and(ends_in_comma);
    if is_list { b',' } else { best }
}

/// See [`Dialect::cells`].
pub struct Cells<'a> {
    separator: u8,
    /// None after the last cell.
    rest: Option<&'a [u8]>,
}

impl<'a> Iterator for Cells<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let separator = self.separator;
        let is_padding = |byte: u8| byte == b' ' || (byte == b'\t' && separator != b'\t');
        let ends_cell = |byte: u8| byte == separator || (separator == b' ' && byte == b'\t');

        let text = self.rest?;
        let start = text.iter().position(|&byte| !is_padding(byte));
        let text = &text[start.unwrap_or(text.len())..];
        if separator == b' ' && text.is_empty() {
            return None;
        }

        let quote = closing_quote(text);
        let unquoted = quote.unwrap_or(0);
        let end = match text[unquoted..].iter().position(|&byte| ends_cell(byte)) {
            Some(length) => unquoted + length,
            None => text.len(),
        };
        self.rest = text.get(end + 1..);

        let cell = match quote {
            Some(quote) => &text[1..quote],
            None => &text[..end],
        };
        Some(cell.trim_ascii())
    }
}

/// Where the quote that starts `text` ends, if there is one. Two quotes in a row stand for one.
#[inline]
fn closing_quote(text: &[u8]) -> Option<usize> {
    if text.first() != Some(&b'"') {
        return None;
    }

    let mut quotes = (1..text.len()).filter(|&i| text[i] == b'"');
    while let Some(quote) = quotes.next() {
        if text.get(quote + 1) != Some(&b'"') {
            return Some(quote);
        }
        quotes.next();
    }
    None
}
