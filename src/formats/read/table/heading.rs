//! What one cell of a header says of its column.

use super::roles::roles;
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
const FILLERS: &str =
    "pos position coord coords coordinate koordinate point points vertex value wert axis";

/// The names of columns that tell rows apart.
const IDENTIFIERS: &str = "id index idx no nr num number pt pid row name label punkt unnamed0";

/// The names of columns that hold something other than a place.
const ATTRIBUTES: &str = "intensity reflectance r g b red green blue rgb alpha class \
    classification code time timestamp t gpstime nx ny nz quality confidence frame hit scan line";

/// Words that tell the coordinates which were measured from those which were drawn.
const MEASURED: &str = "meas measured measurement act actual ist msr real scanned";
const NOMINAL: &str = "nom nominal theo theoretical theory soll target targ design cad ref";

/// Words beside an axis that make it no coordinate.
const NO_PLACE: &str = "n normal norm d dev deviation delta diff abw err error tol tolerance sigma \
    sd std stdev rms precision accuracy vel velocity speed accel acceleration rot rotation angle \
    dir direction vec vector force disp displacement antenna rod pole instrument";

pub fn is_among(word: &str, list: &str) -> bool {
    list.split_ascii_whitespace().any(|known| known == word)
}

pub struct Heading {
    /// In lower case and without what surrounds the name itself.
    pub name: String,
    pub unit: Option<&'static &'static str>,
    words: Vec<String>,
    /// The words in brackets.
    remarks: Vec<String>,
}

/// A heading that names a coordinate.
#[derive(Clone)]
pub struct Coordinate {
    pub axis: usize,
    /// The place of its name among those of the axis, the surest first.
    pub rank: usize,
    pub variant: Variant,
}

/// Which of several sets of coordinates a column belongs to.
#[derive(Clone, PartialEq)]
pub enum Variant {
    Plain,
    Measured,
    Nominal,
    /// By the heading's other words.
    Other(String),
}

impl Heading {
    pub fn new(cell: &str) -> Self {
        let (name, bracketed) = cell.split_once(['(', '[']).unwrap_or((cell, ""));
        let remarks = words(bracketed);
        let mut unit = remarks.iter().find_map(|word| unit_of(word));

        let mut words = words(name);
        while let [_, .., last] = &words[..]
            && let Some(suffix) = unit_of(last)
        {
            unit = unit.or(Some(suffix));
            words.pop();
        }
        words.retain(|word| !is_among(word, FILLERS));

        Self {
            name: without_fillers(&words.concat()),
            unit,
            words,
            remarks,
        }
    }

    pub fn is_identifier(&self) -> bool {
        let ends_as_one = |word: &String| is_among(word, IDENTIFIERS);
        self.name.is_empty()
            || is_among(&self.name, IDENTIFIERS)
            || self.words.last().is_some_and(ends_as_one)
    }

    pub fn is_attribute(&self) -> bool {
        is_among(&self.name, ATTRIBUTES) || self.words.iter().any(|word| is_among(word, NO_PLACE))
    }

    pub fn coordinate(&self) -> Option<Coordinate> {
        let (axis, rank, others) = self.axis_and_others()?;
        let has = |list: &str| {
            let mut all = others.iter().chain(&self.remarks);
            all.any(|word| is_among(word, list))
        };
        let variant = if others.iter().any(|word| is_among(word, NO_PLACE)) {
            return None;
        } else if has(MEASURED) {
            Variant::Measured
        } else if has(NOMINAL) {
            Variant::Nominal
        } else if others.is_empty() {
            Variant::Plain
        } else {
            Variant::Other(others.concat())
        };
        Some(Coordinate {
            axis,
            rank,
            variant,
        })
    }

    /// The axis that it names, the rank of that name, and its other words.
    fn axis_and_others(&self) -> Option<(usize, usize, Vec<String>)> {
        if let Some((axis, rank)) = axis_of(&self.name) {
            return Some((axis, rank, Vec::new()));
        }

        // Among other words, `e`, `n` and `h` say too little.
        let sure_axis = |word: &str| axis_of(word).filter(|&(_, rank)| rank == 0 || word.len() > 1);
        let named = self.words.iter().filter_map(|word| sure_axis(word));
        if let Some((axis, rank)) = named.min_by_key(|&(_, rank)| rank) {
            let is_other = |word: &&String| sure_axis(word).is_none_or(|(own, _)| own != axis);
            let others = self.words.iter().filter(is_other).cloned().collect();
            return Some((axis, rank, others));
        }

        // As in `xmeas`, `nomx` and `x1`.
        ['x', 'y', 'z'].iter().zip(0..).find_map(|(&letter, axis)| {
            let name = &self.name;
            let rest = name.strip_prefix(letter).or(name.strip_suffix(letter))?;
            let is_known =
                is_among(rest, MEASURED) || is_among(rest, NOMINAL) || rest.parse::<u8>().is_ok();
            is_known.then(|| (axis, 0, vec![rest.to_owned()]))
        })
    }
}

/// The axis that a name stands for, and its rank among that axis's names.
fn axis_of(name: &str) -> Option<(usize, usize)> {
    roles(Kind::Cloud).iter().zip(0..).find_map(|(role, axis)| {
        let rank = role.aliases.iter().position(|alias| *alias == name)?;
        Some((axis, rank))
    })
}

/// In lower case. `NomX` is two.
fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for c in text.chars() {
        if after_lower && c.is_uppercase() {
            spaced.push(' ');
        }
        after_lower = c.is_lowercase();
        spaced.extend(c.to_lowercase());
    }
    spaced
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_owned)
        .collect()
}

pub fn unit_of(word: &str) -> Option<&'static &'static str> {
    UNITS
        .iter()
        .find(|spellings| spellings.contains(&word))?
        .first()
}

/// Strips the longest filler from either end.
fn without_fillers(name: &str) -> String {
    let bare = FILLERS
        .split(' ')
        .filter_map(|filler| name.strip_prefix(filler).or(name.strip_suffix(filler)))
        .min_by_key(|rest| rest.len());
    bare.unwrap_or(name).into()
}
