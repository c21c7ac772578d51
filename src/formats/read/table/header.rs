//! The lines above a table's rows, read as the names and units of its columns.

use super::dialect::Dialect;
use super::roles::{Role, roles};
use crate::formats::read::lines::Line;
use crate::geometry::input::Kind;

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

/// Words that stand beside a name and add nothing to it.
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

/// The names of columns that tell rows apart.
const IDENTIFIERS: &[&str] = &[
    "", "id", "index", "idx", "no", "nr", "number", "pt", "pid", "row", "name", "label", "punkt",
];

/// So many names tell a kind. A header that lacks one of a ruling's six is a ruling's all the same,
/// and the lack is an error.
const ENOUGH_NAMES: usize = 5;

/// A line that may name the columns.
pub struct Header<'a> {
    pub line: Line<'a>,
    pub headings: Vec<Heading>,
}

impl<'a> Header<'a> {
    pub fn new(line: Line<'a>, dialect: &Dialect) -> Self {
        let mut cells: Vec<String> = Vec::new();
        for cell in dialect.cells(uncommented(&line)) {
            let cell = decode(cell);
            // Between spaces, "X (mm)" is one heading.
            let is_bracketed = dialect.separator == b' ' && cell.starts_with(['(', '[']);
            match cells.last_mut() {
                Some(last) if is_bracketed => last.push_str(&cell),
                _ => cells.push(cell),
            }
        }

        let headings = cells.iter().map(|cell| Heading::new(cell)).collect();
        Self { line, headings }
    }

    /// Whether it names the numbers of a `kind`.
    pub fn tells_of(&self, kind: Kind) -> bool {
        let roles = roles(kind);
        let named = roles.iter().filter(|role| self.has_any(role.aliases));
        named.count() >= roles.len().min(ENOUGH_NAMES)
    }

    pub fn has_any(&self, names: &[&str]) -> bool {
        self.headings
            .iter()
            .any(|heading| names.contains(&heading.name.as_str()))
    }

    pub fn columns_called(&self, name: &str) -> Vec<usize> {
        (0..self.headings.len())
            .filter(|&index| self.headings[index].name == name)
            .collect()
    }

    /// The columns that have the surest of the role's names that any has.
    pub fn columns_of(&self, role: &Role) -> Option<Vec<usize>> {
        role.aliases
            .iter()
            .map(|alias| self.columns_called(alias))
            .find(|columns| !columns.is_empty())
    }
}

/// A line's text without the marks that make it a comment.
fn uncommented<'a>(line: &Line<'a>) -> &'a [u8] {
    let text = line.text.trim_ascii_start();
    if !line.is_comment() {
        return text;
    }
    let marks = text.iter().take_while(|byte| b"#%!/".contains(byte));
    text[marks.count()..].trim_ascii_start()
}

/// A cell in UTF-8, or else in the Western code page.
fn decode(cell: &[u8]) -> String {
    match std::str::from_utf8(cell) {
        Ok(text) => text.to_owned(),
        Err(_) => encoding_rs::WINDOWS_1252.decode(cell).0.into_owned(),
    }
}

/// A header's cell, in lower case and without what surrounds the name itself.
pub struct Heading {
    pub name: String,
    pub unit: Option<&'static &'static str>,
}

impl Heading {
    pub fn new(cell: &str) -> Self {
        let cell = cell.to_lowercase();
        let (name, bracketed) = cell.split_once(['(', '[']).unwrap_or((&cell, ""));
        let mut unit = words(bracketed).find_map(unit_of);

        let mut name: Vec<&str> = words(name).collect();
        while let [_, .., last] = name[..]
            && let Some(suffix) = unit_of(last)
        {
            unit = unit.or(Some(suffix));
            name.pop();
        }

        Self {
            name: without_fillers(&name),
            unit,
        }
    }

    pub fn is_identifier(&self) -> bool {
        IDENTIFIERS.contains(&self.name.as_str())
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
}

fn unit_of(word: &str) -> Option<&'static &'static str> {
    UNITS
        .iter()
        .find(|spellings| spellings.contains(&word))?
        .first()
}

/// Joins the words that are no fillers, and strips the longest filler from either end.
fn without_fillers(words: &[&str]) -> String {
    let joined: String = words
        .iter()
        .copied()
        .filter(|word| !FILLERS.contains(word))
        .collect();
    let bare = FILLERS
        .iter()
        .filter_map(|filler| joined.strip_prefix(filler).or(joined.strip_suffix(filler)))
        .min_by_key(|rest| rest.len());
    bare.unwrap_or(&joined).into()
}
