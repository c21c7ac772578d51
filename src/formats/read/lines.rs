//! Lines of text with any line end, and the bytes that may follow them.

use std::io::Read;

use super::numbers::{lenient_number, whole};
use crate::error::{Error, Result, quoted};
use crate::geometry::Point;

/// The size of the buffer, which a line must fit in.
const BUFFER: usize = 1 << 20;

/// The byte that DOS ends a text file with.
const END_OF_FILE: u8 = 0x1a;

/// A spreadsheet's errors start as comments do, and their rows must not vanish.
const SPREADSHEET_ERRORS: [&[u8]; 11] = [
    b"#N/A", b"#NV", b"#VALUE!", b"#WERT!", b"#DIV/0!", b"#REF!", b"#NAME?", b"#NUM!", b"#NULL!",
    b"#SPILL!", b"#CALC!",
];

pub struct Lines<'a> {
    source: &'a mut dyn Read,
    buffer: Vec<u8>,
    /// The part of the buffer that is read from the source but not yet handed out.
    unread: std::ops::Range<usize>,
    number: usize,
    /// The last line ended in a carriage return, so a line feed after it ends no line.
    after_return: bool,
    /// Whether an earlier line ended in a carriage return alone.
    uses_returns: bool,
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

    /// Whether the first word is `word`, in upper or lower case.
    pub fn starts_with_word(&self, word: &[u8]) -> bool {
        self.words()
            .next()
            .is_some_and(|first| first.eq_ignore_ascii_case(word))
    }

    pub fn is_comment(&self) -> bool {
        let text = self.text.trim_ascii_start();
        matches!(text, [b'#' | b'%' | b'!', ..] | [b'/', b'/', ..])
            && !SPREADSHEET_ERRORS
                .iter()
                .any(|error| text.starts_with(error))
    }

    /// The whole number that is all that the line holds.
    pub fn count(&self) -> Option<u64> {
        whole(self.text.trim_ascii())
    }

    /// `N` numbers, after the first `skipped` words.
    #[inline]
    pub fn numbers<const N: usize>(&self, skipped: usize) -> Result<[f64; N]> {
        let mut words = self.words().skip(skipped);
        let mut numbers = [0.0; N];
        for number in &mut numbers {
            *number = words
                .next()
                .and_then(lenient_number)
                .ok_or_else(|| self.error("a coordinate is missing or not a number"))?;
        }
        Ok(numbers)
    }

    /// The three words of these indices as a vector, with NaN for one that is no number.
    pub fn vector(&self, indices: [usize; 3]) -> Point {
        let mut vector = Point::repeat(f64::NAN);
        let last = indices[0].max(indices[1]).max(indices[2]);
        for (index, word) in self.words().take(last + 1).enumerate() {
            if let Some(axis) = indices.iter().position(|&wanted| wanted == index) {
                vector[axis] = lenient_number(word).unwrap_or(f64::NAN);
            }
        }
        vector
    }

    /// An error that names and shows the line.
    pub fn error(&self, what: impl std::fmt::Display) -> Error {
        Error::Unreadable(format!("line {}: {what}: {}", self.number, self.quoted()))
    }

    /// The line as a message shows it.
    pub fn quoted(&self) -> String {
        quoted(&String::from_utf8_lossy(self.text))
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
            uses_returns: false,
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
        while let Some(end) = self.end_of_line()? {
            let start = self.unread.start;
            let ending = self.buffer[end..self.unread.end].first().copied();
            self.unread.start = self.unread.end.min(end + 1);

            let is_second_half = self.after_return && start == end && ending == Some(b'\n');
            if !is_second_half {
                self.uses_returns |= self.after_return;
                self.number += 1;
            }
            self.after_return = ending == Some(b'\r');

            let text = &self.buffer[start..end];
            if !is_blank(text) && !skipped(text) {
                return Ok(Some(Line {
                    text: &self.buffer[start..end],
                    number: self.number,
                }));
            }
        }
        Ok(None)
    }

    /// Reads until the buffer holds a whole line, and gives where it ends. None after the last.
    #[inline(always)]
    fn end_of_line(&mut self) -> Result<Option<usize>> {
        loop {
            let unread = &self.buffer[self.unread.clone()];
            if let Some(length) = memchr::memchr2(b'\n', b'\r', unread) {
                return Ok(Some(self.unread.start + length));
            }
            if unread.len() == BUFFER {
                return Err(Error::Unreadable(format!(
                    "line {} is longer than a megabyte; put each row on a line",
                    self.number + 1
                )));
            }
            if !self.refill()? {
                break;
            }
        }

        if self.unread.is_empty() {
            Ok(None)
        } else {
            Ok(Some(self.unread.end))
        }
    }

    /// The next `count` bytes after the lines read so far, or none if the file ends first.
    #[inline]
    pub fn bytes(&mut self, count: usize) -> Result<Option<&[u8]>> {
        if self.after_return {
            self.finish_line()?;
        }
        while self.unread.len() < count {
            if !self.refill()? {
                return Ok(None);
            }
        }

        let start = self.unread.start;
        self.unread.start = start + count;
        Ok(Some(&self.buffer[start..start + count]))
    }

    /// How many bytes are left, or none if they are only padding. It reads to the end.
    pub fn surplus(&mut self) -> Result<u64> {
        let mut count = 0;
        let mut is_padding = true;
        loop {
            let unread = &self.buffer[self.unread.clone()];
            count += unread.len() as u64;
            is_padding = is_padding && unread.split(|&byte| byte == 0).all(is_blank);
            self.unread = 0..0;
            if !self.refill()? {
                return Ok(if is_padding { 0 } else { count });
            }
        }
    }

    /// Passes over the line feed after a carriage return, unless earlier lines ended without one.
    #[cold]
    fn finish_line(&mut self) -> Result<()> {
        self.after_return = false;
        if self.unread.is_empty() {
            self.refill()?;
        }
        if !self.uses_returns && self.buffer[self.unread.clone()].starts_with(b"\n") {
            self.unread.start += 1;
        }
        Ok(())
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

#[inline]
fn is_blank(text: &[u8]) -> bool {
    text.iter()
        .all(|&byte| byte.is_ascii_whitespace() || byte == END_OF_FILE)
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

            let mut found = Vec::new();
            while let Some(line) = lines.next().unwrap() {
                found.push((line.number, line.text.to_vec()));
            }
            assert_eq!(
                found,
                [(1, b"a".to_vec()), (4, b"b".to_vec()), (5, b"c".to_vec())]
            );
        }
    }
}
