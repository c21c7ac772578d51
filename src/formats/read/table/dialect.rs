//! How a table separates its cells and spells its numbers.

use crate::error::Result;
use crate::formats::read::lines::Line;
use crate::formats::read::numbers::plain;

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
        let rows = |separator: u8| {
            let dialect = Self {
                separator,
                decimal_comma: false,
            };
            let numbers = |line: &Line| {
                dialect
                    .cells(line.text)
                    .filter(|cell| lenient_number(cell).is_some())
                    .count()
            };
            let counts = || lines.iter().map(|line| numbers(line));
            (
                counts().filter(|&count| count >= wanted).count(),
                counts().max().unwrap_or(0).min(wanted),
            )
        };
        // Of equals the last wins: "1,5 2,5 3,5" splits at commas too, and "1;2 000;3" at spaces.
        let separator = [b',', b' ', b'|', b'\t', b';']
            .into_iter()
            .max_by_key(|&separator| rows(separator))
            .unwrap_or(b' ');
        // In "1, 2, 3" the words look like numbers that end in a decimal comma.
        let ends_in_comma = |line: &&Line| line.words().any(|word| word.ends_with(b","));
        let listed = separator == b' '
            && rows(b',') == rows(b' ')
            && lines.last().is_some_and(ends_in_comma);
        let mut dialect = Self {
            separator: if listed { b',' } else { separator },
            decimal_comma: false,
        };
        dialect.decimal_comma = dialect.uses_decimal_comma(&lines, wanted)?;
        Ok(dialect)
    }

    fn uses_decimal_comma(&self, lines: &[&Line], wanted: usize) -> Result<bool> {
        let (mut comma_only, mut point_only, mut either, mut bare) = (0, 0, None, false);
        for line in lines {
            let readings = || {
                self.cells(line.text)
                    .map(|cell| (cell, spelled(cell, false), spelled(cell, true)))
            };
            if readings()
                .filter(|(_, point, comma)| point.or(*comma).is_some())
                .count()
                < wanted
            {
                continue;
            }
            for (cell, with_point, with_comma) in readings() {
                match (with_point, with_comma) {
                    (Some(_), None) => point_only += 1,
                    (None, Some(_)) => comma_only += 1,
                    (Some(_), Some(_)) if cell.contains(&b',') => either = either.or(Some(line)),
                    (Some(_), Some(_)) => bare |= !cell.contains(&b'.'),
                    (None, None) => {}
                }
            }
        }
        match either {
            Some(line) if comma_only + point_only == 0 && bare && self.separator != b';' => Err(line.error(
                "a comma here may be a decimal mark or may group thousands; save the numbers with decimal points and no grouping",
            )),
            _ => Ok(comma_only > point_only || either.is_some() && point_only == 0),
        }
    }

    /// The cells of a line, without padding and quotes.
    #[inline]
    pub fn cells<'a>(&self, text: &'a [u8]) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let (separator, mut rest) = (self.separator, Some(text));
        std::iter::from_fn(move || {
            let text = rest?;
            let text = &text[text
                .iter()
                .position(|&byte| byte != b' ' && (byte != b'\t' || separator == b'\t'))
                .unwrap_or(text.len())..];
            if separator == b' ' && text.is_empty() {
                return None;
            }
            let quoted = if text.first() == Some(&b'"') {
                closing_quote(text)
            } else {
                0
            };
            let ends = |&byte: &u8| byte == separator || (separator == b' ' && byte == b'\t');
            let end = text[quoted..]
                .iter()
                .position(ends)
                .map_or(text.len(), |length| quoted + length);
            rest = text.get(end + 1..);
            Some(
                if quoted > 0 {
                    &text[1..quoted]
                } else {
                    &text[..end]
                }
                .trim_ascii(),
            )
        })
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

/// Where the quote that starts `text` ends, or 0. Two quotes in a row stand for one.
fn closing_quote(text: &[u8]) -> usize {
    let mut quotes = (1..text.len()).filter(|&i| text[i] == b'"');
    while let Some(quote) = quotes.next() {
        if text.get(quote + 1) != Some(&b'"') {
            return quote;
        }
        quotes.next();
    }
    0
}

/// A number with either decimal mark, for formats whose separator is fixed.
#[inline]
pub fn lenient_number(word: &[u8]) -> Option<f64> {
    plain(word)
        .or_else(|| spelled(word, true))
        .or_else(|| spelled(word, false))
}

/// A number as a locale spells it: perhaps with its thousands grouped, a typeset minus, or Fortran's exponent.
fn spelled(cell: &[u8], decimal_comma: bool) -> Option<f64> {
    const LONGEST: usize = 64;
    let (mark, other) = if decimal_comma {
        (b',', b'.')
    } else {
        (b'.', b',')
    };
    let (mut digits, mut length, mut rest) = ([0; LONGEST], 0, cell);
    // The digits since the start or the last grouping mark, until the whole part ends.
    let (mut run, mut grouped) = (Some(0), false);
    while length < LONGEST {
        let (byte, tail) = match rest {
            [] => {
                return plain(&digits[..length])
                    .filter(|_| !grouped || run.is_none_or(|run| run == 3));
            }
            [0xe2, 0x88, 0x92, tail @ ..] | [0xe2, 0x80, 0x93, tail @ ..] => (b'-', tail),
            [0xc2, 0xa0, tail @ ..]
            | [0xe2, 0x80, 0xaf | 0x89 | 0x99, tail @ ..]
            | [0xa0 | b'\'', tail @ ..] => (b' ', tail),
            [b'D' | b'd', tail @ ..] => (b'e', tail),
            [byte, tail @ ..] => (
                if *byte == other {
                    b' '
                } else if *byte == mark {
                    b'.'
                } else {
                    *byte
                },
                tail,
            ),
        };
        let is_other = rest[0] == other;
        rest = tail;
        match (byte, run) {
            (b' ', _) if (length == 0 || rest.is_empty()) && !is_other => continue,
            (b' ', Some(count @ 1..=3))
                if (count == 3 || !grouped) && (grouped || digits[length - count] != b'0') =>
            {
                (run, grouped) = (Some(0), true);
                continue;
            }
            (b' ', _) => return None,
            (b'0'..=b'9', Some(count)) => run = Some(count + 1),
            (b'-' | b'+', _) | (_, None) => {}
            (_, Some(count)) if grouped && count != 3 => return None,
            _ => run = None,
        }
        digits[length] = byte;
        length += 1;
    }
    None
}
