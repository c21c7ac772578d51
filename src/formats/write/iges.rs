//! IGES 5.3: each face is a trimmed surface (144) over a B-spline surface (128). Each of its loops
//! (142) is two composite curves (102) of B-spline curves (126), one in parameters and one in
//! space. Of a solid it holds the faces, which an importer sews together.

use std::fmt::Write;

use jiff::Timestamp;

use super::{Real, Units};
use crate::geometry::Uv;
use crate::geometry::brep::{Face, Fitted, Model, Side, Surface};
use crate::geometry::nurbs::{Curve, Patch};

/// The types of entities.
const COMPOSITE_CURVE: usize = 102;
const B_SPLINE_CURVE: usize = 126;
const B_SPLINE_SURFACE: usize = 128;
const CURVE_ON_SURFACE: usize = 142;
const TRIMMED_SURFACE: usize = 144;

/// The status of a face, of a part of one, and of a part that lies in the plane of parameters.
const INDEPENDENT: &str = "00000000";
const DEPENDENT: &str = "00010000";
const PARAMETRIC: &str = "00010500";

/// The columns that values may fill, in the global section and in that of parameters.
const GLOBAL_WIDTH: usize = 72;
const PARAMETER_WIDTH: usize = 64;

/// How closely a spline follows an arc, as a share of the model's size.
const ARC_TOLERANCE: f64 = 1e-7;

/// The patches have clamped knots. The file holds no user's text, and no time but when the model was
/// `made`, so it is the same whenever it is written.
pub fn write(model: &Model, units: Units, made: Timestamp) -> Vec<u8> {
    let tolerance = ARC_TOLERANCE * model.bounds().diagonal();
    let mut file = File::default();
    let mut largest = 0.0_f64;
    for face in &model.faces {
        let trimmed = Trimmed::new(model, face, tolerance);
        for point in &trimmed.patch.control {
            largest = largest.max(point.amax());
        }
        file.face(&trimmed);
    }

    let sections = [
        ('S', vec![super::description(model).into()]),
        (
            'G',
            global_section(largest, units, model.accuracy.max(tolerance), made),
        ),
        ('D', file.directory),
        ('P', file.parameters),
    ];
    let counts: String = sections
        .iter()
        .map(|(letter, lines)| format!("{letter}{:7}", lines.len()))
        .collect();

    let mut text = String::new();
    for (letter, lines) in sections.into_iter().chain([('T', vec![counts])]) {
        for (line, number) in lines.iter().zip(1..) {
            let _ = writeln!(text, "{line:72}{letter}{number:7}");
        }
    }
    text.into_bytes()
}

/// A face as IGES has it: all splines, with the surface's normal outward and each edge running along
/// its loop.
struct Trimmed {
    patch: Patch,
    loops: Vec<Vec<Edge>>,
}

struct Edge {
    on_surface: Curve<2>,
    in_space: Curve<3>,
}

impl Trimmed {
    fn new(model: &Model, face: &Face, tolerance: f64) -> Self {
        let chart = model.chart(face);
        let mut patch = match face.surface {
            Surface::Exact(_) => chart.interpolated(),
            Surface::Fitted(Fitted::Spline { patch }) => model.patches()[patch].clone(),
        };
        if face.reversed {
            patch = patch.transposed();
        }

        let place = |own: &Uv| {
            let uv = chart.within(own);
            if face.reversed { uv.yx() } else { uv }
        };
        let edge = |side: &Side| {
            let mut edge = Edge {
                on_surface: Curve {
                    basis: side.trace.basis.clone(),
                    control: side.trace.control.iter().map(place).collect(),
                },
                in_space: model.edges[side.edge].curve.as_spline(tolerance),
            };
            if !side.forward {
                edge.on_surface.reverse();
                edge.in_space.reverse();
            }
            edge
        };
        let loops = face.loops.iter();
        Self {
            patch,
            loops: loops
                .map(|chain| chain.iter().map(edge).collect())
                .collect(),
        }
    }
}

/// `largest` is the greatest coordinate.
fn global_section(largest: f64, units: Units, tolerance: f64, made: Timestamp) -> Vec<String> {
    let (unit_flag, unit_name) = match units {
        Units::In => (1, "IN"),
        Units::Mm => (2, "MM"),
        Units::Ft => (4, "FT"),
        Units::M => (6, "M"),
        Units::Cm => (10, "CM"),
    };
    let program = hollerith(concat!("scanloft ", env!("CARGO_PKG_VERSION")));
    let date = hollerith(&made.strftime("%Y%m%d.%H%M%S").to_string());

    let values = [
        hollerith(","),
        hollerith(";"),
        hollerith("scan"),
        hollerith("scan.igs"),
        program.clone(),
        program,
        "32,38,6,308,15".into(),
        hollerith("scan"),
        format!("1.0,{unit_flag},{},1,1.0,{date}", hollerith(unit_name)),
        format!("{},{},,,11,0", double(tolerance), double(largest)),
        date,
        // No application protocol.
        String::new(),
    ];
    wrapped(values.into_iter(), GLOBAL_WIDTH)
}

/// A text as IGES spells it, after its length.
fn hollerith(text: &str) -> String {
    format!("{}H{text}", text.len())
}

/// Values between commas, ended by a semicolon, on lines of at most `width`.
fn wrapped(values: impl Iterator<Item = String>, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    let mut values = values.peekable();
    while let Some(mut value) = values.next() {
        value.push(if values.peek().is_some() { ',' } else { ';' });
        match lines.last_mut() {
            Some(line) if line.len() + value.len() <= width => line.push_str(&value),
            _ => lines.push(value),
        }
    }
    lines
}

fn wholes(numbers: impl IntoIterator<Item = usize>) -> impl Iterator<Item = String> {
    numbers.into_iter().map(|number| number.to_string())
}

fn reals(numbers: impl IntoIterator<Item = f64>) -> impl Iterator<Item = String> {
    numbers.into_iter().map(double)
}

/// Only a real with the exponent D is of double precision.
fn double(number: f64) -> String {
    let text = Real(number).to_string();
    match text.split_once('E') {
        Some((digits, exponent)) => format!("{digits}D{exponent}"),
        None => text + "D0",
    }
}

#[derive(Default)]
struct File {
    directory: Vec<String>,
    parameters: Vec<String>,
}

impl File {
    /// Gives the number of the entity's first line in the directory, by which others refer to it.
    fn add(&mut self, kind: usize, status: &str, values: impl Iterator<Item = String>) -> usize {
        let entry = self.directory.len() + 1;
        let first = self.parameters.len() + 1;
        let lines = wrapped(wholes([kind]).chain(values), PARAMETER_WIDTH);

        // An entry is two lines of fields of eight columns.
        let count = lines.len();
        let zero = "       0";
        let blank = "";
        self.directory.extend([
            format!("{kind:8}{first:8}{}{status}", zero.repeat(6)),
            format!("{kind:8}{zero}{zero}{count:8}{zero}{blank:24}{zero}"),
        ]);
        for line in lines {
            self.parameters
                .push(format!("{line:PARAMETER_WIDTH$}{entry:8}"));
        }
        entry
    }

    fn face(&mut self, face: &Trimmed) {
        let surface = self.surface(&face.patch);
        let loops: Vec<usize> = face
            .loops
            .iter()
            .map(|edges| self.boundary(edges, surface))
            .collect();
        let holes = loops.len() - 1;
        let values = wholes([surface, 1, holes]).chain(wholes(loops));
        self.add(TRIMMED_SURFACE, INDEPENDENT, values);
    }

    fn surface(&mut self, patch: &Patch) -> usize {
        let [rows, columns] = patch.size();
        let [u, v] = &patch.bases;
        let counts = [rows - 1, columns - 1, u.degree(), v.degree()];
        let is_polynomial = usize::from(patch.weights.is_none());
        let [closed_in_u, closed_in_v] = patch.closed.map(usize::from);
        // Its knots are clamped, so it is not periodic.
        let flags = [closed_in_u, closed_in_v, is_polynomial, 0, 0];

        // Here u runs fastest.
        let order = || (0..columns).flat_map(|j| (0..rows).map(move |i| i * columns + j));
        let knots = u.knots().iter().chain(v.knots()).copied();
        let weights = order().map(|k| match &patch.weights {
            Some(weights) => weights[k],
            None => 1.0,
        });
        let points = order().flat_map(|k| patch.control[k].iter().copied());
        let ranges = [0.0, 1.0, 0.0, 1.0];

        let numbers = knots.chain(weights).chain(points).chain(ranges);
        let values = wholes(counts).chain(wholes(flags)).chain(reals(numbers));
        self.add(B_SPLINE_SURFACE, DEPENDENT, values)
    }

    fn curve<const D: usize>(&mut self, curve: &Curve<D>, status: &str) -> usize {
        let counts = [curve.control.len() - 1, curve.basis.degree()];
        let is_planar = usize::from(D == 2);
        let is_closed = usize::from(curve.control.first() == curve.control.last());
        // It is polynomial and not periodic.
        let flags = [is_planar, is_closed, 1, 0];

        let knots = curve.basis.knots().iter().copied();
        let weights = curve.control.iter().map(|_| 1.0);
        let points = curve
            .control
            .iter()
            .flat_map(|point| [0, 1, 2].map(|axis| point.get(axis).copied().unwrap_or(0.0)));
        let range = [0.0, 1.0];
        let normal = [0.0, 0.0, 1.0];

        let numbers = knots
            .chain(weights)
            .chain(points)
            .chain(range)
            .chain(normal);
        let values = wholes(counts).chain(wholes(flags)).chain(reals(numbers));
        self.add(B_SPLINE_CURVE, status, values)
    }

    fn composite(&mut self, curves: Vec<usize>, status: &str) -> usize {
        let values = wholes([curves.len()]).chain(wholes(curves));
        self.add(COMPOSITE_CURVE, status, values)
    }

    fn boundary(&mut self, edges: &[Edge], surface: usize) -> usize {
        let on_surface: Vec<usize> = edges
            .iter()
            .map(|edge| self.curve(&edge.on_surface, PARAMETRIC))
            .collect();
        let in_space: Vec<usize> = edges
            .iter()
            .map(|edge| self.curve(&edge.in_space, DEPENDENT))
            .collect();

        let on_surface = self.composite(on_surface, PARAMETRIC);
        let in_space = self.composite(in_space, DEPENDENT);
        let values = wholes([1, surface, on_surface, in_space, 1]);
        self.add(CURVE_ON_SURFACE, DEPENDENT, values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::brep::sheets;
    use crate::testing::quarter_cylinder;

    #[test]
    fn every_line_has_80_columns_and_the_last_counts_the_others() {
        let patches = [quarter_cylinder(1e-7 / 3.0)];
        let boundary = sheets::boundary(&patches);
        let made = "2026-03-01T12:30:05Z".parse().unwrap();
        let file = write(&Model::new(&boundary, &patches).unwrap(), Units::Cm, made);
        let text = String::from_utf8(file).unwrap();
        assert!(text.lines().all(|line| line.len() == 80));
        assert!(text.contains(",10,2HCM,"));
        assert!(text.contains("15H20260301.123005,;"), "{text}");
        assert!(text.contains("1.0D0,") && text.contains("D-8,") && !text.contains("E-"));

        let count = |letter: u8| {
            text.lines()
                .filter(|line| line.as_bytes()[72] == letter)
                .count()
        };
        let counts = format!("S      1G{:7}D     26P{:7}", count(b'G'), count(b'P'));
        assert!(text.lines().last().unwrap().starts_with(&counts));
    }
}
