//! IGES 5.3: each face is a trimmed surface (144) over a B-spline surface (128). Each of its loops (142) is two
//! composite curves (102) of B-spline curves (126), one in parameters and one in space.

use std::fmt::Write;

use super::faces::{Edge, model};
use super::{Real, Units};
use crate::geometry::nurbs::{Curve, Patch};

/// The status of a face, of a part of one, and of a part that lies in the plane of parameters.
const INDEPENDENT: &str = "00000000";
const DEPENDENT: &str = "00010000";
const PARAMETRIC: &str = "00010500";

/// The patches have clamped knots. The file holds no time and no user's text.
pub fn write(patches: &[Patch], units: Units) -> Vec<u8> {
    let (model, mut file) = (model(patches), File::default());
    for (patch, face) in patches
        .iter()
        .zip(&model.faces)
        .flat_map(|(patch, faces)| faces.iter().map(move |face| (patch, face)))
    {
        let surface = file.surface(patch);
        let loops: Vec<usize> = face
            .iter()
            .map(|edges| file.boundary(edges, surface))
            .collect();
        file.add(
            144,
            INDEPENDENT,
            wholes([surface, 1, loops.len() - 1].into_iter().chain(loops)),
        );
    }
    let (flag, name) = match units {
        Units::In => (1, "IN"),
        Units::Mm => (2, "MM"),
        Units::Ft => (4, "FT"),
        Units::M => (6, "M"),
        Units::Cm => (10, "CM"),
    };
    let largest = patches
        .iter()
        .flat_map(|patch| &patch.control)
        .map(|point| point.amax())
        .fold(0.0, f64::max);
    let text = |text: &str| format!("{}H{text}", text.len());
    let (program, date) = (
        text(concat!("scanloft ", env!("CARGO_PKG_VERSION"))),
        text("19700101.000000"),
    );
    let global = [
        text(","),
        text(";"),
        text("scan"),
        text("scan.igs"),
        program.clone(),
        program,
        "32,38,6,308,15".into(),
        text("scan"),
    ]
    .into_iter()
    .chain([
        format!("1.0,{flag},{},1,1.0,{date}", text(name)),
        format!("{},{},,,11,0", Real(model.tolerance), Real(largest)),
    ]);
    let sections = [
        ('S', vec!["trimmed NURBS surfaces".into()]),
        ('G', wrapped(global, 72)),
        ('D', file.directory),
        ('P', file.parameters),
    ];
    let counts: String = sections
        .iter()
        .map(|(letter, lines)| format!("{letter}{:7}", lines.len()))
        .collect();
    let mut text = String::new();
    for (letter, lines) in sections.into_iter().chain([('T', vec![counts])]) {
        lines
            .iter()
            .zip(1..)
            .for_each(|(line, number)| _ = writeln!(text, "{line:72}{letter}{number:7}"));
    }
    text.into_bytes()
}

/// Values between commas, ended by a semicolon, on lines of at most `width`.
fn wrapped(values: impl Iterator<Item = String>, width: usize) -> Vec<String> {
    let (mut lines, mut values) = (Vec::<String>::new(), values.peekable());
    while let Some(value) = values.next() {
        let value = value + if values.peek().is_some() { "," } else { ";" };
        match lines
            .last_mut()
            .filter(|line| line.len() + value.len() <= width)
        {
            Some(line) => line.push_str(&value),
            None => lines.push(value),
        }
    }
    lines
}

fn wholes(numbers: impl IntoIterator<Item = usize>) -> impl Iterator<Item = String> {
    numbers.into_iter().map(|number| number.to_string())
}

fn reals(numbers: impl IntoIterator<Item = f64>) -> impl Iterator<Item = String> {
    numbers.into_iter().map(|number| Real(number).to_string())
}

#[derive(Default)]
struct File {
    directory: Vec<String>,
    parameters: Vec<String>,
}

impl File {
    /// Gives the number of the entity's first line in the directory, by which others refer to it.
    fn add(&mut self, kind: usize, status: &str, values: impl Iterator<Item = String>) -> usize {
        let (entry, first, lines) = (
            self.directory.len() + 1,
            self.parameters.len() + 1,
            wrapped(wholes([kind]).chain(values), 64),
        );
        self.directory
            .push(format!("{kind:8}{first:8}{}{status}", "       0".repeat(6)));
        self.directory.push(format!(
            "{kind:8}{0:8}{0:8}{1:8}{0:8}{2:24}{0:8}",
            0,
            lines.len(),
            ""
        ));
        self.parameters
            .extend(lines.iter().map(|line| format!("{line:64}{entry:8}")));
        entry
    }

    fn surface(&mut self, patch: &Patch) -> usize {
        let ([rows, columns], [u, v]) = (patch.size(), &patch.bases);
        // Here u runs fastest.
        let order = || (0..columns).flat_map(|j| (0..rows).map(move |i| i * columns + j));
        let weights = order().map(|k| patch.weights.as_ref().map_or(1.0, |weights| weights[k]));
        let numbers = u
            .knots()
            .iter()
            .chain(v.knots())
            .copied()
            .chain(weights)
            .chain(order().flat_map(|k| patch.control[k].data.0[0]));
        let counts = [
            rows - 1,
            columns - 1,
            u.degree(),
            v.degree(),
            0,
            0,
            usize::from(patch.weights.is_none()),
            0,
            0,
        ];
        self.add(
            128,
            DEPENDENT,
            wholes(counts).chain(reals(numbers.chain([0.0, 1.0, 0.0, 1.0]))),
        )
    }

    fn curve<const D: usize>(&mut self, curve: &Curve<D>, status: &str) -> usize {
        let points = curve
            .control
            .iter()
            .flat_map(|point| [0, 1, 2].map(|axis| point.get(axis).copied().unwrap_or(0.0)));
        let numbers = curve
            .basis
            .knots()
            .iter()
            .copied()
            .chain(curve.control.iter().map(|_| 1.0))
            .chain(points);
        let counts = [
            curve.control.len() - 1,
            curve.basis.degree(),
            usize::from(D == 2),
            0,
            1,
            0,
        ];
        self.add(
            126,
            status,
            wholes(counts).chain(reals(numbers.chain([0.0, 1.0, 0.0, 0.0, 1.0]))),
        )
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
        let [on_surface, in_space] =
            [(on_surface, PARAMETRIC), (in_space, DEPENDENT)].map(|(curves, status)| {
                self.add(
                    102,
                    status,
                    wholes([curves.len()].into_iter().chain(curves)),
                )
            });
        self.add(
            142,
            DEPENDENT,
            wholes([1, surface, on_surface, in_space, 1]),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_has_80_columns_and_the_last_counts_the_others() {
        let text = String::from_utf8(write(
            &[crate::testing::quarter_cylinder(1e-7 / 3.0)],
            Units::Cm,
        ))
        .unwrap();
        let count = |letter: u8| {
            text.lines()
                .filter(|line| line.as_bytes()[72] == letter)
                .count()
        };
        assert!(text.lines().all(|line| line.len() == 80) && text.contains(",10,2HCM,"));
        assert!(text.lines().last().unwrap().starts_with(&format!(
            "S      1G{:7}D     26P{:7}",
            count(b'G'),
            count(b'P')
        )));
    }
}
