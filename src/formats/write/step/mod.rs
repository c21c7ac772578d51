//! STEP (ISO 10303-21, AP214): a solid for each body, or else each face as a sheet.

mod file;
mod geometry;

use file::{File, Id, list};

use super::Units;
use crate::geometry::Point;
use crate::geometry::brep::{Body, Face, Fitted, Model, Side, Surface};

/// The patches have clamped knots. The file holds no time and no user's text, so equal geometry
/// gives equal bytes.
pub fn write(model: &Model, units: Units) -> Vec<u8> {
    let mut file = File::new(super::description(model));
    let space = file.space(units, model.accuracy);
    let surfaces = surfaces(&mut file, model);
    let edges = edges(&mut file, model, &surfaces);
    let mut shells = Shells {
        file,
        model,
        surfaces,
        edges,
    };

    let (kind, items) = if model.bodies.is_empty() {
        ("MANIFOLD_SURFACE", vec![shells.sheets()])
    } else {
        let bodies = model.bodies.iter().map(|body| shells.body(body));
        ("ADVANCED_BREP", bodies.collect())
    };

    let mut file = shells.file;
    let origin = file.point(&Point::zeros());
    let placement = file.add(format_args!("AXIS2_PLACEMENT_3D('',{origin},$,$)"));
    let items = list([placement].into_iter().chain(items));
    let shape = file.add(format_args!(
        "{kind}_SHAPE_REPRESENTATION('',{items},{space})"
    ));
    file.product(shape);
    file.finish()
}

/// For each face, its surface.
fn surfaces(file: &mut File, model: &Model) -> Vec<Id> {
    let patches: Vec<Id> = model
        .patches()
        .iter()
        .map(|patch| file.patch(patch))
        .collect();
    let surface = |face: &Face| match &face.surface {
        Surface::Exact(primitive) => file.primitive(primitive),
        Surface::Fitted(Fitted::Spline { patch }) => patches[*patch],
    };
    model.faces.iter().map(surface).collect()
}

/// Each edge, with its curve in space and in the parameters of its faces.
fn edges(file: &mut File, model: &Model, surfaces: &[Id]) -> Vec<Id> {
    let mut vertices = Vec::new();
    for vertex in &model.vertices {
        let point = file.point(vertex);
        vertices.push(file.add(format_args!("VERTEX_POINT('',{point})")));
    }

    let plane = file.plane();
    let mut traces = vec![Vec::new(); model.edges.len()];
    for (face, surface) in model.faces.iter().zip(surfaces) {
        for side in face.sides() {
            let range = geometry::range(&model.edges[side.edge].curve);
            let curve = file.curve(&side.trace, range);
            let definition = file.add(format_args!(
                "DEFINITIONAL_REPRESENTATION('',({curve}),{plane})"
            ));
            let trace = file.add(format_args!("PCURVE('',{surface},{definition})"));
            traces[side.edge].push(trace);
        }
    }

    let mut edges = Vec::new();
    for (edge, traces) in model.edges.iter().zip(traces) {
        // A sheet's edge was made from its one trace.
        let master = if traces.len() == 1 {
            ".PCURVE_S1."
        } else {
            ".CURVE_3D."
        };
        let traces = list(traces);
        let in_space = file.path(&edge.curve);
        let curve = file.add(format_args!(
            "SURFACE_CURVE('',{in_space},{traces},{master})"
        ));
        let [from, to] = edge.ends.map(|end| vertices[end]);
        edges.push(file.add(format_args!("EDGE_CURVE('',{from},{to},{curve},.T.)")));
    }
    edges
}

/// Writes faces and shells over the surfaces and the edges that are in the file.
struct Shells<'a> {
    file: File,
    model: &'a Model<'a>,
    surfaces: Vec<Id>,
    edges: Vec<Id>,
}

#[derive(Clone, Copy, PartialEq)]
enum Facing {
    AsGiven,
    Turned,
}

impl Shells<'_> {
    fn sheets(&mut self) -> Id {
        let mut shells = Vec::new();
        for face in 0..self.model.faces.len() {
            let face = self.face(face, Facing::AsGiven);
            shells.push(self.file.add(format_args!("OPEN_SHELL('',({face}))")));
        }
        let shells = list(shells);
        self.file
            .add(format_args!("SHELL_BASED_SURFACE_MODEL('',{shells})"))
    }

    /// A void is a shell that faces away from the cavity, used the other way round.
    fn body(&mut self, body: &Body) -> Id {
        let outer = self.closed_shell(&body.faces, Facing::AsGiven);
        if body.voids.is_empty() {
            return self
                .file
                .add(format_args!("MANIFOLD_SOLID_BREP('',{outer})"));
        }

        let mut voids = Vec::new();
        for faces in &body.voids {
            let shell = self.closed_shell(faces, Facing::Turned);
            voids.push(
                self.file
                    .add(format_args!("ORIENTED_CLOSED_SHELL('',*,{shell},.F.)")),
            );
        }
        let voids = list(voids);
        self.file
            .add(format_args!("BREP_WITH_VOIDS('',{outer},{voids})"))
    }

    fn closed_shell(&mut self, faces: &[usize], facing: Facing) -> Id {
        let faces = list(faces.iter().map(|&face| self.face(face, facing)));
        self.file.add(format_args!("CLOSED_SHELL('',{faces})"))
    }

    fn face(&mut self, index: usize, facing: Facing) -> Id {
        let face = &self.model.faces[index];
        let as_given = facing == Facing::AsGiven;
        let mut bounds = Vec::new();
        for chain in &face.loops {
            let kind = if bounds.is_empty() {
                "FACE_OUTER_BOUND"
            } else {
                "FACE_BOUND"
            };
            let edges = self.edge_loop(chain);
            let sense = flag(as_given);
            bounds.push(self.file.add(format_args!("{kind}('',{edges},{sense})")));
        }

        let bounds = list(bounds);
        let surface = self.surfaces[index];
        let sense = flag(as_given != face.reversed);
        self.file
            .add(format_args!("ADVANCED_FACE('',{bounds},{surface},{sense})"))
    }

    fn edge_loop(&mut self, chain: &[Side]) -> Id {
        let mut oriented = Vec::new();
        for side in chain {
            let edge = self.edges[side.edge];
            let sense = flag(side.forward);
            oriented.push(
                self.file
                    .add(format_args!("ORIENTED_EDGE('',*,*,{edge},{sense})")),
            );
        }
        let oriented = list(oriented);
        self.file.add(format_args!("EDGE_LOOP('',{oriented})"))
    }
}

fn flag(value: bool) -> &'static str {
    if value { ".T." } else { ".F." }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::write::Real;
    use crate::geometry::brep::sheets;
    use crate::geometry::brep::tests::{checked, crayon};
    use crate::testing::quarter_cylinder;

    #[test]
    fn reals_have_a_point_and_a_capital_exponent() {
        assert_eq!(
            list([1.0, -0.25, 1e-20, 1.5e300].map(Real)),
            "(1.0,-0.25,1.E-20,1.5E300)"
        );
    }

    #[test]
    fn exact_faces_and_edges_are_written_as_such() {
        let boundary = checked(crayon()).unwrap().into_parts().boundary;
        let model = Model::new(&boundary, &[]).unwrap();
        let text = String::from_utf8(write(&model, Units::Mm)).unwrap();
        for (entity, count) in [
            ("=CONICAL_SURFACE", 4),
            ("=CYLINDRICAL_SURFACE", 2),
            ("=CIRCLE", 4),
            ("=LINE", 6),
            ("=PCURVE", 20),
            ("=MANIFOLD_SOLID_BREP", 1),
        ] {
            assert_eq!(text.matches(entity).count(), count, "{entity}");
        }
    }

    #[test]
    fn every_reference_resolves_and_the_units_are_named() {
        let patches = [quarter_cylinder(2.0)];
        let boundary = sheets::boundary(&patches);
        let model = Model::new(&boundary, &patches).unwrap();
        let text = String::from_utf8(write(&model, Units::In)).unwrap();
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
