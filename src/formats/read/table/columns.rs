//! Which columns of a table hold the coordinates.

use super::header::Header;
use super::heading::Heading;
use super::roles::{NORMAL, Role, roles};
use super::sample::Sample;
use super::{named, position};
use crate::error::{Error, Result, Warning, quoted};
use crate::formats::read::{Collector, ReadOptions};
use crate::geometry::input::Kind;

/// Where a row holds what is read.
pub struct Columns {
    /// The column of each role.
    pub of_roles: Vec<usize>,
    pub of_normal: Option<[usize; 3]>,
}

impl Columns {
    /// From the user's choice, else from a header, else by position. Tells `found` its kind, its
    /// units and the columns. The header nearest to the rows comes first.
    pub fn find(
        sample: &Sample,
        headers: &[Header],
        options: &ReadOptions,
        found: &mut Collector,
    ) -> Result<Self> {
        found.kind = kind(sample, headers, options);
        let mut of_normal = None;
        let of_roles = if let Some(choice) = &options.columns {
            // A choice of columns may swap the axes, and then the normal's names mislead.
            let columns = chosen(choice, headers, roles(found.kind), sample.width)?;
            found.units = units(headers, columns[0]);
            columns
        } else if let Some(named) = Self::named(sample, headers, found)? {
            of_normal = named.of_normal;
            named.of_roles
        } else {
            position::columns(sample, headers, found)?
        };

        let of_normal = of_normal.or_else(|| unit_vectors(sample, &of_roles));
        found.columns = of_roles.iter().map(|column| column + 1).collect();
        Ok(Self {
            of_roles,
            of_normal: of_normal.filter(|_| found.kind == Kind::Cloud),
        })
    }

    fn named(sample: &Sample, headers: &[Header], found: &mut Collector) -> Result<Option<Self>> {
        if !headers.iter().any(|header| header.tells_of(found.kind))
            && let Some(warning) = other_kind(found.kind, headers)
        {
            found.warnings.push(warning);
            return Ok(None);
        }

        for header in headers {
            let Some(places) = named::headings(header, sample, found)? else {
                continue;
            };
            let of_roles = named::columns_under(&places, header, sample, found)?;
            found.units = units(headers, places[0]);

            let place = |role: &Role| header.columns_of(role)?.first().copied();
            let column = |role| (place(role)? + of_roles[0]).checked_sub(places[0]);
            let of_normal = match NORMAL.each_ref().map(column) {
                [Some(x), Some(y), Some(z)] => Some([x, y, z]),
                _ => None,
            };
            return Ok(Some(Self {
                of_roles,
                of_normal,
            }));
        }
        Ok(None)
    }
}

/// The kind that the chosen columns or a header tell of, or else the first that the rows are wide
/// enough for. Planes must fill a row exactly, since points often have further columns.
fn kind(sample: &Sample, headers: &[Header], options: &ReadOptions) -> Kind {
    let kinds = || options.kinds.iter().copied();

    if let Some(choice) = &options.columns
        && let Some(kind) = kinds().find(|&kind| roles(kind).len() == choice.split(',').count())
    {
        return kind;
    }
    if let Some(kind) = kinds().find(|&kind| headers.iter().any(|header| header.tells_of(kind))) {
        return kind;
    }

    let width = sample.numeric_columns().len();
    let suits = |&kind: &Kind| match kind {
        Kind::Planes => width == roles(kind).len(),
        Kind::Cloud | Kind::Rulings => width >= roles(kind).len(),
    };
    kinds().find(suits).or(kinds().next()).unwrap_or_default()
}

/// The only three columns in a row that hold unit vectors, after those of the `coordinates`.
fn unit_vectors(sample: &Sample, coordinates: &[usize]) -> Option<[usize; 3]> {
    let first = coordinates[0];
    if coordinates != [first, first + 1, first + 2] {
        return None;
    }
    let mut starts = (first + 3..sample.width).filter(|&start| sample.has_unit_vectors(start));
    match (starts.next(), starts.next()) {
        (Some(start), None) => Some([start, start + 1, start + 2]),
        _ => None,
    }
}

/// The unit that the first header to name one gives a column, or none.
fn units(headers: &[Header], column: usize) -> &'static [&'static str] {
    let unit = headers
        .iter()
        .find_map(|header| header.headings.get(column)?.unit);
    match unit {
        Some(unit) => std::slice::from_ref(unit),
        None => &[],
    }
}

/// The columns that the user lists, by name or by number from 1.
fn chosen(choice: &str, headers: &[Header], roles: &[Role], width: usize) -> Result<Vec<usize>> {
    let mut columns = Vec::new();
    for item in choice.split(',') {
        match look_up(item, headers) {
            Some(column) if column < width => columns.push(column),
            _ => return Err(no_such_column(item, headers, width)),
        }
    }

    let has_repeats = (1..columns.len()).any(|i| columns[..i].contains(&columns[i]));
    if columns.len() != roles.len() || has_repeats {
        return Err(Error::InvalidOption(format!(
            "columns: name {} different columns, for {}",
            roles.len(),
            names(roles)
        )));
    }
    Ok(columns)
}

fn look_up(item: &str, headers: &[Header]) -> Option<usize> {
    if let Ok(number) = item.trim().parse::<usize>() {
        return number.checked_sub(1);
    }
    let name = Heading::new(item).name;
    headers
        .iter()
        .find_map(|header| header.columns_called(&name).first().copied())
}

fn no_such_column(item: &str, headers: &[Header], width: usize) -> Error {
    let item = quoted(item.trim());
    let header = match headers.first() {
        Some(header) => format!(", under {}", header.line.quoted()),
        None => String::new(),
    };
    Error::InvalidOption(format!(
        "columns: the table has no column {item}; it has {width}{header}"
    ))
}

/// A warning if a header tells of rulings or planes, and the rows are read as something else.
fn other_kind(taken: Kind, headers: &[Header]) -> Option<Warning> {
    let named = [Kind::Rulings, Kind::Planes]
        .into_iter()
        .find(|&kind| kind != taken && headers.iter().any(|header| header.tells_of(kind)))?;
    let message = format!(
        "the header names {}, but the first columns were read as {}; check the pipeline",
        named.items(),
        taken.items()
    );
    Some(Warning::new("other_kind", message))
}

fn names(roles: &[Role]) -> String {
    let names: Vec<&str> = roles.iter().map(|role| role.name).collect();
    names.join(", ")
}

pub fn unclear(why: &str, roles: &[Role]) -> Error {
    let example: Vec<String> = (2..roles.len() + 2)
        .map(|number| number.to_string())
        .collect();
    Error::Unreadable(format!(
        "{why}; say which columns hold {} by adding a header, or with columns={} or the like",
        names(roles),
        example.join(",")
    ))
}
