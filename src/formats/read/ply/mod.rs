//! PLY, as text and in both byte orders, with any further elements and properties.

mod header;
#[cfg(test)]
mod tests;

use std::io::Read;

use header::{Body, Element, Header};

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::{Scalar, lenient_number, plain};
use crate::error::{Error, Result, quoted};
use crate::geometry::Point;

/// Of a binary face, so many corners are kept.
const MOST_CORNERS: usize = 1000;

const NOT_A_NUMBER: &str = "the record holds something that is not a number";

pub fn read(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    let Header { body, elements } = Header::read(&mut lines)?;
    let Some(vertices) = elements.iter().find(|element| element.has_coordinates()) else {
        return Err(Error::Unreadable(
            "the PLY file has no vertex element with x, y and z".into(),
        ));
    };
    found.expect(vertices.count)?;

    for element in &elements {
        if !element.properties.is_empty() {
            read_element(element, body, &mut lines, found)?;
        }
    }
    found.surplus(lines.surplus()?);
    Ok(())
}

/// Reads every record of an element, and keeps those that are vertices or faces.
fn read_element(
    element: &Element,
    body: Body,
    lines: &mut Lines,
    found: &mut Collector,
) -> Result<()> {
    let is_vertex = element.has_coordinates();
    let layout = FixedLayout::of(element);
    let normal = NormalLayout::of(element);
    let mut corners = Vec::new();
    for done in 0..element.count {
        corners.clear();
        let point = match (body, &layout) {
            (Body::Text, _) => match lines.next()? {
                Some(line) => {
                    if let Some(normal) = &normal {
                        found.push_normal(line.vector(normal.words));
                    }
                    Some(text_record(element, &line, &mut corners)?)
                }
                None => None,
            },
            (Body::Binary { big_endian }, Some(layout)) => {
                let record = lines.bytes(layout.size)?;
                if let Some(normal) = &normal
                    && let Some(record) = record
                {
                    found.push_normal(decoded(normal.places, record, big_endian));
                }
                record.map(|record| decoded(layout.places, record, big_endian))
            }
            (Body::Binary { big_endian }, None) => {
                binary_record(element, lines, big_endian, &mut corners)?
            }
        };
        let point = point.ok_or_else(|| cut_off(element, done))?;

        if is_vertex {
            found.push(point)?;
        } else if !corners.is_empty() {
            found.push_polygon(corners.iter().copied());
        }
    }
    Ok(())
}

fn cut_off(element: &Element, done: u64) -> Error {
    let name = quoted(&element.name);
    let count = element.count;
    Error::Unreadable(format!(
        "the PLY file is cut off: it ends after {done} of its {count} {name} records"
    ))
}

/// Where each coordinate of a vector starts in a binary record, and its type.
type Places = [(usize, Scalar); 3];

#[inline(always)]
fn decoded(places: Places, record: &[u8], big_endian: bool) -> Point {
    let [(x, of_x), (y, of_y), (z, of_z)] = places;
    Point::new(
        of_x.decode(&record[x..], big_endian),
        of_y.decode(&record[y..], big_endian),
        of_z.decode(&record[z..], big_endian),
    )
}

/// A binary record without lists.
struct FixedLayout {
    /// In bytes.
    size: usize,
    places: Places,
}

impl FixedLayout {
    /// None if the element has a list.
    fn of(element: &Element) -> Option<Self> {
        let mut size = 0;
        let mut places = [(0, Scalar::Unsigned(1)); 3];
        for property in &element.properties {
            if property.length.is_some() {
                return None;
            }
            if let Some(axis) = property.axis {
                places[axis] = (size, property.value);
            }
            size += property.value.size();
        }
        Some(Self { size, places })
    }
}

/// Where the record of a vertex holds its normal.
struct NormalLayout {
    words: [usize; 3],
    places: Places,
}

impl NormalLayout {
    /// None unless the element is a vertex with a normal and without lists.
    fn of(element: &Element) -> Option<Self> {
        let properties = &element.properties;
        let has_list = properties.iter().any(|property| property.length.is_some());
        if has_list || !element.has_coordinates() {
            return None;
        }

        let word = |axis| {
            properties
                .iter()
                .position(|property| property.normal_axis == Some(axis))
        };
        let words = [word(0)?, word(1)?, word(2)?];
        let places = words.map(|word| {
            let sizes = properties[..word].iter().map(|before| before.value.size());
            (sizes.sum(), properties[word].value)
        });
        Some(Self { words, places })
    }
}

/// Gives the record's coordinates, and adds its corners to `corners`. It is read only as far as
/// those go.
#[inline]
fn text_record(element: &Element, line: &Line, corners: &mut Vec<f64>) -> Result<Point> {
    let mut words = line.words();
    let mut point = Point::zeros();

    let last_needed = element
        .properties
        .iter()
        .rposition(|property| property.axis.is_some() || property.is_corners);
    let Some(last_needed) = last_needed else {
        return match words.next().and_then(plain) {
            Some(_) => Ok(point),
            None => Err(line.error(NOT_A_NUMBER)),
        };
    };

    let mut number = || match words.next() {
        Some(word) => lenient_number(word).ok_or_else(|| line.error(NOT_A_NUMBER)),
        None => Err(line.error("the record has too few values; the file may be cut off")),
    };
    for property in &element.properties[..=last_needed] {
        let value = number()?;
        if let Some(axis) = property.axis {
            point[axis] = value;
        } else if property.length.is_some() {
            for _ in 0..value as u64 {
                let index = number()?;
                if property.is_corners {
                    corners.push(index);
                }
            }
        }
    }
    Ok(point)
}

/// Gives the record's coordinates, and adds its corners to `corners`. None if the file ends first.
fn binary_record(
    element: &Element,
    lines: &mut Lines,
    big_endian: bool,
    corners: &mut Vec<f64>,
) -> Result<Option<Point>> {
    let mut number = |scalar: Scalar| -> Result<Option<f64>> {
        let bytes = lines.bytes(scalar.size())?;
        Ok(bytes.map(|bytes| scalar.decode(bytes, big_endian)))
    };

    let mut point = Point::zeros();
    for property in &element.properties {
        let Some(value) = number(property.length.unwrap_or(property.value))? else {
            return Ok(None);
        };
        if let Some(axis) = property.axis {
            point[axis] = value;
        } else if property.length.is_some() {
            for _ in 0..value as u64 {
                let Some(index) = number(property.value)? else {
                    return Ok(None);
                };
                if property.is_corners && corners.len() < MOST_CORNERS {
                    corners.push(index);
                }
            }
        }
    }
    Ok(Some(point))
}
