//! A scan as it is projected, with its outline cut into the four sides of a patch (Barhak's thesis, 3.1.1.1).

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

pub struct Projection {
    /// Each site's place in the plane, at true size.
    pub places: Vec<Uv>,
    pub extent: Uv,
    /// Counter-clockwise, from the corner (0, 0): the sides v = 0, u = 1, v = 1 and u = 0, each with both its ends.
    pub sides: [Vec<Uv>; 4],
}

impl Projection {
    /// Holes are ignored, and detached pieces are taken into one convex outline. The corners are the outline's
    /// points nearest those of the smallest enclosing rectangle.
    pub fn new(sites: &[Site], direction: &Point, progress: &Progress) -> Result<Self> {
        let flat = plane::project(sites, direction);
        let place = |uv: &Uv| uv.component_mul(&flat.extent);
        let sample = |(site, &uv): (&Site, &Uv)| Sample {
            point: place(&uv).push(0.0),
            foot: Foot {
                uv,
                normal: Point::z(),
                distance: 0.0,
            },
            reach: site.reach,
        };
        let patch = Patch::interpolating(
            [Basis::uniform(1, 2, false), Basis::uniform(1, 2, false)],
            |uv| place(&uv).push(0.0),
        );
        let mut sheet = Sheet::of(
            patch,
            flat.extent,
            sites.iter().zip(&flat.uv).map(sample).collect(),
        );
        trim_to_points(&mut sheet, f64::INFINITY, &progress.silent())?;
        let (region, extent) = (sheet.patch.region(), sheet.extent);
        let scaled = |corners: &Vec<Uv>| {
            corners
                .iter()
                .map(|uv| uv.component_mul(&extent))
                .collect::<Vec<Uv>>()
        };
        let outline = if region.islands().count() == 1 {
            scaled(&region.loops()[0])
        } else {
            convex_hull(scaled(&region.loops().concat()))
        };
        let ring = evenly(&[&outline[..], &outline[..1]].concat(), 1200);
        let bounds = Bounds::of(ring.iter().copied());
        let targets = [
            bounds.min,
            Uv::new(bounds.max.x, bounds.min.y),
            bounds.max,
            Uv::new(bounds.min.x, bounds.max.y),
        ];
        let nearest =
            targets.map(|target| cheapest(0..1200, |&k| (ring[k] - target).norm()).unwrap_or(0));
        // Two corners fall together on a triangle. Each side keeps a twentieth of the outline, at least.
        let mut corners = [0, 0, 0, 0, 1200];
        (1..4).for_each(|k| {
            corners[k] = ((nearest[k] + 1200 - nearest[0]) % 1200)
                .clamp(corners[k - 1] + 60, 1200 - 60 * (4 - k))
        });
        let sides = [0, 1, 2, 3].map(|k| {
            (corners[k]..=corners[k + 1])
                .map(|step| ring[(nearest[0] + step) % 1200])
                .collect()
        });
        Ok(Self {
            places: sheet
                .samples
                .iter()
                .map(|sample| sample.foot.uv.component_mul(&extent))
                .collect(),
            extent,
            sides,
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
        cheapest(
            sides(ring).map(|(a, b)| a.lerp(&b, along_segment(place, &a, &b))),
            |foot| (foot - place).norm_squared(),
        )
        .unwrap_or(*place)
    }
}

/// The ends of `steps` equal steps along a line.
pub fn evenly(line: &[Uv], steps: usize) -> Vec<Uv> {
    let along = Polyline::new(line);
    (0..=steps)
        .map(|step| along.at(step as f64 / steps as f64))
        .collect()
}
