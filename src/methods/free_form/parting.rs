//! Mending a skin where it passes through itself or through another.
//!
//! Where two sheets face each other, across a narrow gap or a thin wall, they are moved apart. A
//! tangle is smoothed out. The skin is not fitted again, and the report measures it as it then is.

use super::skin::{OPPOSED, Place, Skin};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{FaceTree, Mesh, area_vector, unit};
use crate::geometry::{Point, Uv};
use crate::progress::Progress;

/// From this round on, what moving apart has not mended is smoothed too.
const PATIENCE: usize = 2;

/// How far from a spot its sheet of the mesh is looked for, in steps.
const REACH: f64 = 20.0;

/// A cell is looked at closely on so many steps each way.
const FINE_STEPS: u32 = 6;

/// Its triangles stop this far short of its sides, so that they do not touch its neighbours'.
const INSET: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Remedy {
    Inward,
    Outward,
    Smooth,
}

/// Two places that pass through each other.
pub type Clash = [Spot; 2];

#[derive(Clone, Copy)]
pub struct Spot {
    pub body: usize,
    pub cell: usize,
    pub point: Point,
    /// Outward.
    pub normal: Point,
}

/// A cell that passes through something.
#[derive(Clone, Copy)]
pub struct Culprit {
    pub cell: usize,
    pub remedy: Remedy,
}

/// Where skins cross near some `suspects`, on a much finer lattice than a solid is checked on.
pub fn hidden_clashes(
    skins: &[&Skin],
    suspects: &[Clash],
    progress: &Progress,
) -> Result<Vec<Clash>> {
    let mut mesh = Mesh::default();
    let mut owners = Vec::new();
    for (body, skin) in skins.iter().enumerate() {
        let own = suspects.iter().flatten().filter(|spot| spot.body == body);
        let cells: Vec<usize> = own.map(|spot| spot.cell).collect();
        for cell in skin.surroundings(&cells) {
            mesh.append(fine_triangles(skin, cell));
            owners.resize(mesh.faces.len(), (body, cell));
        }
    }

    let spot = |triangle: u32| {
        let (body, cell) = owners[triangle as usize];
        let corners = mesh.corners(triangle as usize);
        Spot {
            body,
            cell,
            point: corners.iter().sum::<Point>() / 3.0,
            normal: unit(area_vector(&corners)),
        }
    };
    let crossings = mesh.crossings(progress)?.into_iter();
    Ok(crossings.map(|pair| pair.map(spot)).collect())
}

fn fine_triangles(skin: &Skin, cell: usize) -> Mesh {
    let row = FINE_STEPS + 1;
    let mut mesh = Mesh::default();
    for i in 0..row {
        for j in 0..row {
            let share = Uv::new(i.into(), j.into()) / f64::from(FINE_STEPS);
            let uv = share.map(|t| t.clamp(INSET, 1.0 - INSET));
            mesh.vertices
                .push(skin.frame(&Place { quad: cell, uv }).point);
            if i > 0 && j > 0 {
                let last = i * row + j;
                let first = last - row - 1;
                mesh.faces
                    .extend([[first, last - 1, last], [first, last, first + 1]]);
            }
        }
    }
    mesh
}

/// For two spots that cross. The `mesh` does not cross itself, and so it tells a wall, which they
/// are inside of, from a gap.
pub fn remedy(spots: &Clash, mesh: &Mesh, tree: &FaceTree, step: f64) -> Remedy {
    if spots[0].normal.dot(&spots[1].normal) > OPPOSED {
        return Remedy::Smooth;
    }

    let point = spots[0].point;
    let around = Bounds::of([point]).grown(Point::repeat(REACH * step));
    let mut heights = [f64::INFINITY; 2];
    tree.visit_near(&around, &mut |face| {
        let area = area_vector(&mesh.corners(face));
        let height = mesh.foot_on(face, &point).distance;
        for (spot, least) in spots.iter().zip(&mut heights) {
            if area.dot(&spot.normal) > -OPPOSED * area.norm() && height.abs() < least.abs() {
                *least = height;
            }
        }
    });
    match heights[0] + heights[1] {
        gap if !gap.is_finite() => Remedy::Smooth,
        gap if gap > 0.0 => Remedy::Inward,
        _ => Remedy::Outward,
    }
}

/// Gives each culprit its remedy. `round` counts the earlier tries, after which smoothing goes
/// further.
pub fn mend(
    skin: &mut Skin,
    culprits: &[Culprit],
    step: f64,
    round: usize,
    progress: &Progress,
) -> Result<()> {
    let cells = |remedy: Remedy| -> Vec<usize> {
        let alike = culprits.iter().filter(|culprit| culprit.remedy == remedy);
        alike.map(|culprit| culprit.cell).collect()
    };

    skin.offset(&cells(Remedy::Inward), -step, progress)?;
    skin.offset(&cells(Remedy::Outward), step, progress)?;

    let mut tangled = cells(Remedy::Smooth);
    if round >= PATIENCE {
        tangled.extend(cells(Remedy::Inward));
    }
    for _ in 0..=round / 2 {
        tangled = skin.surroundings(&tangled);
    }
    skin.smooth(&tangled, 2 + 2 * round * round, progress)
}
