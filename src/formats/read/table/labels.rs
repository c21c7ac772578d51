//! The names that stand before a row's numbers.

use super::dialect::Dialect;
use super::heading::is_among;
use super::sample::Sample;
use crate::formats::read::lines::Line;

/// The labels of rows that sum a table up.
const SUMMARIES: &str = "mean average avg median min minimum max maximum sum total subtotal count \
    range std stdev stddev sd deviation variance rms mittelwert summe gesamt moyenne somme media \
    promedio suma totale";

/// Whether a label starts with such a word, and has no number after it as `Max 3` has.
pub fn is_summary(label: &[u8]) -> bool {
    if label.last().is_some_and(u8::is_ascii_digit) {
        return false;
    }
    let mut words = label.split(|byte| !byte.is_ascii_alphanumeric());
    let first = words.next().unwrap_or_default().to_ascii_lowercase();
    std::str::from_utf8(&first).is_ok_and(|word| is_among(word, SUMMARIES))
}

/// Labels between spaces, which may be of any number of words.
pub struct LooseLabels {
    /// The cells of a usual row.
    width: usize,
    /// The cells up to the end of its first run of numbers.
    end_of_numbers: usize,
    first_coordinate: usize,
    are_words: bool,
    has_fractions: bool,
}

impl LooseLabels {
    pub fn of(sample: &Sample, dialect: &Dialect, first_coordinate: usize) -> Option<Self> {
        let numbers = (first_coordinate..sample.width).take_while(|&next| sample.is_numeric(next));
        (dialect.separator == b' ' && first_coordinate > 0).then(|| Self {
            width: sample.usual_width,
            end_of_numbers: first_coordinate + numbers.count(),
            first_coordinate,
            are_words: !sample.is_numeric(0),
            has_fractions: !sample.is_whole(first_coordinate),
        })
    }

    /// By how many words the row's label is longer than usual.
    pub fn surplus(&self, line: &Line, dialect: &Dialect) -> isize {
        let first_byte = line.text.trim_ascii_start().first();
        let is_numbered = !self.are_words && first_byte.is_some_and(u8::is_ascii_digit);
        if is_numbered || dialect.cells(line.text).count() == self.width {
            return 0;
        }

        let numbers: Vec<Option<f64>> = dialect.numbers(line).collect();
        let is_run = |cells: &[Option<f64>]| cells.iter().all(Option::is_some);
        let Some(start) = numbers.windows(3).position(is_run) else {
            return 0;
        };
        let run = numbers[start..].iter().map_while(|number| *number);
        let end = start + run.clone().count();
        let surplus = end as isize - self.end_of_numbers as isize;

        // Numbers that would be taken for a part of the label must be whole, unlike coordinates.
        let first = self.first_coordinate as isize + surplus;
        let is_sound = match usize::try_from(first - start as isize) {
            Ok(0) => true,
            Ok(taken) => self.has_fractions && run.take(taken).all(|x| x.fract() == 0.0),
            Err(_) => false,
        };
        if is_sound { surplus } else { 0 }
    }

    /// Whether a line above the rows is one of them, with a longer label.
    pub fn is_row(&self, line: &Line, dialect: &Dialect) -> bool {
        let has_fractions = dialect.numbers(line).flatten().any(|x| x.fract() != 0.0);
        !line.is_comment() && self.surplus(line, dialect) != 0 && (self.are_words || has_fractions)
    }
}
