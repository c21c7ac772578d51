//! The flat pattern of a ruled patch.

use nalgebra::Rotation2;

use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Evaluator, Patch};
use crate::geometry::pattern::FlatPattern;
use crate::geometry::polygon::{sides, simplified, squaring_rotation};
use crate::geometry::region::Region;

/// The sheet turns through this angle between two bend lines, in radians.
const BEND: f64 = 5.0_f64.to_radians();

/// A ruling as it lies flat.
struct Laid {
    middle: Uv,
    direction: Uv,
}

impl Laid {
    fn at(&self, v: f64) -> Uv {
        self.middle + self.direction * (v - 0.5)
    }
}

/// Lays the patch flat, keeping the lengths of its middle curve and of its rulings, and their angles. Gives the
/// pattern, seen from the side of the normal, and the largest relative change of any length within the trim.
pub fn unroll(patch: &Patch) -> (FlatPattern, f64) {
    let (surface, region) = (Evaluator::new(patch), patch.region());
    let us = patch.bases[0].lattice(4000_usize.div_ceil(patch.bases[0].spans()));
    let frames: Vec<_> = us
        .iter()
        .map(|&u| surface.frame(&Uv::new(u, 0.5)))
        .collect();
    let (mut laid, mut heading) = (
        vec![Laid {
            middle: Uv::zeros(),
            direction: Uv::y() * frames[0].dv.norm(),
        }],
        0.0,
    );
    for pair in frames.windows(2) {
        let step = pair[1].point - pair[0].point;
        let [before, after] =
            [0, 1].map(|k| step.cross(&pair[k].dv).norm().atan2(step.dot(&pair[k].dv)));
        let middle =
            laid[laid.len() - 1].middle + Rotation2::new(heading - before) * Uv::y() * step.norm();
        heading += after - before;
        laid.push(Laid {
            middle,
            direction: Rotation2::new(heading) * Uv::y() * pair[1].dv.norm(),
        });
    }
    let strip = |u: f64| us.partition_point(|&line| line <= u).clamp(1, us.len() - 1) - 1;
    let flat = |uv: &Uv| {
        let k = strip(uv.x);
        laid[k]
            .at(uv.y)
            .lerp(&laid[k + 1].at(uv.y), (uv.x - us[k]) / (us[k + 1] - us[k]))
    };
    let size = Bounds::of(
        laid.iter()
            .flat_map(|ruling| [ruling.at(0.0), ruling.at(1.0)]),
    )
    .diagonal();
    let outline = |corners: &Vec<Uv>| {
        let pieces = |(a, b): (Uv, Uv)| {
            let count = 1 + strip(a.x).abs_diff(strip(b.x));
            (0..count).map(move |k| a.lerp(&b, k as f64 / count as f64))
        };
        let mut line = simplified(
            &sides(corners)
                .flat_map(pieces)
                .chain([corners[0]])
                .map(|uv| flat(&uv))
                .collect::<Vec<Uv>>(),
            5e-6 * size,
        );
        line.pop();
        line
    };
    let outlines: Vec<Vec<Uv>> = region.loops().iter().map(outline).collect();

    let across = Region::new(
        region
            .loops()
            .iter()
            .map(|corners| corners.iter().map(|uv| uv.yx()).collect())
            .collect(),
    );
    let (mut turned, mut bend_lines, mut strain) = (BEND / 2.0, Vec::new(), 0.0_f64);
    for k in 1..us.len() - 1 {
        let mut crossings: Vec<f64> = across.crossings(us[k]).collect();
        crossings.sort_by(f64::total_cmp);
        // Lengths change most across the rulings, and at their ends.
        for &v in &crossings {
            let in_space =
                surface.point(&Uv::new(us[k + 1], v)) - surface.point(&Uv::new(us[k], v));
            let (true_width, flat_width) = (
                in_space.cross(&frames[k].dv).norm(),
                (laid[k + 1].at(v) - laid[k].at(v)).perp(&laid[k].direction),
            );
            strain = strain.max(if true_width > 1e-9 * size * size {
                (flat_width / true_width - 1.0).abs()
            } else {
                0.0
            });
        }
        turned += frames[k].normal().angle(&frames[k - 1].normal());
        if turned >= BEND {
            turned %= BEND;
            bend_lines.extend(
                crossings
                    .as_chunks::<2>()
                    .0
                    .iter()
                    .map(|ends| ends.map(|v| laid[k].at(v))),
            );
        }
    }
    let rotation = squaring_rotation(outlines.concat());
    let origin = Bounds::of(outlines.iter().flatten().map(|corner| rotation * corner)).min;
    (
        FlatPattern {
            outlines,
            bend_lines,
        }
        .mapped(|place| rotation * place - origin),
        strain,
    )
}
