//! Tables of numbers as people and programs save them: XYZ, CSV and their kin.
//!
//! The headings and a sample of the rows decide the dialect and the columns. What they leave open
//! is an error, never a guess.

mod columns;
mod commas;
mod dialect;
mod header;
mod heading;
mod impostors;
mod labels;
mod matrix;
mod named;
mod position;
mod preview;
mod pts;
mod roles;
mod rows;
mod sample;
mod tagged;
#[cfg(test)]
mod tests;
mod text;

use std::io::Read;

pub use columns::Columns;
use dialect::{Dialect, TWO_READINGS};
use header::Header;
use labels::LooseLabels;
use preview::{Preview, start_of_rows};
use pts::Scans;
use roles::roles;
use rows::Rows;
pub use sample::Sample;
use text::Text;

use super::detect::decoded;
use super::lines::Line;
use super::{Collector, ReadOptions, Source};
use crate::error::Result;

/// Reads a file that starts with `head`, and gives the name of its format: a table under its number
/// of rows is PTS.
pub fn read(
    file: &mut dyn Source,
    head: &[u8],
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<&'static str> {
    let widths = options.kinds.iter().map(|&kind| roles(kind).len());
    let fewest = widths.min().unwrap_or(3);

    file.rewind()?;
    let preview = look(&mut decoded(&mut *file, head), fewest, options.max_points)?;
    let first = preview.first();
    file.rewind()?;
    let mut source = decoded(file, head);
    let mut text = Text::new(&mut source);

    if let Some(pitch) = options.pitch {
        matrix::read(&mut text, &first, pitch, found)?;
        Ok("matrix")
    } else if options.columns.is_none() && tagged::are_tagged(&first) {
        tagged::read(&mut text, found)?;
        Ok("table")
    } else {
        read_rows(&mut text, &preview, fewest, options, found)
    }
}

/// The columns of an array, whose `names` may be empty.
pub fn columns_of_array(
    sample: &Sample,
    names: &[String],
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<Columns> {
    let text = names.join("\t");
    let line = Line {
        text: text.as_bytes(),
        number: 1,
    };
    let header = Header::new(line, &Dialect::with_separator(b'\t'), names.len());
    Columns::find(sample, &[header], options, found)
}

/// The first lines, and later ones too unless those show the decimal mark and start with fractions.
fn look(source: &mut dyn Read, fewest: usize, most_lines: usize) -> Result<Preview> {
    let mut text = Text::new(source);
    let mut preview = Preview::read(&mut text)?;

    let first = preview.first();
    let dialect = Dialect::of(&first, fewest);
    let sample = Sample::of_text(&first, &[], &dialect);
    let columns = sample.numeric_columns();
    let starts_whole = columns.len() > 3 && sample.is_whole(columns[0]);
    if !dialect.is_proven || starts_whole {
        preview.read_on(&mut text, most_lines)?;
    }
    Ok(preview)
}

fn read_rows(
    text: &mut Text,
    preview: &Preview,
    fewest: usize,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<&'static str> {
    let first = preview.first();
    let later = preview.later();
    let dialect = Dialect::of(&[&first[..], &later].concat(), fewest);
    let mut start = start_of_rows(&first, &dialect, fewest)?;
    if impostors::numbers_the_columns(&first[start..], &dialect) {
        start += 1;
    }

    let sample = Sample::of_text(&first[start..], &later, &dialect);
    let sampled = [&first[start..], &later].concat();
    let headers: Vec<Header> = first[..start]
        .iter()
        .rev()
        .map(|&line| Header::new(line, &dialect, sample.usual_width))
        .collect();
    let is_chosen = options.columns.is_some();
    if let Some(line) = dialect.points_may_group(&sampled) {
        found.doubt(line.error(TWO_READINGS))?;
    }
    if !is_chosen && let Some(line) = commas::split_row(&sampled, &headers, &dialect) {
        found.doubt(commas::error(&line))?;
    }

    let columns = Columns::find(&sample, &headers, options, found)?;
    let first_column = columns.of_roles.iter().copied().min().unwrap_or(0);
    let labels = LooseLabels::of(&sample, &dialect, first_column);
    if let Some(labels) = &labels {
        let above = first[..start].iter().rev();
        start -= above.take_while(|own| labels.is_row(own, &dialect)).count();
    }
    let (preamble, leading) = first.split_at(start);
    for line in preamble {
        if !line.is_comment() && dialect.numbers(line).flatten().count() >= fewest {
            found.skip(line, "a header");
        }
    }

    let mut rows = Rows::new(dialect, &columns, preamble);
    rows.labels = labels;
    rows.has_summaries = !are_mostly_summaries(leading, &dialect);
    if !is_chosen && commas::may_split(&dialect) && (0..sample.width).all(|k| sample.is_whole(k)) {
        rows.most_commas = Some(sample.width.saturating_sub(1));
    }
    if let [line] = preamble {
        rows.scans = line.count().map(Scans::first);
    }
    let first_number = leading.first().map_or(0, |line| line.number);
    while let Some(line) = text.next()? {
        if line.number >= first_number {
            rows.read(&line, found)?;
        }
    }

    impostors::doubt_faces(found)?;
    if let Some(scans) = rows.scans {
        scans.finish(sample.usual_width > 3, found)?;
        return Ok("pts");
    }
    if let Some(line) = leading.first()
        && !headers.iter().any(Header::names_axes)
        && impostors::is_unmarked(line, &dialect)
    {
        impostors::drop_counts(line, found);
    }
    impostors::drop_total(found);
    Ok("table")
}

/// Then they are labels like any other.
fn are_mostly_summaries(rows: &[Line], dialect: &Dialect) -> bool {
    let is_summary = |line: &&Line| dialect.cells(line.text).any(labels::is_summary);
    2 * rows.iter().filter(is_summary).count() > rows.len()
}
