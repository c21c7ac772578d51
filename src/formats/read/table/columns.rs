//! Which columns of a table hold the coordinates.

use super::dialect::Dialect;
use super::header::{Header, Heading};
use super::roles::{NORMAL, Role, roles};
use crate::error::{Error, Result, Warning, quoted};
use crate::formats::read::lines::Line;
use crate::formats::read::{Collector, ReadOptions};
use crate::geometry::input::Kind;

/// The squared length of a normal that is written with two decimals is this close to one.
const UNIT_ROUNDING: f64 = 0.03;

/// The kind that the chosen columns or a header tell of, or else the first that the rows are wide
/// enough for. Planes must fill a row exactly, since points often have further columns.
pub fn kind(preamble: &[Line], rows: &[Line], dialect: &Dialect, options: &ReadOptions) -> Kind {
    let kinds = || options.kinds.iter().copied();

    if let Some(choice) = &options.columns
        && let Some(kind) = kinds().find(|&kind| roles(kind).len() == choice.split(',').count())
    {
        return kind;
    }
    if let Some(kind) = kinds().find(|&kind| is_named(kind, preamble, dialect)) {
        return kind;
    }

    let width = match rows.first() {
        Some(line) => dialect.numbers(line).flatten().count(),
        None => 0,
    };
    let suits = |&kind: &Kind| match kind {
        Kind::Planes => width == roles(kind).len(),
        Kind::Cloud | Kind::Rulings => width >= roles(kind).len(),
    };
    kinds().find(suits).or(kinds().next()).unwrap_or_default()
}

fn is_named(kind: Kind, preamble: &[Line], dialect: &Dialect) -> bool {
    preamble
        .iter()
        .any(|&line| Header::new(line, dialect).tells_of(kind))
}

/// The column of each role, from the user's `choice`, else from a header, else by position.
pub fn find(
    preamble: &[Line],
    rows: &[Line],
    dialect: &Dialect,
    choice: Option<&str>,
    found: &mut Collector,
) -> Result<Vec<usize>> {
    let roles = roles(found.kind);
    let sample = Sample::new(rows, dialect);
    // The nearest to the rows comes first.
    let headers: Vec<Header> = preamble
        .iter()
        .rev()
        .map(|&line| Header::new(line, dialect))
        .collect();

    if let Some(choice) = choice {
        let columns = chosen(choice, &headers, roles, sample.width)?;
        found.units = units(&headers, columns[0]);
        return Ok(columns);
    }

    for header in &headers {
        if let Some(columns) = named(header, roles)? {
            check_width(header, &sample, dialect)?;
            found.units = units(&headers, columns[0]);
            return Ok(columns);
        }
    }

    if let Some(warning) = other_kind(found.kind, &headers) {
        found.warnings.push(warning);
    }
    by_position(&sample, &headers, roles, &mut found.warnings)
}

/// The columns of a cloud's normals: those that a header names, or else the only three in a row
/// that hold unit vectors. `coordinates` are the points' columns, and `choice` is the user's.
pub fn normals(
    preamble: &[Line],
    rows: &[Line],
    dialect: &Dialect,
    coordinates: &[usize],
    choice: Option<&str>,
) -> Option<[usize; 3]> {
    // A choice of columns may swap the axes, and then names mislead.
    if choice.is_none() {
        let named = |&line: &Line| named_normals(&Header::new(line, dialect));
        if let Some(columns) = preamble.iter().rev().find_map(named) {
            return Some(columns);
        }
    }

    let first = coordinates[0];
    if coordinates != [first, first + 1, first + 2] {
        return None;
    }
    let sample = Sample::new(rows, dialect);
    let mut starts = (first + 3..sample.width).filter(|&start| sample.has_unit_vectors(start));
    match (starts.next(), starts.next()) {
        (Some(start), None) => Some([start, start + 1, start + 2]),
        _ => None,
    }
}

fn named_normals(header: &Header) -> Option<[usize; 3]> {
    let column = |axis: usize| header.columns_of(&NORMAL[axis])?.first().copied();
    Some([column(0)?, column(1)?, column(2)?])
}

/// The first rows that hold any number.
struct Sample {
    /// For each cell, its number if it is one.
    rows: Vec<Vec<Option<f64>>>,
    /// The most cells in a row.
    width: usize,
}

impl Sample {
    fn new(lines: &[Line], dialect: &Dialect) -> Self {
        let rows: Vec<Vec<Option<f64>>> = lines
            .iter()
            .filter(|line| !line.is_comment())
            .map(|line| dialect.numbers(line).collect::<Vec<_>>())
            .filter(|row| row.iter().any(Option::is_some))
            .collect();
        let width = rows.iter().map(Vec::len).max().unwrap_or(0);
        Self { rows, width }
    }

    fn column(&self, index: usize) -> impl Iterator<Item = f64> {
        self.rows.iter().filter_map(move |row| *row.get(index)?)
    }

    /// The differences from each number of a column to the next.
    fn steps(&self, index: usize) -> impl Iterator<Item = f64> {
        let next = self.column(index).skip(1);
        self.column(index).zip(next).map(|(a, b)| b - a)
    }

    /// The columns that hold a number in at least half of the rows.
    fn numeric_columns(&self) -> Vec<usize> {
        (0..self.width)
            .filter(|&index| 2 * self.column(index).count() >= self.rows.len())
            .collect()
    }

    /// Whether the three columns from `start` on hold unit vectors: in most rows, and in the others
    /// zeros or no numbers.
    fn has_unit_vectors(&self, start: usize) -> bool {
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
        2 * units > self.rows.len()
    }

    /// Whether the column `first` rises in whole numbers. In the first row of a lattice it does so
    /// too, but there the column `second` stands still.
    fn may_be_id(&self, first: usize, second: usize) -> bool {
        self.rows.len() > 2
            && self.column(first).all(|id| id.fract() == 0.0)
            && self.steps(first).all(|step| step > 0.0)
            && self.steps(second).any(|step| step != 0.0)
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

/// The columns, if this header names every role.
fn named(header: &Header, roles: &[Role]) -> Result<Option<Vec<usize>>> {
    let line = header.line;
    let matches: Option<Vec<Vec<usize>>> =
        roles.iter().map(|role| header.columns_of(role)).collect();
    let Some(matches) = matches else {
        if header.has_any(&["lat", "latitude"])
            && header.has_any(&["lon", "lng", "long", "longitude"])
        {
            return Err(line.error(
                "latitude and longitude are degrees, not lengths; project the points first, to UTM \
                 for example",
            ));
        }
        return Ok(None);
    };

    let mut columns = Vec::new();
    for (role, candidates) in roles.iter().zip(matches) {
        let [column] = candidates[..] else {
            let why = format!("line {} names {} twice", line.number, role.name);
            return Err(unclear(&why, roles));
        };
        columns.push(column);
    }

    let units: Vec<_> = columns
        .iter()
        .filter_map(|&column| header.headings[column].unit)
        .collect();
    if units.windows(2).any(|pair| pair[0] != pair[1]) {
        return Err(line.error("the coordinates are in different units; convert them to one"));
    }
    Ok(Some(columns))
}

/// Refuses rows that have numbers beyond their header, if commas separate them.
fn check_width(header: &Header, sample: &Sample, dialect: &Dialect) -> Result<()> {
    if dialect.separator == b','
        && !header.line.is_comment()
        && let Some(&last) = sample.numeric_columns().last()
        && last >= header.headings.len()
    {
        return Err(header.line.error(
            "the rows have more cells than this header; if they hold decimal commas, separate the \
             cells by semicolons",
        ));
    }
    Ok(())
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

/// The first columns of numbers. If there are more than enough, those of ids are passed over.
fn by_position(
    sample: &Sample,
    headers: &[Header],
    roles: &[Role],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<usize>> {
    let mut columns = sample.numeric_columns();

    let fits = |header: &&Header| header.headings.len() == sample.width;
    if columns.len() > roles.len()
        && let Some(header) = headers.iter().find(fits)
    {
        columns.retain(|&index| !header.headings[index].is_identifier());
    }

    if columns.len() > roles.len()
        && let [first, second, ..] = columns[..]
        && sample.may_be_id(first, second)
    {
        let number = first + 1;
        if sample.steps(first).any(|step| step != 1.0) {
            let role = roles[0].name;
            let why =
                format!("column {number} rises in whole numbers, so it may be an id or {role}");
            return Err(unclear(&why, roles));
        }
        let message = format!(
            "column {number} counts the rows, so it was taken for an id; set columns to read it"
        );
        warnings.push(Warning::new("id_column", message));
        columns.remove(0);
    }

    if columns.len() < roles.len() {
        return Err(unclear("too few columns hold numbers throughout", roles));
    }
    columns.truncate(roles.len());
    Ok(columns)
}

fn names(roles: &[Role]) -> String {
    let names: Vec<&str> = roles.iter().map(|role| role.name).collect();
    names.join(", ")
}

fn unclear(why: &str, roles: &[Role]) -> Error {
    let example: Vec<String> = (2..roles.len() + 2)
        .map(|number| number.to_string())
        .collect();
    Error::Unreadable(format!(
        "{why}; say which columns hold {} by adding a header, or with columns={} or the like",
        names(roles),
        example.join(",")
    ))
}
