//! STEP (ISO 10303-21, AP214): trimmed B-spline faces in a surface model.

use std::fmt::{Display, Write};

use nalgebra::SVector;

use super::faces::{Edge, Face, model};
use super::{Real, Units};
use crate::geometry::nurbs::{Basis, Curve, Patch};
use crate::geometry::polygon::sides;

/// A list goes on to a new line after so many items.
const ITEMS_A_LINE: usize = 8;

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
        } else if index % ITEMS_A_LINE == 0 {
            ",\n  "
        } else {
            ","
        };
        let _ = write!(text, "{gap}{item}");
    }
    text + ")"
}

/// A list of rows of `columns` items, each as `spell` gives it.
fn grid<T, U: Display>(items: &[T], columns: usize, mut spell: impl FnMut(&T) -> U) -> String {
    let row = |row: &[T]| list(row.iter().map(&mut spell)) + "\n  ";
    list(items.chunks(columns).map(row))
}

/// The patches have clamped knots. The file holds no time and no user's text, so equal geometry
/// gives equal bytes.
pub fn write(patches: &[Patch], units: Units) -> Vec<u8> {
    let model = model(patches);
    let mut file = File::new();
    let space = file.space(units, model.tolerance);
    let plane = file.plane();

    let mut shells = Vec::new();
    for (patch, faces) in patches.iter().zip(&model.faces) {
        let surface = file.surface(patch);
        for face in faces {
            let face = file.face(face, surface, plane);
            shells.push(file.add(format_args!("OPEN_SHELL('',({face}))")));
        }
    }

    let shape = file.shape(shells, space);
    file.product(shape);
    file.finish()
}

struct File {
    text: String,
    entities: usize,
}

impl File {
    fn new() -> Self {
        let version = env!("CARGO_PKG_VERSION");
        let text = format!(
            "ISO-10303-21;\n\
             HEADER;\n\
             FILE_DESCRIPTION(('trimmed NURBS surfaces'),'2;1');\n\
             FILE_NAME('scan','1970-01-01T00:00:00',(''),(''),\
             'scanloft {version}','scanloft {version}','');\n\
             FILE_SCHEMA(('AUTOMOTIVE_DESIGN {{ 1 0 10303 214 1 1 1 1 }}'));\n\
             ENDSEC;\n\
             DATA;\n"
        );
        Self { text, entities: 0 }
    }

    fn finish(self) -> Vec<u8> {
        (self.text + "ENDSEC;\nEND-ISO-10303-21;\n").into_bytes()
    }

    fn add(&mut self, entity: impl Display) -> Id {
        self.entities += 1;
        let _ = writeln!(self.text, "#{}={entity};", self.entities);
        Id(self.entities)
    }

    fn shape(&mut self, shells: Vec<Id>, space: Id) -> Id {
        let shells = list(shells);
        let body = self.add(format_args!("SHELL_BASED_SURFACE_MODEL('',{shells})"));
        let origin = self.point(&SVector::<f64, 3>::zeros());
        let placement = self.add(format_args!("AXIS2_PLACEMENT_3D('',{origin},$,$)"));
        self.add(format_args!(
            "MANIFOLD_SURFACE_SHAPE_REPRESENTATION('',({placement},{body}),{space})"
        ))
    }

    /// Without this chain of entities, importers open the file as empty.
    fn product(&mut self, shape: Id) {
        let application =
            self.add("APPLICATION_CONTEXT('core data for automotive mechanical design processes')");
        self.add(format_args!(
            "APPLICATION_PROTOCOL_DEFINITION('international standard','automotive_design',2000,\
             {application})"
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

    /// The context of everything in three dimensions: its units and its tolerance.
    fn space(&mut self, units: Units, tolerance: f64) -> Id {
        let length = self.length_unit(units);
        let angle = self.add("(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.))");
        let solid_angle = self.add("(NAMED_UNIT(*) SI_UNIT($,.STERADIAN.) SOLID_ANGLE_UNIT())");

        let tolerance = Real(tolerance);
        let accuracy = self.add(format_args!(
            "UNCERTAINTY_MEASURE_WITH_UNIT(LENGTH_MEASURE({tolerance}),{length},\
             'distance_accuracy_value','')"
        ));
        self.add(format_args!(
            "(GEOMETRIC_REPRESENTATION_CONTEXT(3) \
             GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT(({accuracy}))\n  \
             GLOBAL_UNIT_ASSIGNED_CONTEXT(({length},{angle},{solid_angle})) \
             REPRESENTATION_CONTEXT('',''))"
        ))
    }

    /// The context of curves in parameters.
    fn plane(&mut self) -> Id {
        self.add(
            "(GEOMETRIC_REPRESENTATION_CONTEXT(2) PARAMETRIC_REPRESENTATION_CONTEXT() \
             REPRESENTATION_CONTEXT('',''))",
        )
    }

    /// Inches and feet are defined by millimetres.
    fn length_unit(&mut self, units: Units) -> Id {
        let prefix = match units {
            Units::M => "$",
            Units::Cm => ".CENTI.",
            Units::Mm | Units::In | Units::Ft => ".MILLI.",
        };
        let metric = self.add(format_args!(
            "(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT({prefix},.METRE.))"
        ));

        let name = match units {
            Units::In => "INCH",
            Units::Ft => "FOOT",
            Units::Mm | Units::Cm | Units::M => return metric,
        };
        let millimetres = Real(units.millimetres());
        let measure = self.add(format_args!(
            "LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({millimetres}),{metric})"
        ));
        let exponents = self.add("DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)");
        self.add(format_args!(
            "(CONVERSION_BASED_UNIT('{name}',{measure}) LENGTH_UNIT() NAMED_UNIT({exponents}))"
        ))
    }

    fn point<const D: usize>(&mut self, point: &SVector<f64, D>) -> Id {
        let coordinates = list(point.iter().map(|&x| Real(x)));
        self.add(format_args!("CARTESIAN_POINT('',{coordinates})"))
    }

    fn curve<const D: usize>(&mut self, curve: &Curve<D>) -> Id {
        let points = list(curve.control.iter().map(|point| self.point(point)));
        let degree = curve.basis.degree();
        let knots = Knots::of(&curve.basis);
        self.add(format_args!(
            "B_SPLINE_CURVE_WITH_KNOTS('',{degree},{points},.UNSPECIFIED.,.F.,.F.,\n  \
             {},{},.UNSPECIFIED.)",
            knots.multiplicities, knots.distinct
        ))
    }

    fn surface(&mut self, patch: &Patch) -> Id {
        let columns = patch.size()[1];
        let points = grid(&patch.control, columns, |point| self.point(point));
        let [p, q] = patch.bases.each_ref().map(Basis::degree);
        let net = format!("{p},{q},{points},.UNSPECIFIED.,.F.,.F.,.F.");

        let [u, v] = patch.bases.each_ref().map(Knots::of);
        let knots = format!(
            "{},{},\n  {},\n  {},.UNSPECIFIED.",
            u.multiplicities, v.multiplicities, u.distinct, v.distinct
        );

        let Some(weights) = &patch.weights else {
            return self.add(format_args!(
                "B_SPLINE_SURFACE_WITH_KNOTS('',{net},{knots})"
            ));
        };
        let weights = grid(weights, columns, |&weight| Real(weight));
        self.add(format_args!(
            "(BOUNDED_SURFACE() B_SPLINE_SURFACE({net}) B_SPLINE_SURFACE_WITH_KNOTS({knots})\n  \
             GEOMETRIC_REPRESENTATION_ITEM() RATIONAL_B_SPLINE_SURFACE({weights}) \
             REPRESENTATION_ITEM('') SURFACE())"
        ))
    }

    fn face(&mut self, face: &Face, surface: Id, plane: Id) -> Id {
        let mut bounds = Vec::new();
        for (index, edges) in face.iter().enumerate() {
            let kind = if index == 0 {
                "FACE_OUTER_BOUND"
            } else {
                "FACE_BOUND"
            };
            let edges = self.edge_loop(edges, surface, plane);
            bounds.push(self.add(format_args!("{kind}('',{edges},.T.)")));
        }

        let bounds = list(bounds);
        self.add(format_args!("ADVANCED_FACE('',{bounds},{surface},.T.)"))
    }

    fn edge_loop(&mut self, edges: &[Edge], surface: Id, plane: Id) -> Id {
        let vertices: Vec<Id> = edges.iter().map(|edge| self.start_vertex(edge)).collect();

        let mut oriented = Vec::new();
        for (edge, (from, to)) in edges.iter().zip(sides(&vertices)) {
            let curve = self.surface_curve(edge, surface, plane);
            let edge = self.add(format_args!("EDGE_CURVE('',{from},{to},{curve},.T.)"));
            oriented.push(self.add(format_args!("ORIENTED_EDGE('',*,*,{edge},.T.)")));
        }

        let oriented = list(oriented);
        self.add(format_args!("EDGE_LOOP('',{oriented})"))
    }

    fn start_vertex(&mut self, edge: &Edge) -> Id {
        let point = self.point(&edge.in_space.control[0]);
        self.add(format_args!("VERTEX_POINT('',{point})"))
    }

    /// An edge's two curves as one.
    fn surface_curve(&mut self, edge: &Edge, surface: Id, plane: Id) -> Id {
        let in_space = self.curve(&edge.in_space);
        let in_plane = self.curve(&edge.on_surface);
        let definition = self.add(format_args!(
            "DEFINITIONAL_REPRESENTATION('',({in_plane}),{plane})"
        ));
        let on_surface = self.add(format_args!("PCURVE('',{surface},{definition})"));
        self.add(format_args!(
            "SURFACE_CURVE('',{in_space},({on_surface}),.PCURVE_S1.)"
        ))
    }
}

/// A knot vector as two lists.
struct Knots {
    multiplicities: String,
    distinct: String,
}

impl Knots {
    fn of(basis: &Basis) -> Self {
        let runs = || basis.knots().chunk_by(|a, b| a == b);
        Self {
            multiplicities: list(runs().map(<[f64]>::len)),
            distinct: list(runs().map(|run| Real(run[0]))),
        }
    }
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
        for rest in text.split('#').skip(1) {
            let id = rest.split(|c: char| !c.is_ascii_digit()).next().unwrap();
            assert!(text.contains(&format!("\n#{id}=")));
        }

        let count = |word: &str| text.matches(word).count();
        assert_eq!(count("'INCH'"), 1);
        assert_eq!(count("RATIONAL_B_SPLINE_SURFACE"), 1);
        assert_eq!(count("ADVANCED_FACE"), 1);
        assert_eq!(count("EDGE_CURVE"), 4);
    }
}
