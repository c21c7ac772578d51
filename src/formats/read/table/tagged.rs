//! A probe's log, in which each number follows its axis: `X1.5 Y2 Z3`, or `x=1.5, y=2, z=3`.

use super::text::Text;
use crate::error::Result;
use crate::formats::read::Collector;
use crate::formats::read::lines::Line;
use crate::formats::read::numbers::lenient_number;
use crate::geometry::Point;

/// Whether most of the lines that have digits are such rows.
pub fn are_tagged(lines: &[Line]) -> bool {
    let has_digits = |line: &&Line| !line.is_comment() && line.text.iter().any(u8::is_ascii_digit);
    let rows = lines.iter().filter(has_digits);
    // A header may be `x1,y1,z1`.
    let is_tagged = |line: &&Line| !coordinates(line.text).contains(&None);
    let tagged = rows.clone().filter(is_tagged).count();
    tagged > 1 && 2 * tagged > rows.count()
}

/// Lines that name no axis are passed over.
pub fn read(text: &mut Text, found: &mut Collector) -> Result<()> {
    while let Some(line) = text.next()? {
        match coordinates(line.text) {
            _ if line.is_comment() => {}
            [Some(x), Some(y), Some(z)] => found.push(Point::new(x, y, z))?,
            [None, None, None] => {}
            _ => return Err(line.error("the line gives some of x, y and z, but not each once")),
        }
    }
    Ok(())
}

/// None for an axis that has no number, or several.
fn coordinates(text: &[u8]) -> [Option<f64>; 3] {
    let mut numbers = [None; 3];
    let mut counts = [0; 3];
    for (index, letter) in text.iter().enumerate() {
        let letter = letter.to_ascii_lowercase();
        let starts_word = index == 0 || !text[index - 1].is_ascii_alphabetic();
        if starts_word
            && let Some(axis) = b"xyz".iter().position(|&own| own == letter)
            && let Some(number) = leading_number(&text[index + 1..])
        {
            counts[axis] += 1;
            numbers[axis] = (counts[axis] == 1).then_some(number);
        }
    }
    numbers
}

fn leading_number(text: &[u8]) -> Option<f64> {
    let start = text.iter().position(|byte| !b" \t=:".contains(byte))?;
    let text = &text[start..];
    let length = (0..text.len())
        .take_while(|&index| match text[index] {
            b'0'..=b'9' | b'.' | b'-' | b'+' => true,
            b',' => text.get(index + 1).is_some_and(u8::is_ascii_digit),
            // An exponent has a sign, unlike the axis E of a printer.
            b'e' | b'E' => text.get(index + 1).is_some_and(|next| b"+-".contains(next)),
            _ => false,
        })
        .count();
    lenient_number(&text[..length])
}
