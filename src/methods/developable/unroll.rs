//! The flat pattern of a ruled patch.

use nalgebra::{Rotation2, Vector1};

use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Evaluator, Frame, Patch};
use crate::geometry::pattern::FlatPattern;
use crate::geometry::polygon::{sides, simplified, squaring_rotation, turn};
use crate::geometry::region::Region;
use crate::numeric::statistics::running_totals;

/// The sheet turns through this angle between two bend lines, in radians.
const BEND: f64 = 5.0_f64.to_radians();

/// About how many rulings are laid flat.
const RULINGS: usize = 4000;

/// How far a simplified outline may be from the true one, as a share of the pattern's size.
const OUTLINE_TOLERANCE: f64 = 5e-6;

/// Lays the patch flat, keeping the lengths of its middle curve and of its rulings, and their
/// angles. Gives the pattern, seen from the side of the normal, and the largest relative change of
/// any length within the trim.
pub fn unroll(patch: &Patch) -> (FlatPattern, f64) {
    let development = Development::new(patch);
    let region = patch.region();
    let outlines: Vec<Vec<Uv>> = region
        .loops()
        .iter()
        .map(|corners| development.outline(corners))
        .collect();
    let (bend_lines, strain) = development.bend_lines_and_strain(&region);

    let rotation = squaring_rotation(outlines.concat());
    let origin = Bounds::of(outlines.iter().flatten().map(|corner| rotation * corner)).min;
    let pattern = FlatPattern {
        outlines,
        bend_lines,
    };
    (pattern.mapped(|place| rotation * place - origin), strain)
}

/// A ruling as it lies flat.
pub struct Laid {
    pub middle: Uv,
    pub direction: Uv,
}

impl Laid {
    fn at(&self, v: f64) -> Uv {
        self.middle + self.direction * (v - 0.5)
    }
}

/// Rulings of a patch, in space and laid flat.
pub struct Development {
    surface: Evaluator,
    pub us: Vec<f64>,
    /// At the middle of each ruling.
    frames: Vec<Frame>,
    pub laid: Vec<Laid>,
    /// The diagonal of the box round the flat rulings.
    size: f64,
}

impl Development {
    pub fn new(patch: &Patch) -> Self {
        let surface = Evaluator::new(patch);
        let basis = &patch.bases[0];
        let us = basis.lattice(RULINGS.div_ceil(basis.spans()));
        let frames: Vec<Frame> = us
            .iter()
            .map(|&u| surface.frame(&Uv::new(u, 0.5)))
            .collect();

        let laid = lay_flat(&frames);
        let ends = laid
            .iter()
            .flat_map(|ruling| [ruling.at(0.0), ruling.at(1.0)]);
        let size = Bounds::of(ends).diagonal();
        Self {
            surface,
            us,
            frames,
            laid,
            size,
        }
    }

    /// The greatest angle between two flat rulings, which may be over a whole turn.
    pub fn fan(&self) -> f64 {
        let pairs = self.laid.windows(2);
        let headings =
            running_totals(pairs.map(|pair| turn(&pair[0].direction, &pair[1].direction)));
        Bounds::of(headings.into_iter().map(Vector1::new)).diagonal()
    }

    /// The first of the two rulings that `u` lies between.
    fn strip(&self, u: f64) -> usize {
        let next = self.us.partition_point(|&line| line <= u);
        next.clamp(1, self.us.len() - 1) - 1
    }

    /// Where a point of the patch lies flat.
    pub fn flat(&self, uv: &Uv) -> Uv {
        let k = self.strip(uv.x);
        let share = (uv.x - self.us[k]) / (self.us[k + 1] - self.us[k]);
        self.laid[k]
            .at(uv.y)
            .lerp(&self.laid[k + 1].at(uv.y), share)
    }

    /// A loop in parameters as it lies flat.
    fn outline(&self, corners: &[Uv]) -> Vec<Uv> {
        let mut line = Vec::new();
        for (a, b) in sides(corners) {
            let pieces = 1 + self.strip(a.x).abs_diff(self.strip(b.x));
            for k in 0..pieces {
                line.push(self.flat(&a.lerp(&b, k as f64 / pieces as f64)));
            }
        }
        line.push(self.flat(&corners[0]));

        let mut line = simplified(&line, OUTLINE_TOLERANCE * self.size);
        line.pop();
        line
    }

    /// The parts inside `region` of a ruling for every [`BEND`], and the greatest strain there.
    fn bend_lines_and_strain(&self, region: &Region) -> (Vec<[Uv; 2]>, f64) {
        let across = region.transposed();
        let mut bend_lines = Vec::new();
        let mut strain = 0.0_f64;
        let mut turned = BEND / 2.0;
        for k in 1..self.us.len() - 1 {
            let mut crossings: Vec<f64> = across.crossings(self.us[k]).collect();
            crossings.sort_by(f64::total_cmp);

            // Lengths change most across the rulings, and at their ends.
            for &v in &crossings {
                strain = strain.max(self.strain(k, v));
            }

            turned += self.frames[k].normal().angle(&self.frames[k - 1].normal());
            if turned >= BEND {
                turned %= BEND;
                let (inside, _) = crossings.as_chunks::<2>();
                for ends in inside {
                    bend_lines.push(ends.map(|v| self.laid[k].at(v)));
                }
            }
        }
        (bend_lines, strain)
    }

    /// The relative change of the width between ruling `k` and the next, at `v`.
    fn strain(&self, k: usize, v: f64) -> f64 {
        let point = |k: usize| self.surface.point(&Uv::new(self.us[k], v));
        let in_space = point(k + 1) - point(k);
        let true_width = in_space.cross(&self.frames[k].dv).norm();

        let flat = self.laid[k + 1].at(v) - self.laid[k].at(v);
        let flat_width = flat.perp(&self.laid[k].direction);

        if true_width > 1e-9 * self.size * self.size {
            (flat_width / true_width - 1.0).abs()
        } else {
            0.0
        }
    }
}

/// Lays each ruling beside the one before, at its true angle to the step between their middles.
fn lay_flat(frames: &[Frame]) -> Vec<Laid> {
    let mut middle = Uv::zeros();
    let mut heading = 0.0;
    let mut laid = vec![Laid {
        middle,
        direction: Uv::y() * frames[0].dv.norm(),
    }];
    for pair in frames.windows(2) {
        let step = pair[1].point - pair[0].point;
        let angle = |frame: &Frame| step.cross(&frame.dv).norm().atan2(step.dot(&frame.dv));
        let before = angle(&pair[0]);
        let after = angle(&pair[1]);

        middle += Rotation2::new(heading - before) * Uv::y() * step.norm();
        heading += after - before;
        laid.push(Laid {
            middle,
            direction: Rotation2::new(heading) * Uv::y() * pair[1].dv.norm(),
        });
    }
    laid
}
