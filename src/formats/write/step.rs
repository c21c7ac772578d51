//! STEP (ISO 10303-21, AP214): trimmed B-spline faces in a surface model.

use std::fmt::{Display, Write};

use nalgebra::SVector;

use super::faces::{Edge, Face, model};
use super::{Real, Units};
use crate::geometry::nurbs::{Basis, Curve, Patch};

/// The number of an entity.
#[derive(Clone, Copy)]
struct Id(usize);

impl Display for Id {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "#{}", self.0)
    }
}

/// Items in parentheses, on lines that stay short.
fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut text = String::from("(");
    for (index, item) in items.into_iter().enumerate() {
        let gap = if index == 0 {
            ""
        } else if index % 8 == 0 {
            ",\n  "
        } else {
            ","
        };
        let _ = write!(text, "{gap}{item}");
    }
    text + ")"
}

/// The patches have clamped knots. The file holds no time and no user's text, so equal geometry gives equal bytes.
pub fn write(patches: &[Patch], units: Units) -> Vec<u8> {
    let version = env!("CARGO_PKG_VERSION");
    let text = format!(
        "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION(('trimmed NURBS surfaces'),'2;1');\n\
         FILE_NAME('scan','1970-01-01T00:00:00',(''),(''),'scanloft {version}','scanloft {version}','');\n\
         FILE_SCHEMA(('AUTOMOTIVE_DESIGN {{ 1 0 10303 214 1 1 1 1 }}'));\nENDSEC;\nDATA;\n"
    );
    let mut file = File { text, entities: 0 };
    let model = model(patches);
    let space = file.space(units, model.tolerance);
    let plane =
        file.add("(GEOMETRIC_REPRESENTATION_CONTEXT(2) PARAMETRIC_REPRESENTATION_CONTEXT() REPRESENTATION_CONTEXT('',''))");
    let mut shells = Vec::new();
    for (patch, faces) in patches.iter().zip(&model.faces) {
        let surface = file.surface(patch);
        for face in faces {
            let face = file.face(face, surface, plane);
            shells.push(file.add(format_args!("OPEN_SHELL('',({face}))")));
        }
    }
    let body = file.add(format_args!(
        "SHELL_BASED_SURFACE_MODEL('',{})",
        list(shells)
    ));
    let origin = file.point(&SVector::<f64, 3>::zeros());
    let placement = file.add(format_args!("AXIS2_PLACEMENT_3D('',{origin},$,$)"));
    let shape = file.add(format_args!(
        "MANIFOLD_SURFACE_SHAPE_REPRESENTATION('',({placement},{body}),{space})"
    ));
    file.product(shape);
    (file.text + "ENDSEC;\nEND-ISO-10303-21;\n").into_bytes()
}

struct File {
    text: String,
    entities: usize,
}

impl File {
    fn add(&mut self, entity: impl Display) -> Id {
        self.entities += 1;
        let _ = writeln!(self.text, "#{}={entity};", self.entities);
        Id(self.entities)
    }

    /// Without this chain of entities, importers open the file as empty.
    fn product(&mut self, shape: Id) {
        let application =
            self.add("APPLICATION_CONTEXT('core data for automotive mechanical design processes')");
        self.add(format_args!(
            "APPLICATION_PROTOCOL_DEFINITION('international standard','automotive_design',2000,{application})"
        ));
        let context = self.add(format_args!(
            "PRODUCT_CONTEXT('',{application},'mechanical')"
        ));
        let product = self.add(format_args!("PRODUCT('scan','scan','',({context}))"));
        self.add(format_args!(
            "PRODUCT_RELATED_PRODUCT_CATEGORY('part',$,({product}))"
        ));
        let formation = self.add(format_args!(
            "PRODUCT_DEFINITION_FORMATION('','',{product})"
        ));
        let stage = self.add(format_args!(
            "PRODUCT_DEFINITION_CONTEXT('part definition',{application},'design')"
        ));
        let definition = self.add(format_args!(
            "PRODUCT_DEFINITION('design','',{formation},{stage})"
        ));
        let owner = self.add(format_args!("PRODUCT_DEFINITION_SHAPE('','',{definition})"));
        self.add(format_args!(
            "SHAPE_DEFINITION_REPRESENTATION({owner},{shape})"
        ));
    }

    fn space(&mut self, units: Units, tolerance: f64) -> Id {
        let prefix = match units {
            Units::M => "$",
            Units::Cm => ".CENTI.",
            Units::Mm | Units::In | Units::Ft => ".MILLI.",
        };
        let mut length = self.add(format_args!(
            "(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT({prefix},.METRE.))"
        ));
        if let Some((_, name)) = [(Units::In, "INCH"), (Units::Ft, "FOOT")]
            .into_iter()
            .find(|row| row.0 == units)
        {
            let measure = self.add(format_args!(
                "LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({}),{length})",
                Real(units.millimetres())
            ));
            let exponents = self.add("DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)");
            length = self.add(format_args!(
                "(CONVERSION_BASED_UNIT('{name}',{measure}) LENGTH_UNIT() NAMED_UNIT({exponents}))"
            ));
        }
        let angle = self.add("(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.))");
        let solid_angle = self.add("(NAMED_UNIT(*) SI_UNIT($,.STERADIAN.) SOLID_ANGLE_UNIT())");
        let accuracy = self.add(format_args!(
            "UNCERTAINTY_MEASURE_WITH_UNIT(LENGTH_MEASURE({}),{length},'distance_accuracy_value','')",
            Real(tolerance)
        ));
        self.add(format_args!(
            "(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT(({accuracy}))\n  \
             GLOBAL_UNIT_ASSIGNED_CONTEXT(({length},{angle},{solid_angle})) REPRESENTATION_CONTEXT('',''))"
        ))
    }

    fn point<const D: usize>(&mut self, point: &SVector<f64, D>) -> Id {
        self.add(format_args!(
            "CARTESIAN_POINT('',{})",
            list(point.iter().map(|&x| Real(x)))
        ))
    }

    fn curve<const D: usize>(&mut self, curve: &Curve<D>) -> Id {
        let points = list(curve.control.iter().map(|point| self.point(point)));
        let (degree, (multiplicities, knots)) = (curve.basis.degree(), knots(&curve.basis));
        self.add(format_args!(
            "B_SPLINE_CURVE_WITH_KNOTS('',{degree},{points},.UNSPECIFIED.,.F.,.F.,\n  {multiplicities},{knots},.UNSPECIFIED.)"
        ))
    }

    fn surface(&mut self, patch: &Patch) -> Id {
        let columns = patch.size()[1];
        let points = list(
            patch
                .control
                .chunks(columns)
                .map(|row| list(row.iter().map(|point| self.point(point))) + "\n  "),
        );
        let ([p, q], [u, v]) = (
            patch.bases.each_ref().map(Basis::degree),
            patch.bases.each_ref().map(knots),
        );
        let net = format!("{p},{q},{points},.UNSPECIFIED.,.F.,.F.,.F.");
        let knots = format!("{},{},\n  {},\n  {},.UNSPECIFIED.", u.0, v.0, u.1, v.1);
        let Some(weights) = &patch.weights else {
            return self.add(format_args!(
                "B_SPLINE_SURFACE_WITH_KNOTS('',{net},{knots})"
            ));
        };
        let weights = list(
            weights
                .chunks(columns)
                .map(|row| list(row.iter().map(|&weight| Real(weight))) + "\n  "),
        );
        self.add(format_args!(
            "(BOUNDED_SURFACE() B_SPLINE_SURFACE({net}) B_SPLINE_SURFACE_WITH_KNOTS({knots})\n  \
             GEOMETRIC_REPRESENTATION_ITEM() RATIONAL_B_SPLINE_SURFACE({weights}) REPRESENTATION_ITEM('') SURFACE())"
        ))
    }

    fn face(&mut self, face: &Face, surface: Id, plane: Id) -> Id {
        let bounds = list(face.iter().enumerate().map(|(index, edges)| {
            let edges = self.edge_loop(edges, surface, plane);
            self.add(format_args!(
                "{}('',{edges},.T.)",
                if index == 0 {
                    "FACE_OUTER_BOUND"
                } else {
                    "FACE_BOUND"
                }
            ))
        }));
        self.add(format_args!("ADVANCED_FACE('',{bounds},{surface},.T.)"))
    }

    fn edge_loop(&mut self, edges: &[Edge], surface: Id, plane: Id) -> Id {
        let vertex = |edge: &Edge| {
            let point = self.point(&edge.in_space.control[0]);
            self.add(format_args!("VERTEX_POINT('',{point})"))
        };
        let vertices: Vec<Id> = edges.iter().map(vertex).collect();
        let oriented = list(
            edges
                .iter()
                .zip(crate::geometry::polygon::sides(&vertices))
                .map(|(edge, (from, to))| {
                    let (in_space, on_surface) =
                        (self.curve(&edge.in_space), self.curve(&edge.on_surface));
                    let definition = self.add(format_args!(
                        "DEFINITIONAL_REPRESENTATION('',({on_surface}),{plane})"
                    ));
                    let on_surface = self.add(format_args!("PCURVE('',{surface},{definition})"));
                    let both = self.add(format_args!(
                        "SURFACE_CURVE('',{in_space},({on_surface}),.PCURVE_S1.)"
                    ));
                    let edge = self.add(format_args!("EDGE_CURVE('',{from},{to},{both},.T.)"));
                    self.add(format_args!("ORIENTED_EDGE('',*,*,{edge},.T.)"))
                }),
        );
        self.add(format_args!("EDGE_LOOP('',{oriented})"))
    }
}

/// The multiplicities, and the distinct knots.
fn knots(basis: &Basis) -> (String, String) {
    let runs = || basis.knots().chunk_by(|a, b| a == b);
    (
        list(runs().map(<[f64]>::len)),
        list(runs().map(|run| Real(run[0]))),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::quarter_cylinder;

    #[test]
    fn reals_have_a_point_and_a_capital_exponent() {
        assert_eq!(
            list([1.0, -0.25, 1e-20, 1.5e300].map(Real)),
            "(1.0,-0.25,1.E-20,1.5E300)"
        );
    }

    #[test]
    fn every_reference_resolves_and_the_units_are_named() {
        let text = String::from_utf8(write(&[quarter_cylinder(2.0)], Units::In)).unwrap();
        let mut references = text
            .split('#')
            .skip(1)
            .map(|rest| rest.split(|c: char| !c.is_ascii_digit()).next().unwrap());
        assert!(references.all(|id| text.contains(&format!("\n#{id}="))));
        assert_eq!(
            [
                "'INCH'",
                "RATIONAL_B_SPLINE_SURFACE",
                "ADVANCED_FACE",
                "EDGE_CURVE"
            ]
            .map(|word| text.matches(word).count()),
            [1, 1, 1, 4]
        );
    }
}
