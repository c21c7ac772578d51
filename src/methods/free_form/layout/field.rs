//! A field of crosses that is smooth, and follows the principal directions where they are plain.
//!
//! A cross is the fourth power of any one of its arms, as a complex number in its face's plane
//! (Knöppel, Crane, Pinkall and Schröder, "Globally optimal direction fields", 2013). It is
//! diffused and brought back to unit length in turn, which moves its singular points apart.

use nalgebra::{ComplexField, Matrix3};

use super::guide::Guide;
use crate::error::Result;
use crate::geometry::mesh::{area_vector, unit};
use crate::numeric::hermitian::{Complex, Hermitian};
use crate::progress::Progress;

const STEPS: usize = 24;

/// How firmly a cross is drawn to the principal directions, for each squared radian by which the
/// curvatures differ over its face.
const PULL: f64 = 2.0;

/// A step diffuses over about a quad's side, divided by the root of this.
const INERTIA: f64 = 2.0;

/// Each side of the mesh as a complex number, in a plane of its face whose real axis is an arm of
/// the cross there.
pub fn sides_along_crosses(guide: &Guide, progress: &Progress) -> Result<Vec<Complex>> {
    let mesh = &guide.mesh;
    let faces: Vec<FlatFace> = mesh
        .faces()
        .map(|face| FlatFace::new(guide, face))
        .collect();
    let side = |side: usize| faces[side / 3].sides[side % 3];

    let mut system = Hermitian::new(faces.len());
    for (index, face) in faces.iter().enumerate() {
        system.add_diagonal(index, 3.0 + face.pull.modulus() + face.inertia);
    }
    for own in mesh.edges() {
        let twin = mesh.twin(own);
        let carried = direction(side(own) * side(twin).conj()).powu(4);
        system.add(own / 3, twin / 3, -carried);
    }
    let factor = system.factor()?;

    let mut crosses = vec![Complex::ZERO; faces.len()];
    for _ in 0..STEPS {
        progress.check()?;
        let force = |(face, cross): (&FlatFace, &Complex)| [face.pull + cross * face.inertia];
        let right: Vec<[Complex; 1]> = faces.iter().zip(&crosses).map(force).collect();
        let solved = factor.solve(&right).into_iter();
        crosses = solved.map(|[cross]| direction(cross)).collect();
    }

    let turned = |(face, cross): (&FlatFace, &Complex)| {
        let arm = cross.sqrt().sqrt();
        face.sides.map(|side| side * arm.conj())
    };
    Ok(faces.iter().zip(&crosses).flat_map(turned).collect())
}

/// Of unit length, whatever it is given.
fn direction(z: Complex) -> Complex {
    let length = z.norm_sqr().sqrt();
    if length > 0.0 {
        z / length
    } else {
        Complex::ONE
    }
}

/// A face in a plane whose real axis is its first side.
struct FlatFace {
    sides: [Complex; 3],
    /// The cross of the principal directions, as long as it is firm.
    pull: Complex,
    inertia: f64,
}

impl FlatFace {
    fn new(guide: &Guide, face: usize) -> Self {
        let area = area_vector(&guide.points(face));
        let x = unit(guide.along(3 * face));
        let y = unit(area).cross(&x);
        let flat = |corner: usize| {
            let side = guide.along(3 * face + corner);
            Complex::new(side.dot(&x), side.dot(&y))
        };

        // The difference of the curvatures, at twice the angle of the greater.
        let shapes = guide
            .mesh
            .corners(face)
            .map(|vertex| guide.nodes[vertex].shape);
        let shape = shapes.iter().sum::<Matrix3<f64>>() / 3.0;
        let difference = Complex::new(
            x.dot(&(shape * x)) - y.dot(&(shape * y)),
            2.0 * x.dot(&(shape * y)),
        );
        Self {
            sides: [0, 1, 2].map(flat),
            pull: difference * difference * PULL * area.norm(),
            inertia: INERTIA * area.norm() / guide.size_on(face).powi(2),
        }
    }
}
