//! How a table separates its cells and spells its numbers.

use crate::error::Result;
use crate::formats::read::lines::Line;
use crate::formats::read::numbers::{lenient_number, plain, spelled};

/// Of equals the last wins: "1,5 2,5 3,5" splits at commas too, and "1;2 000;3" at spaces.
const SEPARATORS: [u8; 5] = *b", |\t;";

#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    /// A space stands for any run of white space.
    pub separator: u8,
    decimal_comma: bool,
}

impl Dialect {
    /// The dialect in which most of `lines` hold `wanted` numbers.
    pub fn of(lines: &[Line], wanted: usize) -> Result<Self> {
        let lines: Vec<&Line> = lines.iter().filter(|line| !line.is_comment()).collect();
        let mut dialect = Self::with_separator(best_separator(&lines, wanted));
        dialect.decimal_comma = dialect.uses_decimal_comma(&lines, wanted)?;
        Ok(dialect)
    }

    fn with_separator(separator: u8) -> Self {
        Self {
            separator,
            decimal_comma: false,
        }
    }

    /// How many cells of a line are numbers with either decimal mark.
    fn lenient_count(&self, line: &Line) -> usize {
        self.cells(line.text).filter_map(lenient_number).count()
    }

    fn uses_decimal_comma(&self, lines: &[&Line], wanted: usize) -> Result<bool> {
        let is_number =
            |cell: &&[u8]| spelled(cell, false).is_some() || spelled(cell, true).is_some();

        // How many cells are numbers with one mark only.
        let mut comma_only = 0;
        let mut point_only = 0;
        // The first line with a comma that can be read both ways.
        let mut ambiguous = None;
        let mut has_unmarked_number = false;
        for line in lines {
            if self.cells(line.text).filter(is_number).count() < wanted {
                continue;
            }
            for cell in self.cells(line.text) {
                match (spelled(cell, false), spelled(cell, true)) {
                    (Some(_), None) => point_only += 1,
                    (None, Some(_)) => comma_only += 1,
                    (Some(_), Some(_)) if cell.contains(&b',') => {
                        ambiguous = ambiguous.or(Some(line));
                    }
                    (Some(_), Some(_)) => has_unmarked_number |= !cell.contains(&b'.'),
                    (None, None) => {}
                }
            }
        }

        if let Some(line) = ambiguous
            && comma_only + point_only == 0
            && has_unmarked_number
            && self.separator != b';'
        {
            return Err(line.error(
                "a comma here may be a decimal mark or may group thousands; save the numbers with \
                 decimal points and no grouping",
            ));
        }
        Ok(comma_only > point_only || (ambiguous.is_some() && point_only == 0))
    }

    /// The cells of a line, without padding and quotes.
    #[inline]
    pub fn cells<'a>(&self, text: &'a [u8]) -> Cells<'a> {
        Cells {
            separator: self.separator,
            rest: Some(text),
        }
    }

    /// For each cell of a line, its number if it is one.
    pub fn numbers(&self, line: &Line) -> impl Iterator<Item = Option<f64>> {
        self.cells(line.text).map(|cell| self.number(cell))
    }

    #[inline]
    pub fn number(&self, cell: &[u8]) -> Option<f64> {
        if self.decimal_comma {
            spelled(cell, true)
        } else {
            plain(cell).or_else(|| spelled(cell, false))
        }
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

    // In "1, 2, 3" the words look like numbers that end in a decimal comma.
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
