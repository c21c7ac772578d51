//! A flat pattern as DXF, in the dialect of release 12, which every cutter reads, with the later variable for units.

use std::fmt::{Display, Write};

use super::Units;
use crate::geometry::Uv;
use crate::geometry::pattern::FlatPattern;

struct File(String);

impl File {
    fn put(&mut self, groups: &[(u16, &dyn Display)]) {
        groups
            .iter()
            .for_each(|(code, value)| _ = write!(self.0, "{code:>3}\r\n{value}\r\n"));
    }

    fn point(&mut self, code: u16, point: &Uv) {
        self.put(&[(code, &point.x), (code + 10, &point.y), (code + 20, &0)]);
    }
}

/// The outlines are on the layer CUT, and the bend lines on BEND.
pub fn write(pattern: &FlatPattern, units: Units) -> Vec<u8> {
    let code = match units {
        Units::In => 1,
        Units::Ft => 2,
        Units::Mm => 4,
        Units::Cm => 5,
        Units::M => 6,
    };
    let mut file = File(String::new());
    file.put(&[
        (0, &"SECTION"),
        (2, &"HEADER"),
        (9, &"$ACADVER"),
        (1, &"AC1009"),
        (9, &"$INSUNITS"),
        (70, &code),
        (0, &"ENDSEC"),
    ]);
    file.put(&[
        (0, &"SECTION"),
        (2, &"TABLES"),
        (0, &"TABLE"),
        (2, &"LTYPE"),
        (70, &1),
    ]);
    file.put(&[
        (0, &"LTYPE"),
        (2, &"CONTINUOUS"),
        (70, &0),
        (3, &"Solid line"),
        (72, &65),
        (73, &0),
        (40, &0),
        (0, &"ENDTAB"),
    ]);
    file.put(&[(0, &"TABLE"), (2, &"LAYER"), (70, &2)]);
    for (layer, colour) in [("CUT", 7), ("BEND", 5)] {
        file.put(&[
            (0, &"LAYER"),
            (2, &layer),
            (70, &0),
            (62, &colour),
            (6, &"CONTINUOUS"),
        ]);
    }
    file.put(&[
        (0, &"ENDTAB"),
        (0, &"ENDSEC"),
        (0, &"SECTION"),
        (2, &"ENTITIES"),
    ]);
    for outline in &pattern.outlines {
        file.put(&[(0, &"POLYLINE"), (8, &"CUT"), (66, &1), (70, &1)]);
        file.point(10, &Uv::zeros());
        for corner in outline {
            file.put(&[(0, &"VERTEX"), (8, &"CUT")]);
            file.point(10, corner);
        }
        file.put(&[(0, &"SEQEND"), (8, &"CUT")]);
    }
    for [from, to] in &pattern.bend_lines {
        file.put(&[(0, &"LINE"), (8, &"BEND")]);
        file.point(10, from);
        file.point(11, to);
    }
    file.put(&[(0, &"ENDSEC"), (0, &"EOF")]);
    file.0.into_bytes()
}
