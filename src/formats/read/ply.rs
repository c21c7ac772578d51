//! PLY, as text and in both byte orders, with any further elements and properties.

use std::io::Read;

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::{Scalar, plain, whole};
use crate::error::{Error, Result, quoted};
use crate::geometry::Point;

#[derive(Clone, Copy, PartialEq)]
enum Body {
    Text,
    Binary { big_endian: bool },
}

struct Element {
    name: String,
    count: u64,
    properties: Vec<Property>,
}

struct Property {
    /// For a list, the type of its length.
    length: Option<Scalar>,
    value: Scalar,
    /// Which coordinate of a vertex this is.
    axis: Option<usize>,
    /// Whether it is the list of a face's vertices.
    is_corners: bool,
}

pub fn read(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    let (body, elements) = header(&mut lines)?;
    let vertices = elements.iter().find(|element| element.has_coordinates());
    let vertices = vertices.ok_or_else(|| {
        Error::Unreadable("the PLY file has no vertex element with x, y and z".into())
    })?;
    found.expect(vertices.count)?;
    let mut corners = Vec::new();
    for element in elements
        .iter()
        .filter(|element| !element.properties.is_empty())
    {
        let (wanted, layout) = (element.has_coordinates(), element.fixed_layout());
        for done in 0..element.count {
            corners.clear();
            let point = match (body, &layout) {
                (Body::Text, _) => lines
                    .next()?
                    .map(|line| element.text_record(&line, &mut corners))
                    .transpose()?,
                (Body::Binary { big_endian }, Some((size, places))) => {
                    lines.bytes(*size)?.map(|record| {
                        Point::from(
                            places
                                .map(|(start, scalar)| scalar.decode(&record[start..], big_endian)),
                        )
                    })
                }
                (Body::Binary { big_endian }, None) => {
                    element.binary_record(&mut lines, big_endian, &mut corners)?
                }
            };
            let Some(point) = point else {
                let (name, count) = (quoted(&element.name), element.count);
                return Err(Error::Unreadable(format!(
                    "the PLY file is cut off: it ends after {done} of its {count} {name} records"
                )));
            };
            if wanted {
                found.push(point)?;
            } else if !corners.is_empty() {
                found.push_polygon(corners.iter().copied());
            }
        }
    }
    Ok(())
}

fn header(lines: &mut Lines) -> Result<(Body, Vec<Element>)> {
    const MOST_LINES: usize = 100_000;
    let (mut body, mut elements) = (None, Vec::<Element>::new());
    while let Some(line) = lines.next()?.filter(|line| line.number < MOST_LINES) {
        let lower = line.text.to_ascii_lowercase();
        let words: Vec<&[u8]> = Line {
            text: &lower,
            ..line
        }
        .words()
        .collect();
        let scalar = |word: &[u8]| scalar(word).ok_or_else(|| line.error("unknown PLY type"));
        match (words.as_slice(), elements.last_mut()) {
            ([b"end_header", ..], _) => {
                return Ok((
                    body.ok_or_else(|| line.error("the PLY header names no format"))?,
                    elements,
                ));
            }
            ([b"format", b"ascii", ..], _) => body = Some(Body::Text),
            ([b"format", b"binary_little_endian", ..], _) => {
                body = Some(Body::Binary { big_endian: false })
            }
            ([b"format", b"binary_big_endian", ..], _) => {
                body = Some(Body::Binary { big_endian: true })
            }
            ([b"element", name, count, ..], _) => {
                let count = whole(count)
                    .ok_or_else(|| line.error("the element's count is not a whole number"))?;
                elements.push(Element {
                    name: String::from_utf8_lossy(name).into(),
                    count,
                    properties: Vec::new(),
                });
            }
            ([b"property", b"list", length, value, name, ..], Some(element)) => {
                let is_corners = element.name == "face" && name.starts_with(b"vertex_ind");
                element.properties.push(Property {
                    length: Some(scalar(length)?),
                    value: scalar(value)?,
                    axis: None,
                    is_corners,
                });
            }
            ([b"property", value, name, ..], Some(element)) => {
                let is_vertex =
                    ["vertex", "vertices", "point", "points"].contains(&element.name.as_str());
                let axis = [b"x", b"y", b"z"]
                    .iter()
                    .position(|axis| is_vertex && axis == name);
                element.properties.push(Property {
                    length: None,
                    value: scalar(value)?,
                    axis,
                    is_corners: false,
                });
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

impl Element {
    fn has_coordinates(&self) -> bool {
        (0..3).all(|axis| {
            self.properties
                .iter()
                .any(|property| property.axis == Some(axis))
        })
    }

    /// Without lists: the size of a record, and where each coordinate starts in it.
    fn fixed_layout(&self) -> Option<(usize, [(usize, Scalar); 3])> {
        let (mut size, mut places) = (0, [(0, Scalar::Unsigned(1)); 3]);
        for property in &self.properties {
            if let Some(axis) = property.axis {
                places[axis] = (size, property.value);
            }
            size += property.value.size();
        }
        self.properties
            .iter()
            .all(|property| property.length.is_none())
            .then_some((size, places))
    }

    #[inline]
    fn text_record(&self, line: &Line, corners: &mut Vec<f64>) -> Result<Point> {
        let (mut words, mut point) = (line.words(), Point::zeros());
        let last_needed = self
            .properties
            .iter()
            .rposition(|property| property.axis.is_some() || property.is_corners);
        for property in &self.properties[..last_needed.map_or(0, |last| last + 1)] {
            let mut number = || {
                let word = words.next().ok_or_else(|| {
                    line.error("the record has too few values; the file may be cut off")
                })?;
                super::table::lenient_number(word)
                    .ok_or_else(|| line.error("the record holds something that is not a number"))
            };
            let value = number()?;
            if let Some(axis) = property.axis {
                point[axis] = value;
            } else if property.length.is_some() {
                (0..value as u64).try_for_each(|_| {
                    number().map(|index| corners.extend(property.is_corners.then_some(index)))
                })?;
            }
        }
        if last_needed.is_none() && line.words().next().and_then(plain).is_none() {
            return Err(line.error("the record holds something that is not a number"));
        }
        Ok(point)
    }

    fn binary_record(
        &self,
        lines: &mut Lines,
        big_endian: bool,
        corners: &mut Vec<f64>,
    ) -> Result<Option<Point>> {
        let mut point = Point::zeros();
        let mut number = |scalar: Scalar| {
            Ok::<_, Error>(
                lines
                    .bytes(scalar.size())?
                    .map(|bytes| scalar.decode(bytes, big_endian)),
            )
        };
        for property in &self.properties {
            let Some(value) = number(property.length.unwrap_or(property.value))? else {
                return Ok(None);
            };
            if let Some(axis) = property.axis {
                point[axis] = value;
            }
            for _ in 0..property.length.map_or(0, |_| value as u64) {
                let Some(index) = number(property.value)? else {
                    return Ok(None);
                };
                corners.extend((property.is_corners && corners.len() < 1000).then_some(index));
            }
        }
        Ok(Some(point))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::formats::read::read_bytes;

    /// A file with an element before the vertices, z first, and a further property that may be a list.
    fn encode(points: &[[f64; 3]], format: &str, end: &str, list: bool) -> Vec<u8> {
        let extra = if list { "list uchar uchar" } else { "uchar" };
        let header = format!(
            "ply\nformat {format} 1.0\nelement camera 1\nproperty uchar x\nelement vertex {}\nproperty double z\n\
             property {extra} flags\nproperty double x\nproperty double y\nend_header\n",
            points.len()
        );
        let mut file = header.replace('\n', end).into_bytes();
        let bytes = |x: f64| {
            if format.contains("big") {
                x.to_be_bytes()
            } else {
                x.to_le_bytes()
            }
        };
        file.extend(if format == "ascii" {
            format!("10{end}").into_bytes()
        } else {
            vec![b'\n']
        });
        for &[x, y, z] in points {
            match format {
                "ascii" => file.extend(
                    format!(
                        "{z:?} {} {x:?} {y:?}{end}",
                        if list { "2 7 7" } else { "7" }
                    )
                    .bytes(),
                ),
                _ => file.extend(
                    [
                        &bytes(z)[..],
                        if list { &[2, 7, 7] } else { &[7] },
                        &bytes(x),
                        &bytes(y),
                    ]
                    .concat(),
                ),
            }
        }
        file
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(96))]

        #[test]
        fn points_come_back_exactly_and_a_cut_is_noticed(
            points in prop::collection::vec(prop::array::uniform3(prop::num::f64::NORMAL), 2..9),
            format in prop::sample::select(vec!["ascii", "binary_little_endian", "binary_big_endian"]),
            end in prop::sample::select(vec!["\n", "\r\n", "\r"]),
            list in any::<bool>(),
        ) {
            let file = encode(&points, format, end, list);
            prop_assert_eq!(&read_bytes(&file).unwrap(), &points);
            let shorter = encode(&points[1..], format, end, list);
            let cut = [&file[..file.iter().position(|&byte| byte == b'z').unwrap()], &shorter[shorter.iter().position(|&byte| byte == b'z').unwrap()..]].concat();
            prop_assert!(read_bytes(cut).unwrap_err().to_string().contains("cut off"));
        }
    }
}
