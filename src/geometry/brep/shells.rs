//! From faces to shells, and from shells to bodies with their cavities.

use super::measure::Measure;
use super::{Body, Fault, Model, Tessellation};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::encloses;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::Groups;
use crate::numeric::statistics::cheapest;

struct Shell {
    faces: Vec<usize>,
    /// Negative for a cavity.
    volume: f64,
    bounds: Bounds<3>,
    /// Any point of it.
    probe: Point,
}

/// The bodies of a closed model in which no faces cross, if its shells face away from the material.
pub fn bodies(
    model: &Model,
    measures: &[Measure],
    tessellation: &Tessellation,
) -> Result<Vec<Body>, Fault> {
    let mut sets = DisjointSets::new(model.faces.len());
    for edge in &model.edges {
        sets.join(edge.faces[0] as u32, edge.faces[1] as u32);
    }
    let (labels, sizes) = sets.labels();
    let shell_of = |(&face, triangle): (&u32, u32)| (labels[face as usize] as usize, triangle);
    let triangles = Groups::new(
        sizes.len(),
        tessellation.face_of.iter().zip(0..).map(shell_of),
    );
    let corners = |shell: usize| {
        let own = triangles[shell].iter();
        own.map(|&triangle| tessellation.mesh.corners(triangle as usize))
    };

    let mut shells = Vec::new();
    for (shell, faces) in Groups::by_label(sizes.len(), &labels).iter().enumerate() {
        let faces: Vec<usize> = faces.iter().map(|&face| face as usize).collect();
        shells.push(Shell {
            volume: faces.iter().map(|&face| measures[face].volume).sum(),
            bounds: Bounds::of(corners(shell).flatten()),
            probe: corners(shell).flatten().next().unwrap_or_default(),
            faces,
        });
    }

    let mut bodies: Vec<Body> = shells.iter().map(Shell::as_body).collect();
    for shell in &shells {
        let around = (0..shells.len())
            .filter(|&other| shells[other].may_hold(shell))
            .filter(|&other| encloses(corners(other), &shell.probe));
        let parent = cheapest(around, |&other| shells[other].volume.abs());
        let material = parent.filter(|&parent| shells[parent].is_outer());
        match material {
            None if shell.is_outer() => {}
            Some(body) if !shell.is_outer() => bodies[body].voids.push(shell.faces.clone()),
            _ => {
                let face = shell.faces[0];
                return Err(Fault::InsideOut { face });
            }
        }
    }

    let pairs = bodies.into_iter().zip(&shells);
    let outer = pairs.filter(|(_, shell)| shell.is_outer());
    Ok(outer.map(|(body, _)| body).collect())
}

impl Shell {
    fn is_outer(&self) -> bool {
        self.volume > 0.0
    }

    fn may_hold(&self, other: &Self) -> bool {
        self.bounds.min < other.bounds.min && other.bounds.max < self.bounds.max
    }

    fn as_body(&self) -> Body {
        Body {
            faces: self.faces.clone(),
            voids: Vec::new(),
        }
    }
}
