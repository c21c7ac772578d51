//! Some rows of a table as numbers, and what they show of its columns.

use super::dialect::Dialect;
use crate::formats::read::lines::Line;
use crate::numeric::statistics::median;

/// The squared length of a normal that is written with two decimals is this close to one.
const UNIT_ROUNDING: f64 = 0.03;

/// Columns after so many are not looked at.
const MOST_COLUMNS: usize = 512;

/// Ids that go up by one in this share of the rows count them, with gaps.
const MOSTLY_COUNTING: f64 = 0.8;

pub struct Sample {
    /// For each cell, its number if it is one.
    rows: Vec<Vec<Option<f64>>>,
    /// So many are the table's first. The others are spread over the rest of it.
    leading: usize,
    /// The most cells in a row.
    pub width: usize,
    /// The cells in most rows, less the empty ones at the end.
    pub usual_width: usize,
}

impl Sample {
    /// Takes the lines that hold any number.
    pub fn of_text(first: &[Line], later: &[Line], dialect: &Dialect) -> Self {
        let mut rows = Vec::new();
        let mut widths = Vec::new();
        let mut leading = 0;
        for (index, line) in first.iter().chain(later).enumerate() {
            let row: Vec<Option<f64>> = dialect.numbers(line).take(MOST_COLUMNS).collect();
            if line.is_comment() || row.iter().all(Option::is_none) {
                continue;
            }
            let cells = dialect.cells(line.text).zip(1_u32..);
            let filled = cells.filter(|(cell, _)| !cell.is_empty()).last();
            widths.extend(filled.map(|(_, width)| f64::from(width)));
            leading += usize::from(index < first.len());
            rows.push(row);
        }
        Self {
            width: rows.iter().map(Vec::len).max().unwrap_or(0),
            usual_width: median(widths) as usize,
            rows,
            leading,
        }
    }

    pub fn of_numbers(rows: &[Vec<f64>], leading: usize) -> Self {
        let cells = |row: &Vec<f64>| row.iter().take(MOST_COLUMNS).copied().map(Some).collect();
        let rows: Vec<Vec<Option<f64>>> = rows.iter().map(cells).collect();
        let width = rows.first().map_or(0, Vec::len);
        Self {
            leading: leading.min(rows.len()),
            rows,
            width,
            usual_width: width,
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    fn finite(rows: &[Vec<Option<f64>>], index: usize) -> impl Iterator<Item = f64> + Clone {
        let numbers = rows.iter().filter_map(move |row| *row.get(index)?);
        numbers.filter(|number| number.is_finite())
    }

    pub fn column(&self, index: usize) -> impl Iterator<Item = f64> + Clone {
        Self::finite(&self.rows, index)
    }

    /// The differences from each number of a column to the next, in the first rows.
    pub fn steps(&self, index: usize) -> impl Iterator<Item = f64> + Clone {
        let numbers = Self::finite(&self.rows[..self.leading], index);
        numbers.clone().zip(numbers.skip(1)).map(|(a, b)| b - a)
    }

    /// The distances between the numbers of two columns, row by row.
    pub fn gaps(&self, [a, b]: [usize; 2]) -> impl Iterator<Item = f64> {
        let gap = move |row: &Vec<Option<f64>>| Some(((*row.get(a)?)? - (*row.get(b)?)?).abs());
        self.rows.iter().filter_map(gap).filter(|x| x.is_finite())
    }

    /// Whether a column holds a number in at least half of the rows. One that is all `NA` does not,
    /// unless every one is.
    pub fn is_numeric(&self, index: usize) -> bool {
        let has_number = |row: &&Vec<Option<f64>>| row.get(index).is_some_and(Option::is_some);
        let has_finite = |index: usize| self.column(index).next().is_some();
        2 * self.rows.iter().filter(has_number).count() >= self.len()
            && (has_finite(index) || !(0..self.width).any(has_finite))
    }

    pub fn numeric_columns(&self) -> Vec<usize> {
        (0..self.width)
            .filter(|&index| self.is_numeric(index))
            .collect()
    }

    pub fn is_whole(&self, index: usize) -> bool {
        self.column(index).all(|number| number.fract() == 0.0)
    }

    /// Whether the three columns from `start` on hold unit vectors: in most rows, and in the others
    /// zeros or no numbers.
    pub fn has_unit_vectors(&self, start: usize) -> bool {
        let mut units = 0;
        for row in &self.rows {
            let Some(&[Some(x), Some(y), Some(z)]) = row.get(start..start + 3) else {
                continue;
            };
            let squared_length = x * x + y * y + z * z;
            if (squared_length - 1.0).abs() < UNIT_ROUNDING {
                units += 1;
            } else if squared_length > 0.0 {
                return false;
            }
        }
        2 * units > self.len()
    }

    /// Whether the three columns from `start` on may be a normal or a colour.
    pub fn has_extras(&self, start: usize) -> bool {
        let is_share = |index: usize| {
            self.is_numeric(index) && self.column(index).all(|x| (0.0..=1.0).contains(&x))
        };
        self.has_unit_vectors(start) || (start..start + 3).all(is_share)
    }

    /// Whether a column rises from each row to the next. In the first row of a lattice one does so
    /// too, but there the column after it stands still.
    pub fn rises(&self, index: usize) -> bool {
        let numbers = self.column(index);
        let mut next = (index + 1..self.width).filter(|&next| self.is_numeric(next));
        self.len() > 2
            && numbers.clone().zip(numbers.skip(1)).all(|(a, b)| b > a)
            && next
                .next()
                .is_some_and(|next| self.steps(next).any(|step| step != 0.0))
    }

    /// Whether a column goes 1, 2, 3 from any start. It may jump now and then if no number comes
    /// twice, and the columns after it hold fractions.
    pub fn counts_rows(&self, index: usize) -> bool {
        let steps = self.steps(index).count();
        let ones = self.steps(index).filter(|&step| step == 1.0).count();
        let mut numbers: Vec<f64> = self.column(index).collect();
        numbers.sort_by(f64::total_cmp);

        let counts_with_gaps = ones as f64 > MOSTLY_COUNTING * steps as f64
            && numbers.windows(2).all(|pair| pair[0] < pair[1])
            && (1..=3).all(|further| !self.is_whole(index + further));
        self.is_whole(index) && ((ones == steps && self.rises(index)) || counts_with_gaps)
    }
}
