//! Mending a skin where it passes through itself or through another.
//!
//! Where two sheets face each other, across a narrow gap or a thin wall, they are moved apart. A
//! tangle is smoothed out. The skin is not fitted again, and the report measures it as it then is.

use super::skin::{OPPOSED, Skin};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::brep::Spot;
use crate::geometry::mesh::{FaceTree, Mesh, area_vector};
use crate::progress::Progress;

/// From this round on, what moving apart has not mended is smoothed too.
const PATIENCE: usize = 2;

/// How far from a spot its sheet of the mesh is looked for, in steps.
const REACH: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Remedy {
    Inward,
    Outward,
    Smooth,
}

/// A cell that passes through something.
#[derive(Clone, Copy)]
pub struct Culprit {
    pub cell: usize,
    pub remedy: Remedy,
}

/// For two spots that cross. The `mesh` does not cross itself, and so it tells a wall, which they
/// are inside of, from a gap.
pub fn remedy(spots: &[Spot; 2], mesh: &Mesh, tree: &FaceTree, step: f64) -> Remedy {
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
