//! Tables of numbers as people and programs save them: XYZ, CSV and their kin.
//!
//! The first rows decide the dialect and the columns. What they leave open is an error, never a guess.

mod columns;
mod dialect;

use std::io::Read;

use super::lines::{Line, Lines};
use super::numbers::whole;
use super::{Collector, ReadOptions};
use crate::error::{Error, Result};
use crate::geometry::input::Kind;
use dialect::Dialect;
pub use dialect::lenient_number;

/// How many lines are looked at before any is read for good.
const PREVIEW: usize = 400;

/// The most numbers in a row of any kind of input.
const WIDEST: usize = 6;

/// Gives the name of the format: a table under its number of rows is PTS.
pub fn read(
    source: &mut dyn Read,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<&'static str> {
    let mut lines = Lines::new(source);
    let mut first = Vec::new();
    while first.len() < PREVIEW
        && let Some(line) = lines.next()?
    {
        first.push((line.number, line.text.to_vec()));
    }
    let first: Vec<Line> = first
        .iter()
        .map(|(number, text)| Line {
            number: *number,
            text,
        })
        .collect();
    let fewest = options
        .kinds
        .iter()
        .map(|&kind| columns::roles(kind).len())
        .min()
        .unwrap_or(3);
    let dialect = Dialect::of(&first, fewest)?;
    let (preamble, rows) = first.split_at(start_of_rows(&first, &dialect, fewest)?);
    found.kind = columns::kind(preamble, rows, &dialect, options);
    let roles = columns::roles(found.kind);
    let columns = columns::find(preamble, rows, &dialect, options.columns.as_deref(), found)?;
    let mut places = vec![None; columns.iter().max().map_or(0, |last| last + 1)];
    columns
        .iter()
        .enumerate()
        .for_each(|(role, &column)| places[column] = Some(role));
    let table = Table {
        dialect,
        places,
        roles,
        preamble,
    };
    let mut take = |line: &Line| table.row(line)?.map_or(Ok(()), |row| found.push_row(&row));
    rows.iter().try_for_each(&mut take)?;
    while let Some(line) = lines.next()? {
        take(&line)?;
    }
    let (Some(promised), count) = (
        preamble
            .first()
            .filter(|_| preamble.len() == 1)
            .and_then(|line| whole(line.text.trim_ascii())),
        found.points.len(),
    ) else {
        return Ok("table");
    };
    if found.kind == Kind::Cloud && (count as u64) < promised {
        return Err(Error::Unreadable(format!(
            "the file is cut off: its first line promises {promised} points, and it holds {count}"
        )));
    }
    Ok("pts")
}

/// The first line that is a row of data, even a faulty one. Titles, headers and counts come before it.
fn start_of_rows(lines: &[Line], dialect: &Dialect, wanted: usize) -> Result<usize> {
    let pattern = |line: &Line| {
        dialect
            .cells(line.text)
            .map(|cell| dialect.number(cell).is_some())
            .collect::<Vec<bool>>()
    };
    let numbers = |pattern: &[bool]| pattern.iter().filter(|&&number| number).count();
    let patterns: Vec<Vec<bool>> = lines
        .iter()
        .map(|line| {
            if line.is_comment() {
                Vec::new()
            } else {
                pattern(line)
            }
        })
        .collect();
    let full = || patterns.iter().filter(|pattern| numbers(pattern) >= wanted);
    let Some(usual) = full().max_by_key(|pattern| full().filter(|other| other == pattern).count())
    else {
        let most = lines
            .iter()
            .zip(&patterns)
            .rev()
            .max_by_key(|(_, pattern)| numbers(pattern));
        return Err(match most {
            Some((line, _)) => line.error(format!(
                "no row has the {wanted} numbers that are needed; the nearest is this"
            )),
            None => Error::Unreadable("the file holds only blank lines".into()),
        });
    };
    let is_row = |pattern: &Vec<bool>| {
        let shared = pattern
            .iter()
            .zip(usual)
            .filter(|(own, usual)| **own && **usual)
            .count();
        let starts_alike =
            pattern.iter().position(|&number| number) == usual.iter().position(|&number| number);
        shared >= 2 && (pattern.len() == usual.len() || starts_alike && shared >= wanted)
    };
    Ok(patterns.iter().position(is_row).unwrap_or(0))
}

struct Table<'a> {
    dialect: Dialect,
    /// For each column up to the last one needed, which number of a row it holds.
    places: Vec<Option<usize>>,
    roles: &'static [columns::Role],
    preamble: &'a [Line<'a>],
}

impl Table<'_> {
    /// The numbers of a row; none for a line that holds no data.
    #[inline]
    fn row(&self, line: &Line) -> Result<Option<[f64; WIDEST]>> {
        let (mut row, mut cells) = ([0.0; WIDEST], self.dialect.cells(line.text));
        for place in &self.places {
            let cell = cells.next();
            if let Some(role) = *place {
                match cell.and_then(|cell| self.dialect.number(cell)) {
                    Some(number) => row[role] = number,
                    None => return self.no_row(line, role, cell).map(|()| None),
                }
            }
        }
        Ok(Some(row).filter(|_| self.places[0].is_some() || !line.is_comment()))
    }

    #[cold]
    fn no_row(&self, line: &Line, role: usize, cell: Option<&[u8]>) -> Result<()> {
        // Files that were joined repeat their header, and PTS has a count before each scan.
        let is_count = |line: &Line| whole(line.text.trim_ascii()).is_some();
        let repeated = self
            .preamble
            .iter()
            .any(|before| before.text == line.text || is_count(before) && is_count(line));
        if line.is_comment() || repeated || self.dialect.cells(line.text).all(<[u8]>::is_empty) {
            return Ok(());
        }
        let fault = if cell.is_none_or(<[u8]>::is_empty) {
            "is missing"
        } else {
            "is not a number"
        };
        Err(line.error(format!("{} {fault}", self.roles[role].name)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::formats::read::{ReadOptions, read, read_bytes};

    #[test]
    fn the_ways_people_save_a_table() {
        let utf16 = |mark: &str| {
            format!("{mark}X\tY\tZ\r\n1.5\t-2\t1250\r\n4\t5.25\t6\r\n")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect::<Vec<u8>>()
        };
        let files: [&[u8]; 17] = [
            b"1.5 -2 1250\n4 5.25 6",
            b"\xef\xbb\xbfx,y,z\r\n1.5,-2,1250\r\n\r\n4,5.25,6\r\n,,\r\n",
            &utf16("\u{feff}"),
            &utf16(""),
            b"sep=;\nMa\xdf \xfcber Null\nRechtswert;Hochwert;H\xf6he\n1,5;-2;1.250,0\n4;5,25;6\n",
            b"1,5 -2 1250\r4 5,25 6\r",
            b"Part 7, 2026-03-01\n\nZ [mm],X [mm],Y [mm]\n1250,1.5,-2\n6,4,5.25\n",
            b"X (mm)  Z (mm)  Y (mm)\n1.5  1250  -2\n4  6  5.25\n",
            b"//R Z Y X\n9 1250 -2 1.5\n# a remark\n9 6 5.25 4\n",
            b"Point,Northing,Easting,Elevation,Code\n7,-2,1.5,1250,\"tree, old\"\n9,5.25,4,6,\n",
            b"P1,1.5,-2,1250\nP2,4,5.25,6\n",
            b"\"1,5\",\"-2\",\"1250\"\n\"4\",\"5,25\",\"6\"\n",
            b"\"1.5\", \"-2\", \"1,250.0\",\n\"4\", \"5.25\", \"6\",\n",
            b"1\n1.5 -2 1250 7\n1\n4 5.25 6 7\n",
            b",a,b,c\n0,1.5,-2,1250\n1,4,5.25,6\n",
            "x|y|z\n+1.5|\u{2212}2|1\u{a0}250\nnan|NaN|nan\n4|525e-2|6.\n".as_bytes(),
            b"pos_x;pos_y;pos_z;nx\nmm;mm;mm;\n1.5;-2;1'250;0\n4;5.25;6;1\n",
        ];
        for file in files {
            let found = read_bytes(file)
                .unwrap_or_else(|error| panic!("{}: {error}", String::from_utf8_lossy(file)));
            assert_eq!(
                found,
                [[1.5, -2.0, 1250.0], [4.0, 5.25, 6.0]],
                "{}",
                String::from_utf8_lossy(file)
            );
        }
    }

    #[test]
    fn faults_and_ambiguities_are_named() {
        for (file, expected) in [
            ("0 0 0\n1 0 0\n\n1 1 oops\n", "line 4: z is not a number"),
            ("0 0 oops\n1 0 0\n1 1 0\n", "line 1"),
            ("x,y,z\n1,2,3\n4,,6\n", "line 3: y is missing"),
            ("1 2\n3 4\n", "3 numbers"),
            ("x,y,z\n#DIV/0!,2,3\n4,5,6\n", "line 2: x is not a number"),
            ("x1,y1,z1,x2,y2\n1,2,3,4,5\n", "z2"),
            ("// a note\n{\"points\": [[1,2,3],[4,5,6],[7,8,9]]}", "JSON"),
            ("x,y,z\n1,5,2,5,3,5\n4,5,5,5,6,5\n", "decimal comma"),
            ("1,250\t7\t3\n2,500\t8\t4\n", "thousands"),
            ("x,y,z,x\n1,2,3,4\n", "columns"),
            (
                "10 0.5 2.5 1.5\n14 0.7 2.1 1.2\n15 0.1 2.2 1.1\n19 0.2 2.0 1.0\n",
                "columns",
            ),
            ("x (m),y (m),z (mm)\n1,2,3\n", "units"),
            ("ISO-10303-21;\n#1=A(\n1,2,3,\n4,5,6);\n", "STEP"),
            ("  0\nSECTION\n  2\nHEADER\n", "DXF"),
            (&format!("{:72}S0000001\n110,1,2,3,4,5,6;\n", ""), "IGES"),
            ("lat,lon,height\n48.1,11.5,520\n", "degrees"),
        ] {
            let message = read_bytes(file).unwrap_err().to_string();
            assert!(message.contains(expected), "{file}: {message}");
        }
    }

    #[test]
    fn a_header_or_the_width_of_the_rows_tells_rulings_and_planes_from_points() {
        use crate::Kind::{Cloud, Planes, Rulings};
        for (file, kinds, expected) in [
            (
                "X1;Y1;Z1;X2;Y2;Z2\n0;0;0;1,5;2;3\n",
                vec![Cloud, Rulings, Planes],
                Rulings,
            ),
            (
                "start x,start y,start z,end x,end y,end z\n0,0,0,1,2,3\n",
                vec![Cloud, Rulings, Planes],
                Rulings,
            ),
            (
                "nx ny nz d\n0 0 1 5\n",
                vec![Cloud, Rulings, Planes],
                Planes,
            ),
            ("0 0 0 1 2 3\n", vec![Cloud, Rulings, Planes], Cloud),
            ("0 0 1 5\n", vec![Planes, Cloud], Planes),
            ("0 0 1\n", vec![Planes, Cloud], Cloud),
            ("x y z i\n0 0 1 5\n", vec![Planes, Cloud], Cloud),
        ] {
            assert_eq!(
                read(
                    std::io::Cursor::new(file),
                    &ReadOptions {
                        kinds,
                        ..ReadOptions::default()
                    }
                )
                .unwrap()
                .kind(),
                expected,
                "{file}"
            );
        }
    }

    #[test]
    fn rulings_that_are_taken_for_points_get_a_warning() {
        let options = ReadOptions {
            kinds: vec![crate::Kind::Cloud],
            ..ReadOptions::default()
        };
        let input = read(
            std::io::Cursor::new("x1,y1,z1,x2,y2,z2\n0,0,0,1,2,3\n"),
            &options,
        )
        .unwrap();
        assert_eq!(input.warnings()[0].code, "other_kind");
    }

    #[test]
    fn the_columns_option_settles_it() {
        for columns in ["4,2,3", "B, y ,z"] {
            let options = ReadOptions {
                columns: Some(columns.into()),
                ..ReadOptions::default()
            };
            assert_eq!(
                read(std::io::Cursor::new("a,y,z,b\n1,2,3,4\n"), &options)
                    .unwrap()
                    .bounds()[0],
                [4.0, 2.0, 3.0]
            );
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn numbers_come_back_exactly(
            points in prop::collection::vec(prop::array::uniform3(prop::num::f64::NORMAL), 1..9),
            (separator, mark) in prop::sample::select(vec![(",", "."), (" ", "."), ("\t", ","), (";", ","), (" ", ","), (" , ", ".")]),
        ) {
            let rows: Vec<String> = points.iter().map(|point| point.map(|x| format!("{x:e}").replace('.', mark)).join(separator)).collect();
            prop_assert_eq!(read_bytes(rows.join("\n")).unwrap(), points);
        }
    }
}
