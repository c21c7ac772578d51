//! JSON as the API spells an input, `{"points": […]}`, `{"rulings": […]}` or `{"planes": […]}`; or
//! the bare list.

use std::fmt;
use std::io::{BufReader, Read};

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::Collector;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::input::Kind;
use crate::geometry::line::Line;

/// Whether a text starts as JSON does, and not as a title in brackets.
pub fn starts(text: &[u8]) -> bool {
    match text {
        [b'{', rest @ ..] => {
            let first = rest.trim_ascii_start().first();
            !first.is_some_and(|byte| byte.is_ascii_digit() || b"-{".contains(byte))
        }
        [b'[', rest @ ..] => match rest.trim_ascii_start() {
            [] | [b'{' | b']', ..] => true,
            // NumPy prints an array without commas.
            [b'[', row @ ..] => {
                let first = row.split(|&byte| byte == b']').next().unwrap_or_default();
                first.contains(&b',') || !first.trim_ascii().contains(&b' ')
            }
            _ => false,
        },
        _ => false,
    }
}

/// A bare list is of the kind `bare`.
pub fn read(source: &mut dyn Read, bare: Kind, found: &mut Collector) -> Result<()> {
    found.kind = bare;
    let mut json = serde_json::Deserializer::from_reader(BufReader::new(source));
    let mut refusal = None;
    let document = Document {
        found,
        refusal: &mut refusal,
    };

    let Err(error) = document.deserialize(&mut json).and_then(|()| json.end()) else {
        return Ok(());
    };
    match refusal {
        Some(refusal) => Err(refusal),
        None => Err(Error::Unreadable(format!(
            "the JSON cannot be read: {error}"
        ))),
    }
}

/// The kind that a key of the document names.
fn kind_of(key: &str) -> Option<Kind> {
    [Kind::Cloud, Kind::Rulings, Kind::Planes]
        .into_iter()
        .find(|kind| key.eq_ignore_ascii_case(kind.items()))
}

struct Document<'a> {
    found: &'a mut Collector,
    /// An error of our own, which serde could only pass on as text.
    refusal: &'a mut Option<Error>,
}

impl<'de> DeserializeSeed<'de> for Document<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Document<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a list of points, rulings or planes")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut seen = false;
        while let Some(key) = map.next_key::<String>()? {
            let Some(kind) = kind_of(&key) else {
                map.next_value::<IgnoredAny>()?;
                continue;
            };
            if seen {
                return Err(de::Error::custom(
                    "the object has more than one of points, rulings and planes",
                ));
            }

            self.found.kind = kind;
            map.next_value_seed(Document {
                found: self.found,
                refusal: self.refusal,
            })?;
            seen = true;
        }

        if !seen {
            return Err(de::Error::custom(
                "the object has no key points, rulings or planes",
            ));
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        loop {
            let taken = match self.found.kind {
                Kind::Cloud => list
                    .next_element()?
                    .map(|JsonPoint(point)| self.found.push(point)),
                Kind::Rulings => list
                    .next_element::<JsonLine>()?
                    .map(|line| self.found.push_line(line.into())),
                Kind::Planes => list
                    .next_element::<[f64; 4]>()?
                    .map(|plane| self.found.push_plane(plane.into())),
            };
            match taken {
                None => return Ok(()),
                Some(Ok(())) => {}
                Some(Err(error)) => return Err(de::Error::custom(self.refusal.insert(error))),
            }
        }
    }
}

#[derive(serde::Deserialize)]
#[serde(
    untagged,
    expecting = "expected a ruling: two points, a point and a direction, or plucker with six \
                 numbers"
)]
enum JsonLine {
    Segment([JsonPoint; 2]),
    Row([f64; 6]),
    Through {
        point: JsonPoint,
        direction: JsonPoint,
    },
    Plucker {
        plucker: [f64; 6],
    },
}

impl From<JsonLine> for Line {
    fn from(given: JsonLine) -> Self {
        match given {
            JsonLine::Segment([a, b]) => Self::segment(a.0, b.0),
            JsonLine::Row(row) => {
                let [from, to] = halves(row);
                Self::segment(from, to)
            }
            JsonLine::Through { point, direction } => Self {
                point: point.0,
                direction: direction.0,
                bounded: false,
            },
            JsonLine::Plucker { plucker } => {
                let [direction, moment] = halves(plucker);
                Self::plucker(direction, moment)
            }
        }
    }
}

fn halves([a, b, c, d, e, f]: [f64; 6]) -> [Point; 2] {
    [Point::new(a, b, c), Point::new(d, e, f)]
}

/// `[x, y, z, …]` or `{"x", "y", "z"}`. A null, as JSON writers put for NaN, is NaN.
struct JsonPoint(Point);

impl<'de> de::Deserialize<'de> for JsonPoint {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(JsonPoint(Point::zeros()))
    }
}

impl<'de> Visitor<'de> for JsonPoint {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a point [x, y, z]")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        for axis in 0..3 {
            let value: Option<f64> = list
                .next_element()?
                .ok_or_else(|| de::Error::invalid_length(axis, &self))?;
            self.0[axis] = value.unwrap_or(f64::NAN);
        }
        while list.next_element::<IgnoredAny>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self, A::Error> {
        let mut values = [None; 3];
        while let Some(key) = map.next_key::<String>()? {
            let is_key = |name: &&str| key.eq_ignore_ascii_case(name);
            match ["x", "y", "z"].iter().position(is_key) {
                Some(axis) => {
                    let value: Option<f64> = map.next_value()?;
                    values[axis] = Some(value.unwrap_or(f64::NAN));
                }
                None => {
                    map.next_value::<IgnoredAny>()?;
                }
            }
        }

        let [Some(x), Some(y), Some(z)] = values else {
            return Err(de::Error::custom("a point lacks x, y or z"));
        };
        Ok(Self(Point::new(x, y, z)))
    }
}

#[cfg(test)]
mod tests {
    use crate::formats::read::read_bytes;

    #[test]
    fn lists_objects_and_nulls() {
        let file = concat!(
            r#"{"name": "part", "#,
            r#""points": [[1, 2, 3, 255], {"Z": 6, "x": 4, "y": 5}, [null, 0, 0]]}"#,
        );
        assert_eq!(
            read_bytes(file).unwrap(),
            [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]
        );

        let error = read_bytes("[[1, 2, 3],\n[4, 5]]").unwrap_err();
        assert!(error.to_string().contains("line 2"));
    }
}
