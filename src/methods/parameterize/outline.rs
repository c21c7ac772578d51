//! A scan as it is projected, with its outline cut into the four sides of a patch (Barhak's thesis,
//! 3.1.1.1).

use super::plane;
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Foot, Patch};
use crate::geometry::polygon::{Polyline, convex_hull, sides};
use crate::geometry::{Point, Uv, along_segment};
use crate::methods::fit::{Sample, Sheet};
use crate::methods::prepare::Site;
use crate::methods::trim::trim_to_points;
use crate::numeric::statistics::cheapest;
use crate::progress::Progress;

/// The outline is resampled in this many equal steps.
const STEPS: usize = 1200;

/// The fewest steps in a side. Two corners would otherwise fall together on a triangle.
const SHORTEST_SIDE: usize = STEPS / 20;

pub struct Projection {
    /// Each site's place in the plane, at true size.
    pub places: Vec<Uv>,
    pub extent: Uv,
    /// Counter-clockwise, from the corner (0, 0): the sides v = 0, u = 1, v = 1 and u = 0, each
    /// with both its ends.
    pub sides: [Vec<Uv>; 4],
}

impl Projection {
    /// Holes are ignored, and detached pieces are taken into one convex outline. The corners are
    /// the outline's points nearest those of the smallest enclosing rectangle.
    pub fn new(sites: &[Site], direction: &Point, progress: &Progress) -> Result<Self> {
        let mut sheet = flat_sheet(sites, direction);
        trim_to_points(&mut sheet, f64::INFINITY, &progress.silent())?;

        let places = sheet
            .samples
            .iter()
            .map(|sample| sample.foot.uv.component_mul(&sheet.extent))
            .collect();
        Ok(Self {
            places,
            extent: sheet.extent,
            sides: four_sides(&outline(&sheet)),
        })
    }

    /// The whole outline.
    pub fn ring(&self) -> Vec<Uv> {
        self.sides
            .iter()
            .flat_map(|side| &side[1..])
            .copied()
            .collect()
    }

    /// The outline's nearest point.
    pub fn nearest_on(ring: &[Uv], place: &Uv) -> Uv {
        let feet = sides(ring).map(|(a, b)| a.lerp(&b, along_segment(place, &a, &b)));
        cheapest(feet, |foot| (foot - place).norm_squared()).unwrap_or(*place)
    }
}

/// The sites, projected along `direction`, on a rectangle in the plane z = 0.
fn flat_sheet(sites: &[Site], direction: &Point) -> Sheet {
    let flat = plane::project(sites, direction);
    let point = |uv: Uv| uv.component_mul(&flat.extent).push(0.0);

    let bases = [Basis::uniform(1, 2, false), Basis::uniform(1, 2, false)];
    let patch = Patch::interpolating(bases, point);

    let sample = |(site, &uv): (&Site, &Uv)| Sample {
        point: point(uv),
        foot: Foot {
            uv,
            normal: Point::z(),
            distance: 0.0,
        },
        reach: site.reach,
    };
    let samples = sites.iter().zip(&flat.uv).map(sample).collect();
    Sheet::of(patch, flat.extent, samples)
}

/// One loop round a trimmed sheet, at true size.
fn outline(sheet: &Sheet) -> Vec<Uv> {
    let region = sheet.patch.region();
    let scaled = |uv: &Uv| uv.component_mul(&sheet.extent);
    if region.islands().count() == 1 {
        region.loops()[0].iter().map(scaled).collect()
    } else {
        convex_hull(region.loops().iter().flatten().map(scaled).collect())
    }
}

/// Cuts a loop at its points nearest the corners of its bounding box.
fn four_sides(outline: &[Uv]) -> [Vec<Uv>; 4] {
    let closed = [outline, &outline[..1]].concat();
    let ring = evenly(&closed, STEPS);

    let bounds = Bounds::of(ring.iter().copied());
    let targets = [
        bounds.min,
        Uv::new(bounds.max.x, bounds.min.y),
        bounds.max,
        Uv::new(bounds.min.x, bounds.max.y),
    ];
    let nearest =
        targets.map(|target| cheapest(0..STEPS, |&k| (ring[k] - target).norm()).unwrap_or(0));

    // In steps from the first corner.
    let mut corners = [0, 0, 0, 0, STEPS];
    for k in 1..4 {
        let wanted = (nearest[k] + STEPS - nearest[0]) % STEPS;
        let earliest = corners[k - 1] + SHORTEST_SIDE;
        let latest = STEPS - SHORTEST_SIDE * (4 - k);
        corners[k] = wanted.clamp(earliest, latest);
    }

    [0, 1, 2, 3].map(|k| {
        (corners[k]..=corners[k + 1])
            .map(|step| ring[(nearest[0] + step) % STEPS])
            .collect()
    })
}

/// The ends of `steps` equal steps along a line.
pub fn evenly(line: &[Uv], steps: usize) -> Vec<Uv> {
    let along = Polyline::new(line);
    (0..=steps)
        .map(|step| along.at(step as f64 / steps as f64))
        .collect()
}
