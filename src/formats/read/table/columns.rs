//! Which columns of a table hold the coordinates.

use super::dialect::Dialect;
use crate::error::{Error, Result, Warning, quoted};
use crate::formats::read::lines::Line;
use crate::formats::read::{Collector, ReadOptions};
use crate::geometry::input::Kind;

/// One number of a row, and the names that a header may give it, the surest first.
pub struct Role {
    pub name: &'static str,
    aliases: &'static [&'static str],
}

pub fn roles(kind: Kind) -> &'static [Role] {
    match kind {
        Kind::Cloud => &[
            Role {
                name: "x",
                aliases: &["x", "easting", "east", "rechtswert", "ost", "e"],
            },
            Role {
                name: "y",
                aliases: &["y", "northing", "north", "hochwert", "nord", "n"],
            },
            Role {
                name: "z",
                aliases: &[
                    "z",
                    "elevation",
                    "elev",
                    "height",
                    "höhe",
                    "hoehe",
                    "altitude",
                    "alt",
                    "level",
                    "rl",
                    "h",
                ],
            },
        ],
        Kind::Rulings => &[
            Role {
                name: "x1",
                aliases: &["x1", "xa", "ax", "startx", "xstart", "fromx", "p1x"],
            },
            Role {
                name: "y1",
                aliases: &["y1", "ya", "ay", "starty", "ystart", "fromy", "p1y"],
            },
            Role {
                name: "z1",
                aliases: &["z1", "za", "az", "startz", "zstart", "fromz", "p1z"],
            },
            Role {
                name: "x2",
                aliases: &["x2", "xb", "bx", "endx", "xend", "tox", "p2x"],
            },
            Role {
                name: "y2",
                aliases: &["y2", "yb", "by", "endy", "yend", "toy", "p2y"],
            },
            Role {
                name: "z2",
                aliases: &["z2", "zb", "bz", "endz", "zend", "toz", "p2z"],
            },
        ],
        Kind::Planes => &[
            Role {
                name: "a",
                aliases: &["a", "nx", "normalx"],
            },
            Role {
                name: "b",
                aliases: &["b", "ny", "normaly"],
            },
            Role {
                name: "c",
                aliases: &["c", "nz", "normalz"],
            },
            Role {
                name: "d",
                aliases: &["d"],
            },
        ],
    }
}

/// The kind that the chosen columns or a header tell of, or else the first that the rows are wide enough for.
/// Planes must fill a row exactly, since points often have further columns.
pub fn kind(preamble: &[Line], rows: &[Line], dialect: &Dialect, options: &ReadOptions) -> Kind {
    let kinds = || options.kinds.iter().copied();
    let chosen = options
        .columns
        .as_ref()
        .and_then(|choice| kinds().find(|&kind| roles(kind).len() == choice.split(',').count()));
    let in_header = |&kind: &Kind| is_named(kind, preamble, dialect);
    let width = rows.first().map_or(0, |line| {
        dialect
            .cells(line.text)
            .filter_map(|cell| dialect.number(cell))
            .count()
    });
    let suits = |&kind: &Kind| {
        width == roles(kind).len() || kind != Kind::Planes && width > roles(kind).len()
    };
    chosen
        .or_else(|| kinds().find(in_header))
        .or_else(|| kinds().find(suits))
        .or(kinds().next())
        .unwrap_or_default()
}

/// A header that lacks one of a ruling's six names is a ruling's all the same, and the lack is an error.
fn is_named(kind: Kind, preamble: &[Line], dialect: &Dialect) -> bool {
    let named = |headings: Vec<Heading>| {
        roles(kind)
            .iter()
            .filter(|role| {
                headings
                    .iter()
                    .any(|heading| role.aliases.contains(&heading.name.as_str()))
            })
            .count()
    };
    preamble
        .iter()
        .any(|line| named(headings(line, dialect)) >= roles(kind).len().min(5))
}

/// The spellings of each unit, the usual one first.
const UNITS: &[&[&str]] = &[
    &["mm"],
    &["cm"],
    &["m", "meters", "metres"],
    &["km"],
    &["um", "µm", "μm"],
    &["in", "inch", "inches"],
    &["ft", "feet"],
];

fn unit_of(word: &str) -> Option<&'static &'static str> {
    UNITS
        .iter()
        .find(|spellings| spellings.contains(&word))?
        .first()
}

const FILLERS: &[&str] = &[
    "pos",
    "position",
    "coord",
    "coords",
    "coordinate",
    "koordinate",
    "point",
    "points",
    "vertex",
    "value",
    "wert",
    "axis",
];
const IDENTIFIERS: &[&str] = &[
    "", "id", "index", "idx", "no", "nr", "number", "pt", "pid", "row", "name", "label", "punkt",
];

/// A header's cell, in lower case and without what surrounds the name itself.
struct Heading {
    name: String,
    unit: Option<&'static &'static str>,
}

impl Heading {
    fn new(cell: &str) -> Self {
        let cell = cell.to_lowercase();
        let (name, bracketed) = cell.split_once(['(', '[']).unwrap_or((&cell, ""));
        let words = |text: &str| {
            text.split(|c: char| !c.is_alphanumeric())
                .filter(|word| !word.is_empty())
                .map(str::to_owned)
                .collect::<Vec<_>>()
        };
        let (mut name, mut unit) = (
            words(name),
            words(bracketed).iter().find_map(|word| unit_of(word)),
        );
        while let [_, .., last] = &name[..]
            && let Some(suffix) = unit_of(last)
        {
            unit = unit.or(Some(suffix));
            name.pop();
        }
        let joined: String = name
            .into_iter()
            .filter(|word| !FILLERS.contains(&word.as_str()))
            .collect();
        let bare = FILLERS
            .iter()
            .filter_map(|filler| joined.strip_prefix(filler).or(joined.strip_suffix(filler)))
            .min_by_key(|rest| rest.len());
        Self {
            name: bare.unwrap_or(&joined).into(),
            unit,
        }
    }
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
    let numbers = |line: &Line| {
        dialect
            .cells(line.text)
            .map(|cell| dialect.number(cell))
            .collect::<Vec<Option<f64>>>()
    };
    let rows: Vec<Vec<Option<f64>>> = rows
        .iter()
        .filter(|line| !line.is_comment())
        .map(numbers)
        .filter(|row| row.iter().any(Option::is_some))
        .collect();
    let column = |index: usize| rows.iter().filter_map(move |row| *row.get(index)?);
    let width = rows.iter().map(Vec::len).max().unwrap_or(0);
    let mut numeric: Vec<usize> = (0..width)
        .filter(|&index| 2 * column(index).count() >= rows.len())
        .collect();
    let headers: Vec<(&Line, Vec<Heading>)> = preamble
        .iter()
        .rev()
        .map(|line| (line, headings(line, dialect)))
        .collect();
    let units = |columns: &[usize]| {
        headers
            .iter()
            .find_map(|(_, headings)| headings.get(columns[0])?.unit)
            .map_or(&[][..], std::slice::from_ref)
    };
    if let Some(choice) = choice {
        return chosen(choice, &headers, roles, width)
            .inspect(|columns| found.units = units(columns));
    }
    for (line, headings) in &headers {
        if let Some(columns) = named(line, headings, roles)? {
            if dialect.separator == b','
                && !line.is_comment()
                && numeric.last().is_some_and(|&last| last >= headings.len())
            {
                return Err(line.error(
                    "the rows have more cells than this header; if they hold decimal commas, separate the cells by semicolons",
                ));
            }
            found.units = units(&columns);
            return Ok(columns);
        }
    }
    if let Some(other) = [Kind::Rulings, Kind::Planes]
        .into_iter()
        .find(|&kind| kind != found.kind && is_named(kind, preamble, dialect))
    {
        let (named, taken) = (other.items(), found.kind.items());
        let message = format!(
            "the header names {named}, but the first columns were read as {taken}; check the pipeline"
        );
        found.warnings.push(Warning::new("other_kind", message));
    }
    if let Some((_, headings)) = headers
        .iter()
        .find(|(_, headings)| numeric.len() > roles.len() && headings.len() == width)
    {
        numeric.retain(|&index| !IDENTIFIERS.contains(&headings[index].name.as_str()));
    }
    if let [first, second, ..] = numeric[..]
        && numeric.len() > roles.len()
        && rows.len() > 2
    {
        let steps = |index: usize| column(index).zip(column(index).skip(1)).map(|(a, b)| b - a);
        // The first row of a lattice counts up too, but its second column stands still.
        if column(first).all(|id| id.fract() == 0.0)
            && steps(first).all(|step| step > 0.0)
            && steps(second).any(|step| step != 0.0)
        {
            if steps(first).any(|step| step != 1.0) {
                return Err(unclear(
                    &format!(
                        "column {} rises in whole numbers, so it may be an id or {}",
                        first + 1,
                        roles[0].name
                    ),
                    roles,
                ));
            }
            found.warnings.push(Warning::new(
                "id_column",
                format!(
                    "column {} counts the rows, so it was taken for an id; set columns to read it",
                    first + 1
                ),
            ));
            numeric.remove(0);
        }
    }
    numeric
        .get(..roles.len())
        .map(<[usize]>::to_vec)
        .ok_or_else(|| unclear("too few columns hold numbers throughout", roles))
}

fn headings(line: &Line, dialect: &Dialect) -> Vec<Heading> {
    let text = line.text.trim_ascii_start();
    let text = if line.is_comment() {
        text[text
            .iter()
            .position(|byte| !b"#%!/".contains(byte))
            .unwrap_or(text.len())..]
            .trim_ascii_start()
    } else {
        text
    };
    let mut cells: Vec<String> = Vec::new();
    for cell in dialect.cells(text) {
        let cell = std::str::from_utf8(cell).map_or_else(
            |_| encoding_rs::WINDOWS_1252.decode(cell).0.into_owned(),
            str::to_owned,
        );
        match cells.last_mut() {
            Some(last) if dialect.separator == b' ' && cell.starts_with(['(', '[']) => {
                last.push_str(&cell)
            }
            _ => cells.push(cell),
        }
    }
    cells.iter().map(|cell| Heading::new(cell)).collect()
}

/// The columns, if this line is a header that names every role.
fn named(line: &Line, headings: &[Heading], roles: &[Role]) -> Result<Option<Vec<usize>>> {
    let called = |name: &str| {
        (0..headings.len())
            .filter(|&index| headings[index].name == name)
            .collect::<Vec<usize>>()
    };
    let Some(matches) = roles
        .iter()
        .map(|role| {
            role.aliases
                .iter()
                .map(|alias| called(alias))
                .find(|found| !found.is_empty())
        })
        .collect::<Option<Vec<_>>>()
    else {
        let has = |names: &[&str]| names.iter().any(|name| !called(name).is_empty());
        if has(&["lat", "latitude"]) && has(&["lon", "lng", "long", "longitude"]) {
            return Err(
                line.error("latitude and longitude are degrees, not lengths; project the points first, to UTM for example")
            );
        }
        return Ok(None);
    };
    if let Some((role, _)) = roles
        .iter()
        .zip(&matches)
        .find(|(_, found)| found.len() > 1)
    {
        return Err(unclear(
            &format!("line {} names {} twice", line.number, role.name),
            roles,
        ));
    }
    let units: Vec<_> = matches
        .iter()
        .filter_map(|found| headings[found[0]].unit)
        .collect();
    if units.windows(2).any(|pair| pair[0] != pair[1]) {
        return Err(line.error("the coordinates are in different units; convert them to one"));
    }
    Ok(Some(matches.iter().map(|found| found[0]).collect()))
}

fn chosen(
    choice: &str,
    headers: &[(&Line, Vec<Heading>)],
    roles: &[Role],
    width: usize,
) -> Result<Vec<usize>> {
    let find = |item: &str| {
        let name = Heading::new(item).name;
        let by_name = || {
            headers
                .iter()
                .find_map(|(_, headings)| headings.iter().position(|heading| heading.name == name))
        };
        let index = item
            .trim()
            .parse::<usize>()
            .map_or_else(|_| by_name(), |number| number.checked_sub(1))
            .filter(|&index| index < width);
        index.ok_or_else(|| {
            let header = headers.first().map(|(line, _)| {
                format!(", under {}", quoted(&String::from_utf8_lossy(line.text)))
            });
            let (item, header) = (quoted(item.trim()), header.unwrap_or_default());
            Error::InvalidOption(format!(
                "columns: the table has no column {item}; it has {width}{header}"
            ))
        })
    };
    let columns: Vec<usize> = choice.split(',').map(find).collect::<Result<_>>()?;
    if columns.len() != roles.len()
        || (1..columns.len()).any(|i| columns[..i].contains(&columns[i]))
    {
        return Err(Error::InvalidOption(format!(
            "columns: name {} different columns, for {}",
            roles.len(),
            names(roles)
        )));
    }
    Ok(columns)
}

fn names(roles: &[Role]) -> String {
    roles
        .iter()
        .map(|role| role.name)
        .collect::<Vec<_>>()
        .join(", ")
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
