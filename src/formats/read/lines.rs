//! Lines of text with any line end, and the bytes that may follow them.

use std::io::Read;

use super::table::lenient_number;
use crate::error::{Error, Result, quoted};

const BUFFER: usize = 1 << 20;

pub struct Lines<'a> {
    source: &'a mut dyn Read,
    buffer: Vec<u8>,
    /// The part of the buffer that is read from the source but not yet handed out.
    unread: std::ops::Range<usize>,
    number: usize,
    /// The last line ended in a carriage return, so a line feed after it ends no line.
    after_return: bool,
    /// Whether an earlier line ended in a carriage return and a line feed.
    uses_both: bool,
}

/// One line, without its end.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub text: &'a [u8],
    /// From 1.
    pub number: usize,
}

impl<'a> Line<'a> {
    pub fn words(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.text
            .split(u8::is_ascii_whitespace)
            .filter(|word| !word.is_empty())
    }

    pub fn is_comment(&self) -> bool {
        // A spreadsheet's errors start as comments do, and their rows must not vanish.
        const ERRORS: [&[u8]; 11] = [
            b"#N/A", b"#NV", b"#VALUE!", b"#WERT!", b"#DIV/0!", b"#REF!", b"#NAME?", b"#NUM!",
            b"#NULL!", b"#SPILL!", b"#CALC!",
        ];
        let text = self.text.trim_ascii_start();
        matches!(text, [b'#' | b'%' | b'!', ..] | [b'/', b'/', ..])
            && !ERRORS.iter().any(|error| text.starts_with(error))
    }

    /// `N` numbers, after the first `skipped` words.
    #[inline]
    pub fn numbers<const N: usize>(&self, skipped: usize) -> Result<[f64; N]> {
        let (mut words, mut numbers) = (self.words().skip(skipped), [0.0; N]);
        for number in &mut numbers {
            *number = words
                .next()
                .and_then(lenient_number)
                .ok_or_else(|| self.error("a coordinate is missing or not a number"))?;
        }
        Ok(numbers)
    }

    /// An error that names and shows the line.
    pub fn error(&self, what: impl std::fmt::Display) -> Error {
        Error::Unreadable(format!(
            "line {}: {what}: {}",
            self.number,
            quoted(&String::from_utf8_lossy(self.text))
        ))
    }
}

impl<'a> Lines<'a> {
    pub fn new(source: &'a mut dyn Read) -> Self {
        Self {
            source,
            buffer: vec![0; BUFFER],
            unread: 0..0,
            number: 0,
            after_return: false,
            uses_both: false,
        }
    }

    /// The next line that is not blank.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Line<'_>>> {
        self.next_unless(|_| false)
    }

    /// The next line that is neither blank nor a comment after #.
    pub fn next_statement(&mut self) -> Result<Option<Line<'_>>> {
        self.next_unless(|text| text.trim_ascii_start().starts_with(b"#"))
    }

    #[inline]
    fn next_unless(&mut self, skipped: impl Fn(&[u8]) -> bool) -> Result<Option<Line<'_>>> {
        loop {
            let start = self.unread.start;
            let end = match memchr::memchr2(b'\n', b'\r', &self.buffer[self.unread.clone()]) {
                Some(length) => start + length,
                None if self.unread.len() == BUFFER => {
                    return Err(Error::Unreadable(format!(
                        "line {} is longer than a megabyte; put each row on a line",
                        self.number + 1
                    )));
                }
                None if self.refill()? => continue,
                None if self.unread.is_empty() => return Ok(None),
                None => self.unread.end,
            };
            let (start, ending) = (
                self.unread.start,
                self.buffer[end..self.unread.end].first().copied(),
            );
            self.unread.start = self.unread.end.min(end + 1);
            let second_half = std::mem::replace(&mut self.after_return, ending == Some(b'\r'))
                && start == end
                && ending == Some(b'\n');
            self.uses_both |= second_half;
            self.number += usize::from(!second_half);
            if !self.buffer[start..end]
                .iter()
                .all(|&byte| byte.is_ascii_whitespace() || byte == 0x1a)
                && !skipped(&self.buffer[start..end])
            {
                return Ok(Some(Line {
                    text: &self.buffer[start..end],
                    number: self.number,
                }));
            }
        }
    }

    /// The next `count` bytes after the lines read so far, or none if the file ends first.
    #[inline]
    pub fn bytes(&mut self, count: usize) -> Result<Option<&[u8]>> {
        let skipped = usize::from(std::mem::take(&mut self.after_return) && self.uses_both);
        while self.unread.len() < skipped + count {
            if !self.refill()? {
                return Ok(None);
            }
        }
        self.unread.start += skipped + count;
        Ok(Some(
            &self.buffer[self.unread.start - count..self.unread.start],
        ))
    }

    /// Moves what is unread to the front, and reads more. Says whether there was more.
    fn refill(&mut self) -> Result<bool> {
        self.buffer.copy_within(self.unread.clone(), 0);
        let kept = self.unread.len();
        let added = self.source.read(&mut self.buffer[kept..])?;
        self.unread = 0..kept + added;
        Ok(added > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_are_numbered_alike_with_every_line_end() {
        for end in ["\n", "\r\n", "\r"] {
            let text = ["a", "", " ", "b", "c"].join(end);
            let mut source = text.as_bytes();
            let mut lines = Lines::new(&mut source);
            let found: Vec<_> = std::iter::from_fn(|| {
                lines
                    .next()
                    .unwrap()
                    .map(|line| (line.number, line.text.to_vec()))
            })
            .collect();
            assert_eq!(
                found,
                [(1, b"a".to_vec()), (4, b"b".to_vec()), (5, b"c".to_vec())]
            );
        }
    }
}
