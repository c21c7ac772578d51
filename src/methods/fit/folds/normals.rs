//! A patch's normals, straight from its net. On a lattice, all the nodes of a row share the half of
//! the work that goes with u.

use crate::geometry::nurbs::{Basis, Patch};
use crate::geometry::{Point, Uv};
use crate::methods::fit::assembly::MOST_DEGREE;
use crate::numeric::simd::{Lanes, Simd, narrowed, widened};

/// The functions of a basis that are alive at one parameter.
pub struct Line {
    terms: [Term; MOST_DEGREE + 1],
    order: usize,
}

#[derive(Clone, Copy, Default)]
struct Term {
    function: usize,
    value: f64,
    slope: f64,
}

impl Line {
    pub fn new(basis: &Basis, t: f64) -> Self {
        let (span, x) = basis.locate(t);
        let values = basis.derivatives(span, x, 0);
        let slopes = basis.derivatives(span, x, 1);
        let mut terms = [Term::default(); _];
        for (k, (value, slope)) in values.zip(slopes).enumerate() {
            terms[k] = Term {
                function: basis.function(span, k),
                value,
                slope,
            };
        }
        Self {
            terms,
            order: basis.order(),
        }
    }

    #[inline(always)]
    fn terms(&self) -> &[Term] {
        &self.terms[..self.order]
    }
}

/// A column of the net, blended along u.
#[derive(Clone, Copy, Default)]
pub struct Blend {
    point: Lanes,
    by_u: Lanes,
}

impl Blend {
    /// The patch is not rational.
    #[inline(always)]
    pub fn new(simd: Simd, patch: &Patch, u: &Line, column: usize) -> Self {
        let length = patch.bases[1].count();
        let mut blend = Self::default();
        for term in u.terms() {
            let control = widened(&patch.control[term.function * length + column]);
            blend.point = simd.scale_add(control, term.value, blend.point);
            blend.by_u = simd.scale_add(control, term.slope, blend.by_u);
        }
        blend
    }
}

/// Su × Sv on a line of v, given the blend of each column.
#[inline(always)]
pub fn cross(simd: Simd, v: &Line, blend: impl Fn(usize) -> Blend) -> Point {
    let mut by_u = Lanes::default();
    let mut by_v = Lanes::default();
    for term in v.terms() {
        let blend = blend(term.function);
        by_u = simd.scale_add(blend.by_u, term.value, by_u);
        by_v = simd.scale_add(blend.point, term.slope, by_v);
    }
    narrowed(&by_u).cross(&narrowed(&by_v))
}

/// Su × Sv at one place.
pub fn cross_at(patch: &Patch, uv: &Uv) -> Point {
    let [u, v] = [0, 1].map(|axis| Line::new(&patch.bases[axis], uv[axis]));
    let simd = Simd::Portable;
    cross(simd, &v, |column| Blend::new(simd, patch, &u, column))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::nurbs::Evaluator;

    #[test]
    fn they_are_the_evaluators_at_any_degree_and_over_a_seam() {
        for degree in 1..=MOST_DEGREE {
            let bases = [
                Basis::uniform(degree, 12, true),
                Basis::uniform(3, 7, false),
            ];
            let patch = Patch::interpolating(bases, |uv| {
                let (sin, cos) = (std::f64::consts::TAU * uv.x).sin_cos();
                Point::new(cos, sin, uv.y) * (1.0 + uv.y * uv.y)
            });
            let surface = Evaluator::new(&patch);
            for uv in (0..=20).map(|k| Uv::repeat(f64::from(k) / 20.0)) {
                assert!((cross_at(&patch, &uv) - surface.frame(&uv).cross()).norm() < 1e-10);
            }
        }
    }
}
