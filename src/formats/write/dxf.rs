//! A flat pattern as DXF, in the dialect of release 12, which every cutter reads, with the later
//! variable for units.

use std::fmt::{Display, Write};

use super::Units;
use crate::geometry::Uv;
use crate::geometry::pattern::FlatPattern;

/// The outlines are on the layer CUT, and the bend lines on BEND.
pub fn write(pattern: &FlatPattern, units: Units) -> Vec<u8> {
    let mut file = File(String::new());
    file.header(units);
    file.tables();
    file.entities(pattern);
    file.put(&[(0, &"EOF")]);
    file.0.into_bytes()
}

struct File(String);

impl File {
    /// Writes values, each under its group code.
    fn put(&mut self, groups: &[(u16, &dyn Display)]) {
        for (code, value) in groups {
            let _ = write!(self.0, "{code:>3}\r\n{value}\r\n");
        }
    }

    fn point(&mut self, code: u16, point: &Uv) {
        self.put(&[(code, &point.x), (code + 10, &point.y), (code + 20, &0)]);
    }

    fn header(&mut self, units: Units) {
        let code = match units {
            Units::In => 1,
            Units::Ft => 2,
            Units::Mm => 4,
            Units::Cm => 5,
            Units::M => 6,
        };
        self.put(&[(0, &"SECTION"), (2, &"HEADER")]);
        self.put(&[(9, &"$ACADVER"), (1, &"AC1009")]);
        self.put(&[(9, &"$INSUNITS"), (70, &code)]);
        self.put(&[(0, &"ENDSEC")]);
    }

    /// The one line type, and the two layers.
    fn tables(&mut self) {
        self.put(&[(0, &"SECTION"), (2, &"TABLES")]);

        self.put(&[(0, &"TABLE"), (2, &"LTYPE"), (70, &1)]);
        self.put(&[
            (0, &"LTYPE"),
            (2, &"CONTINUOUS"),
            (70, &0),
            (3, &"Solid line"),
            (72, &65),
            (73, &0),
            (40, &0),
        ]);
        self.put(&[(0, &"ENDTAB")]);

        self.put(&[(0, &"TABLE"), (2, &"LAYER"), (70, &2)]);
        for (layer, colour) in [("CUT", 7), ("BEND", 5)] {
            self.put(&[
                (0, &"LAYER"),
                (2, &layer),
                (70, &0),
                (62, &colour),
                (6, &"CONTINUOUS"),
            ]);
        }
        self.put(&[(0, &"ENDTAB")]);

        self.put(&[(0, &"ENDSEC")]);
    }

    fn entities(&mut self, pattern: &FlatPattern) {
        self.put(&[(0, &"SECTION"), (2, &"ENTITIES")]);

        for outline in &pattern.outlines {
            self.put(&[(0, &"POLYLINE"), (8, &"CUT"), (66, &1), (70, &1)]);
            self.point(10, &Uv::zeros());
            for corner in outline {
                self.put(&[(0, &"VERTEX"), (8, &"CUT")]);
                self.point(10, corner);
            }
            self.put(&[(0, &"SEQEND"), (8, &"CUT")]);
        }

        for [from, to] in &pattern.bend_lines {
            self.put(&[(0, &"LINE"), (8, &"BEND")]);
            self.point(10, from);
            self.point(11, to);
        }

        self.put(&[(0, &"ENDSEC")]);
    }
}
