//! The columns of a table that names none, by their place and their numbers.

use super::columns::unclear;
use super::header::Header;
use super::roles::roles;
use super::sample::Sample;
use crate::error::{Error, Result, Warning};
use crate::formats::read::Collector;
use crate::geometry::input::Kind;
use crate::numeric::statistics::{mean, median, rms};

/// Fewer rows than this show no pattern.
const FEWEST_ROWS: usize = 5;

/// Steps are even if they are all within this share of the usual one.
const EVEN: f64 = 0.2;

/// Clocks count seconds from long ago. No coordinate is this large.
const CLOCK: f64 = 1e8;

/// A matrix of heights has at least so many columns. One that is all noise is told by so many.
const NARROWEST_MATRIX: usize = 5;
const NARROWEST_ROUGH_MATRIX: usize = 12;

/// In a smooth matrix, neighbours in a row differ by less than this share of the spread of all its
/// numbers. Columns that have nothing to do with each other differ by 0.95.
const SMOOTH: f64 = 0.6;

/// The share of a matrix's columns that are like the next. The others may be labels, or cliffs.
const MOSTLY_ALIKE: f64 = 0.8;

/// A table is taken to lie on its side if it has at most so many rows and more columns than this.
const MOST_AXES: usize = 6;
const WIDEST_UPRIGHT: usize = 12;

/// The first columns of numbers. If there are more than enough, those of ids are passed over, and a
/// second plausible reading is a doubt.
pub fn columns(sample: &Sample, headers: &[Header], found: &mut Collector) -> Result<Vec<usize>> {
    let roles = roles(found.kind);
    let needed = roles.len();
    let mut columns = sample.numeric_columns();

    let fits = |header: &&Header| header.headings.len() == sample.usual_width && !header.is_prose();
    if columns.len() > needed
        && let Some(Header { headings, .. }) = headers.iter().find(fits)
    {
        columns.retain(|&index| headings.get(index).is_none_or(|own| !own.is_identifier()));
        while columns.len() > needed && headings.get(columns[0]).is_some_and(|h| h.is_attribute()) {
            columns.remove(0);
        }
    }
    if columns.len() < needed {
        return Err(unclear("too few columns hold numbers throughout", roles));
    }

    if found.kind == Kind::Cloud
        && let Some(what) = other_layout(sample, &columns)
    {
        found.doubt(Error::Unreadable(format!(
            "{what}. If each row is one point after all, say where with columns=1,2,3 or the like"
        )))?;
    }
    if columns.len() > needed && sample.counts_rows(columns[0]) {
        let message = format!(
            "column {} counts the rows, so it was taken for an id; set columns to read it",
            columns.remove(0) + 1
        );
        found.warnings.push(Warning::new("id_column", message));
    }
    if columns.len() > needed
        && let Some(why) = doubt_of_first(sample, &columns, found.kind)
    {
        let why = format!("column {} {why} or {}", columns[0] + 1, roles[0].name);
        found.doubt(unclear(&why, roles))?;
    }

    columns.truncate(needed);
    Ok(columns)
}

/// Why the first of more than enough `columns` may be no coordinate.
fn doubt_of_first(sample: &Sample, columns: &[usize], kind: Kind) -> Option<&'static str> {
    let first = columns[0];
    if sample.is_whole(first) && sample.rises(first) {
        return Some("rises in whole numbers, so it may be an id");
    }
    if kind != Kind::Cloud || sample.len() < FEWEST_ROWS {
        return None;
    }

    let usual = median(sample.steps(first));
    let is_even = |step: f64| (step - usual).abs() < EVEN * usual;
    let is_clock = sample.column(first).all(|number| number > CLOCK)
        && sample.steps(first).all(|step| step >= 0.0);
    if is_clock || (sample.rises(first) && sample.steps(first).all(is_even)) {
        return Some("rises steadily, so it may be a time");
    }
    (sample.is_whole(first) && has_rival(sample, columns))
        .then_some("holds whole numbers before three columns of fractions, so it may be an id")
}

/// Whether three later `columns` in a row all hold fractions, and are no normal or colour.
pub fn has_rival(sample: &Sample, columns: &[usize]) -> bool {
    let extras = (3..columns.len()).find(|&place| sample.has_extras(columns[place]));
    let later = &columns[1..extras.unwrap_or(columns.len())];
    later
        .windows(3)
        .any(|triple| triple.iter().all(|&column| !sample.is_whole(column)))
}

/// What the table seems to be, if that is not a point a row.
fn other_layout(sample: &Sample, columns: &[usize]) -> Option<&'static str> {
    let width = columns.len();
    if width > WIDEST_UPRIGHT && sample.len() <= MOST_AXES {
        return Some(
            "the table has few rows and many columns; if it has a row for each axis, transpose it, \
             and if it is a matrix of heights, give pitch",
        );
    }
    if width < NARROWEST_MATRIX || sample.len() < FEWEST_ROWS {
        return None;
    }

    let spreads: Vec<Spread> = columns
        .iter()
        .map(|&column| Spread::of(sample.column(column)))
        .collect();
    let share_alike = |apart: usize| {
        let pairs = spreads.iter().zip(&spreads[apart..]);
        mean(pairs.map(|(a, b)| f64::from(u8::from(a.is_like(b)))))
    };
    // The first column may label the rows.
    let whole = Spread::of(
        columns[1..]
            .iter()
            .flat_map(|&column| sample.column(column)),
    );
    let are_close =
        |pair: &[usize]| median(sample.gaps([pair[0], pair[1]])) < SMOOTH * whole.deviation;
    let smooth: Vec<bool> = columns.windows(2).map(are_close).collect();
    let is_smooth = !smooth[1..].contains(&false) && (smooth[0] || sample.rises(columns[0]));
    let is_rough = width >= NARROWEST_ROUGH_MATRIX
        && share_alike(1) > MOSTLY_ALIKE
        && spreads[2].is_like(&spreads[3]);

    if is_smooth || is_rough {
        Some("the table looks like a matrix of heights; give its spacing as pitch=dx,dy")
    } else if width >= 9 && width.is_multiple_of(3) && share_alike(3) == 1.0 {
        Some("each row seems to hold several points; put each on a row of its own")
    } else {
        None
    }
}

/// Where some numbers lie.
struct Spread {
    mean: f64,
    deviation: f64,
}

impl Spread {
    fn of(numbers: impl Iterator<Item = f64> + Clone) -> Self {
        let mean = mean(numbers.clone());
        Self {
            mean,
            deviation: rms(numbers.map(|number| number - mean)),
        }
    }

    /// Whether both could be samples of one quantity.
    fn is_like(&self, other: &Self) -> bool {
        let least = self.deviation.min(other.deviation);
        let most = self.deviation.max(other.deviation);
        (self.mean - other.mean).abs() < most && most < 2.0 * least
    }
}
