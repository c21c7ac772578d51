//! The rows of a text table. A row may span lines inside quotes, and may stand in brackets.

use std::collections::VecDeque;
use std::io::Read;

use crate::error::Result;
use crate::formats::read::lines::{Line, Lines};

/// A quoted cell spans at most so many lines. A quote that is open for longer is just a character.
const MOST_JOINED: usize = 100;

/// Brackets and closing semicolons are stripped only if one of so many first lines has them.
const WATCHED: usize = 400;

const OPENERS: &[u8] = b"([{<";
const CLOSERS: &[u8] = b")]}>";
const SEPARATORS: &[u8] = b",;|\t ";

/// A copy of a line.
#[derive(Default)]
pub struct Kept {
    number: usize,
    text: Vec<u8>,
}

impl Kept {
    pub fn of(line: &Line) -> Self {
        Self {
            number: line.number,
            text: line.text.to_vec(),
        }
    }

    pub fn line(&self) -> Line<'_> {
        Line {
            number: self.number,
            text: &self.text,
        }
    }
}

pub struct Text<'a> {
    lines: Lines<'a>,
    /// Lines that were read in search of a closing quote.
    ahead: VecDeque<Kept>,
    row: Kept,
    is_punctuated: bool,
}

impl<'a> Text<'a> {
    pub fn new(source: &'a mut dyn Read) -> Self {
        Self {
            lines: Lines::new(source),
            ahead: VecDeque::new(),
            row: Kept::default(),
            is_punctuated: false,
        }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Line<'_>>> {
        if let Some(kept) = self.ahead.pop_front() {
            self.row = kept;
        } else {
            let Some(line) = self.lines.next()? else {
                return Ok(None);
            };
            self.row.number = line.number;
            self.row.text.clear();
            self.row.text.extend_from_slice(line.text);
        }
        if memchr::memchr(b'"', &self.row.text).is_some() && ends_in_quotes(&self.row.text) {
            self.join()?;
        }

        let mut line = self.row.line();
        if self.is_punctuated || line.number <= WATCHED {
            let bare = unpunctuated(line.text);
            self.is_punctuated |= bare.len() < line.text.len();
            line.text = bare;
        }
        Ok(Some(line))
    }

    /// Adds the lines up to the end of the open cell, if it has one.
    #[cold]
    fn join(&mut self) -> Result<()> {
        for index in 0..MOST_JOINED {
            if index == self.ahead.len() {
                let Some(line) = self.lines.next()? else {
                    break;
                };
                self.ahead.push_back(Kept::of(&line));
            }
            let text = &self.ahead[index].text;
            let Some(quote) = lone_quote(text) else {
                continue;
            };
            let rest = &text[quote + 1..];
            if rest.first().is_some_and(|next| !SEPARATORS.contains(next)) {
                break;
            }
            if !ends_in_quotes(rest) {
                for kept in self.ahead.drain(..=index) {
                    self.row.text.push(b' ');
                    self.row.text.extend(kept.text);
                }
                break;
            }
        }
        Ok(())
    }
}

/// The first quote that is not one of two in a row.
fn lone_quote(text: &[u8]) -> Option<usize> {
    let mut from = 0;
    loop {
        let quote = from + memchr::memchr(b'"', &text[from..])?;
        if text.get(quote + 1) != Some(&b'"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

/// Whether a cell opens with a quote and is not closed. An inch mark opens none, nor does a ditto.
fn ends_in_quotes(mut text: &[u8]) -> bool {
    while let Some(quote) = memchr::memchr(b'"', text) {
        let opens = quote == 0 || SEPARATORS.contains(&text[quote - 1]);
        text = &text[quote + 1..];
        if opens {
            match lone_quote(text) {
                Some(end) => text = &text[end + 1..],
                None => return !text.trim_ascii().is_empty(),
            }
        }
    }
    false
}

/// A row without the brackets round it, the name before those, and the punctuation after it.
fn unpunctuated(text: &[u8]) -> &[u8] {
    let is_tail = |byte: &u8| CLOSERS.contains(byte) || b";, ".contains(byte);
    let end = text.iter().rposition(|byte| !is_tail(byte));
    let (body, tail) = text.split_at(end.map_or(0, |last| last + 1));

    let inside = after_openers(body).unwrap_or(body);
    let is_bracket = |byte: &u8| OPENERS.contains(byte) || CLOSERS.contains(byte);
    let is_bracketed = inside.len() < body.len() || tail.iter().any(is_bracket);
    if is_bracketed && !inside.iter().any(is_bracket) {
        inside
    } else {
        text.trim_ascii_end().strip_suffix(b";").unwrap_or(text)
    }
}

/// What follows the first opening brackets, if they start the row, or if numbers follow and only a
/// name stands before them, as in `P1 (` and `points = array([[`.
fn after_openers(text: &[u8]) -> Option<&[u8]> {
    let first = text.iter().position(|byte| OPENERS.contains(byte))?;
    let (before, rest) = text.split_at(first);
    let start = rest
        .iter()
        .position(|byte| !OPENERS.contains(byte) && *byte != b' ')?;
    let inside = &rest[start..];

    let is_comment = Line { text, number: 0 }.is_comment();
    let name = before.rsplit(|&byte| byte == b'=').next()?.trim_ascii();
    let name = name.strip_suffix(b",").unwrap_or(name);
    let is_one_word = !name.iter().any(|byte| SEPARATORS.contains(byte));
    let starts_number = matches!(inside[0], b'0'..=b'9' | b'-' | b'+' | b'.');
    let is_opening = before.trim_ascii().is_empty() || (is_one_word && starts_number);
    (is_opening && !is_comment).then_some(inside)
}
