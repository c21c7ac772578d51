//! The header of a PLY file: its encoding, and the elements that follow.

use crate::error::{Error, Result};
use crate::formats::read::lines::{Line, Lines};
use crate::formats::read::numbers::{Scalar, whole};

/// A header must end before the line of this number.
const MOST_LINES: usize = 100_000;

/// The names that the element of the vertices goes by.
const VERTEX_NAMES: [&str; 4] = ["vertex", "vertices", "point", "points"];

/// The names that each coordinate of a normal goes by.
const NORMAL_NAMES: [[&[u8]; 2]; 3] = [
    [b"nx", b"normal_x"],
    [b"ny", b"normal_y"],
    [b"nz", b"normal_z"],
];

pub struct Header {
    pub body: Body,
    pub elements: Vec<Element>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Body {
    Text,
    Binary { big_endian: bool },
}

pub struct Element {
    pub name: String,
    pub count: u64,
    pub properties: Vec<Property>,
}

pub struct Property {
    /// For a list, the type of its length.
    pub length: Option<Scalar>,
    pub value: Scalar,
    /// Which coordinate of a vertex this is.
    pub axis: Option<usize>,
    /// Which coordinate of a normal this is.
    pub normal_axis: Option<usize>,
    /// Whether it is the list of a face's vertices.
    pub is_corners: bool,
}

impl Header {
    pub fn read(lines: &mut Lines) -> Result<Self> {
        let mut body = None;
        let mut elements: Vec<Element> = Vec::new();
        while let Some(line) = lines.next()?
            && line.number < MOST_LINES
        {
            let text = &line.text.to_ascii_lowercase();
            let words: Vec<&[u8]> = Line { text, ..line }.words().collect();
            let scalar = |word: &[u8]| scalar(word).ok_or_else(|| line.error("unknown PLY type"));

            match (words.as_slice(), elements.last_mut()) {
                ([b"end_header", ..], _) => {
                    let body = body.ok_or_else(|| line.error("the PLY header names no format"))?;
                    return Ok(Self { body, elements });
                }
                ([b"format", b"ascii", ..], _) => body = Some(Body::Text),
                ([b"format", b"binary_little_endian", ..], _) => {
                    body = Some(Body::Binary { big_endian: false });
                }
                ([b"format", b"binary_big_endian", ..], _) => {
                    body = Some(Body::Binary { big_endian: true });
                }
                ([b"element", name, count, ..], _) => {
                    let count = whole(count)
                        .ok_or_else(|| line.error("the element's count is not a whole number"))?;
                    elements.push(Element::new(name, count));
                }
                ([b"property", b"list", length, value, name, ..], Some(element)) => {
                    element.add_list(name, scalar(length)?, scalar(value)?);
                }
                ([b"property", value, name, ..], Some(element)) => {
                    element.add_number(name, scalar(value)?);
                }
                ([b"format" | b"element" | b"property", ..], _) => {
                    return Err(line.error("the PLY header cannot be understood"));
                }
                _ => {}
            }
        }
        Err(Error::Unreadable(
            "the PLY file is cut off or garbled: its header has no end_header".into(),
        ))
    }
}

impl Element {
    fn new(name: &[u8], count: u64) -> Self {
        Self {
            name: String::from_utf8_lossy(name).into(),
            count,
            properties: Vec::new(),
        }
    }

    fn add_list(&mut self, name: &[u8], length: Scalar, value: Scalar) {
        self.properties.push(Property {
            length: Some(length),
            value,
            axis: None,
            normal_axis: None,
            is_corners: self.name == "face" && name.starts_with(b"vertex_ind"),
        });
    }

    fn add_number(&mut self, name: &[u8], value: Scalar) {
        let axis = if VERTEX_NAMES.contains(&self.name.as_str()) {
            [b"x", b"y", b"z"].iter().position(|&axis| axis == name)
        } else {
            None
        };
        self.properties.push(Property {
            length: None,
            value,
            axis,
            normal_axis: NORMAL_NAMES.iter().position(|names| names.contains(&name)),
            is_corners: false,
        });
    }

    pub fn has_coordinates(&self) -> bool {
        (0..3).all(|axis| {
            self.properties
                .iter()
                .any(|property| property.axis == Some(axis))
        })
    }
}

fn scalar(name: &[u8]) -> Option<Scalar> {
    Some(match name {
        b"char" | b"int8" => Scalar::Signed(1),
        b"uchar" | b"uint8" => Scalar::Unsigned(1),
        b"short" | b"int16" => Scalar::Signed(2),
        b"ushort" | b"uint16" => Scalar::Unsigned(2),
        b"int" | b"int32" => Scalar::Signed(4),
        b"uint" | b"uint32" => Scalar::Unsigned(4),
        b"int64" => Scalar::Signed(8),
        b"uint64" => Scalar::Unsigned(8),
        b"float" | b"float32" => Scalar::Single,
        b"double" | b"float64" => Scalar::Double,
        _ => return None,
    })
}
