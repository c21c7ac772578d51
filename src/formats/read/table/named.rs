//! The columns that a header names.

use super::columns::unclear;
use super::header::Header;
use super::heading::{Coordinate, Variant};
use super::position::{self, has_rival};
use super::roles::roles;
use super::sample::Sample;
use crate::error::{Result, Warning};
use crate::formats::read::Collector;
use crate::geometry::input::Kind;

/// The heading of each role, if the header names them.
pub fn headings(
    header: &Header,
    sample: &Sample,
    found: &mut Collector,
) -> Result<Option<Vec<usize>>> {
    let places = match found.kind {
        Kind::Cloud => of_axes(header, sample, found)?,
        kind => of_roles(header, kind)?,
    };
    let Some(places) = places else {
        if header.has_any(&["lat", "latitude"])
            && header.has_any(&["lon", "lng", "long", "longitude"])
        {
            return Err(header.line.error(
                "latitude and longitude are degrees, not lengths; project the points first, to UTM \
                 for example",
            ));
        }
        return Ok(None);
    };

    let units: Vec<_> = places
        .iter()
        .filter_map(|&place| header.headings[place].unit)
        .collect();
    if units.windows(2).any(|pair| pair[0] != pair[1]) {
        let fault = "the coordinates are in different units; convert them to one";
        found.doubt(header.line.error(fault))?;
    }
    Ok(Some(places))
}

fn of_roles(header: &Header, kind: Kind) -> Result<Option<Vec<usize>>> {
    let roles = roles(kind);
    let matches: Option<Vec<Vec<usize>>> =
        roles.iter().map(|role| header.columns_of(role)).collect();
    let Some(matches) = matches else {
        return Ok(None);
    };

    let mut places = Vec::new();
    for (role, candidates) in roles.iter().zip(matches) {
        let [place] = candidates[..] else {
            let why = format!("line {} names {} twice", header.line.number, role.name);
            return Err(unclear(&why, roles));
        };
        places.push(place);
    }
    Ok(Some(places))
}

/// A heading that names a coordinate, and its place in the header.
struct Named {
    place: usize,
    coordinate: Coordinate,
}

fn of_axes(header: &Header, sample: &Sample, found: &mut Collector) -> Result<Option<Vec<usize>>> {
    let number = header.line.number;
    let mut named = Vec::new();
    for (place, heading) in header.headings.iter().enumerate() {
        named.extend(
            heading
                .coordinate()
                .map(|coordinate| Named { place, coordinate }),
        );
    }
    keep_one_set(&mut named, number, found)?;

    let mut places = [None; 3];
    for (axis, role) in roles(Kind::Cloud).iter().enumerate() {
        let candidates = || named.iter().filter(|own| own.coordinate.axis == axis);
        // Among names with further words, none is surer than another.
        let rank = |own: &Named| match own.coordinate.variant {
            Variant::Other(_) => usize::MAX,
            _ => own.coordinate.rank,
        };
        let Some(surest) = candidates().min_by_key(|own| rank(own)) else {
            continue;
        };
        if candidates().filter(|own| rank(own) == rank(surest)).count() > 1 && header.names_axes() {
            let why = format!("line {number} names {} twice", role.name);
            found.doubt(unclear(&why, roles(Kind::Cloud)))?;
        }
        places[axis] = Some(surest.place);
    }

    match places {
        [Some(x), Some(y), Some(z)] => Ok(Some(vec![x, y, z])),
        [Some(x), Some(y), None] => {
            let z = unnamed_height(header, [x, y], sample, found)?;
            Ok(z.map(|z| vec![x, y, z]))
        }
        _ => Ok(None),
    }
}

/// Where x, y and z come in whole sets, keeps the set that was measured.
fn keep_one_set(named: &mut Vec<Named>, line: usize, found: &mut Collector) -> Result<()> {
    let mut sets: Vec<Variant> = Vec::new();
    for variant in named.iter().map(|own| &own.coordinate.variant) {
        let members = || {
            named
                .iter()
                .filter(|own| own.coordinate.variant == *variant)
        };
        let has = |axis: usize| members().any(|own| own.coordinate.axis == axis);
        if !sets.contains(variant) && (0..3).all(has) {
            sets.push(variant.clone());
        }
    }
    if sets.len() > 1 && sets.contains(&Variant::Nominal) {
        sets.retain(|set| *set != Variant::Nominal);
        let message = format!("the nominal coordinates under line {line} were passed over");
        found
            .warnings
            .push(Warning::new("nominal_columns", message));
    }

    // Beside a set that is called x, y and z, others are something else, unless they are called
    // measured, or only numbered.
    let is_rival = |set: &Variant| match set {
        Variant::Other(words) => words.parse::<u8>().is_ok(),
        _ => true,
    };
    if sets.contains(&Variant::Plain) || sets.contains(&Variant::Measured) {
        sets.retain(is_rival);
    }
    if sets.len() > 1 {
        let why = format!("line {line} names several sets of coordinates");
        found.doubt(unclear(&why, roles(Kind::Cloud)))?;
    }
    if let Some(set) = sets.iter().min_by_key(|set| **set != Variant::Plain) {
        named.retain(|own| own.coordinate.variant == *set);
    }
    Ok(())
}

/// The one column beside x and y that may be z.
fn unnamed_height(
    header: &Header,
    plan: [usize; 2],
    sample: &Sample,
    found: &mut Collector,
) -> Result<Option<usize>> {
    if header.is_prose() || !(header.is_in_cells || header.headings.len() == sample.usual_width) {
        return Ok(None);
    }
    let mut others = sample.numeric_columns();
    others.retain(|column| !plan.contains(column) && *column < header.headings.len());
    if others.len() > 1 {
        others.retain(|&column| {
            let heading = &header.headings[column];
            let is_id = heading.is_identifier() && column < plan[0];
            !(is_id || heading.is_attribute() || sample.counts_rows(column))
        });
    }
    if others.len() > 1 {
        let why = format!("line {} names x and y, but no z", header.line.number);
        found.doubt(unclear(&why, roles(Kind::Cloud)))?;
    }
    Ok(others.first().copied())
}

/// The columns under the headings at `places`. A header may lack the headings of the first or the
/// last columns, or have words that are none.
pub fn columns_under(
    places: &[usize],
    header: &Header,
    sample: &Sample,
    found: &mut Collector,
) -> Result<Vec<usize>> {
    let count = header.headings.len();
    let width = sample.usual_width;
    if header.is_prose() || (count > width && !header.is_in_cells) {
        return in_its_order(places, header, sample, found);
    }

    let first = places.iter().copied().min().unwrap_or(0);
    let spare = width.saturating_sub(count);
    let is_label = |column: usize| !sample.is_numeric(column) || sample.counts_rows(column);
    let shift = (0..spare)
        .take_while(|shift| is_label(first + shift))
        .count();

    let later: Vec<usize> = (first + shift..width).collect();
    if shift < spare && sample.is_whole(first + shift) && has_rival(sample, &later) {
        found.doubt(misfit(header, sample, found.kind))?;
    }
    Ok(places.iter().map(|place| place + shift).collect())
}

/// Takes the columns by their position, and only their order from the header.
fn in_its_order(
    places: &[usize],
    header: &Header,
    sample: &Sample,
    found: &mut Collector,
) -> Result<Vec<usize>> {
    let columns = position::columns(sample, &[], found)?;
    let first = places.iter().copied().min().unwrap_or(0);
    let from_the_end = (sample.usual_width + first).saturating_sub(header.headings.len());
    if from_the_end > columns[0] && !header.is_prose() {
        found.doubt(misfit(header, sample, found.kind))?;
    }

    let rank = |place: &usize| places.iter().filter(|other| *other < place).count();
    Ok(places.iter().map(|place| columns[rank(place)]).collect())
}

fn misfit(header: &Header, sample: &Sample, kind: Kind) -> crate::Error {
    let why = format!(
        "line {} has {} headings for {} columns",
        header.line.number,
        header.headings.len(),
        sample.usual_width
    );
    unclear(&why, roles(kind))
}
