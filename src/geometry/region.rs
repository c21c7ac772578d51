//! The part of a parameter square that a trim keeps.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::ShapeType;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::solver::Solver;
use i_overlay::float::overlay::{FloatOverlay, OverlayOptions};
use i_overlay::i_float::adapter::FloatPointAdapter;

use super::Uv;
use super::bounds::Bounds;
use super::polygon::{sides, signed_area};
use crate::numeric::groups::Groups;

/// The whole parameter domain.
pub const UNIT_SQUARE: Bounds<2> = Bounds {
    min: Uv::new(0.0, 0.0),
    max: Uv::new(1.0, 1.0),
};

/// The steps of the overlay's grid from the origin to the farthest corner.
const GRID_STEPS: f64 = (1 << 29) as f64;

/// How far from the origin a corner may be, in windows.
const FARTHEST: f64 = 4096.0;

/// There is a strip for each side of the outline, up to so many.
const MOST_STRIPS: usize = 1024;

/// Simple loops that do not cross. A counter-clockwise loop starts an island; the clockwise loops
/// after it are its holes.
#[derive(Clone, Debug)]
pub struct Region {
    loops: Vec<Vec<Uv>>,
    sides: Vec<(Uv, Uv)>,
    /// For each horizontal strip of the unit square, the sides that reach into it.
    strips: Groups,
    strip_count: usize,
}

impl Region {
    /// From loops that already are as the type describes.
    pub fn new(loops: Vec<Vec<Uv>>) -> Self {
        let sides: Vec<(Uv, Uv)> = loops.iter().flat_map(|corners| sides(corners)).collect();
        let strip_count = sides.len().clamp(1, MOST_STRIPS);
        let reached = sides.iter().zip(0..).flat_map(|((a, b), side)| {
            let lowest = strip_of(a.y.min(b.y), strip_count);
            let highest = strip_of(a.y.max(b.y), strip_count);
            (lowest..=highest).map(move |strip| (strip, side))
        });
        let strips = Groups::new(strip_count, reached);
        Self {
            loops,
            sides,
            strips,
            strip_count,
        }
    }

    pub fn rectangle(bounds: &Bounds<2>) -> Self {
        Self::new(vec![corners(bounds).to_vec()])
    }

    /// The part of `window` that `loops` wind round counter-clockwise. The loops may cross and
    /// overlap.
    pub fn enclosed_by(loops: &[Vec<Uv>], window: &Bounds<2>) -> Self {
        let relative = |corner: &Uv| {
            window
                .relative(corner)
                .map(|x| x.clamp(-FARTHEST, FARTHEST))
                .into()
        };
        let subject: Vec<Vec<[f64; 2]>> = loops
            .iter()
            .map(|corners| corners.iter().map(relative).collect())
            .collect();

        let restore = |t: [f64; 2]| {
            Uv::from_fn(|axis, _| window.min[axis] * (1.0 - t[axis]) + window.max[axis] * t[axis])
        };
        let clipped = clip_to_unit_square(subject)
            .map(|corners| corners.into_iter().map(restore).collect())
            .collect();
        Self::new(clipped)
    }

    /// The region with only the loops that are `kept`. An island in a hole that is filled becomes
    /// part of its surroundings.
    pub fn keeping(self, kept: impl Fn(&[Uv]) -> bool) -> Self {
        let loops: Vec<Vec<Uv>> = self
            .loops
            .iter()
            .filter(|corners| kept(corners))
            .cloned()
            .collect();
        if loops.len() == self.loops.len() {
            self
        } else {
            Self::enclosed_by(&loops, &UNIT_SQUARE)
        }
    }

    /// The region with u and v exchanged.
    pub fn transposed(&self) -> Self {
        let mirrored = |corners: &Vec<Uv>| corners.iter().rev().map(|uv| uv.yx()).collect();
        Self::new(self.loops.iter().map(mirrored).collect())
    }

    pub fn loops(&self) -> &[Vec<Uv>] {
        &self.loops
    }

    /// Each island's loops, the outer one first.
    pub fn islands(&self) -> impl Iterator<Item = &[Vec<Uv>]> {
        self.loops.chunk_by(|_, next| signed_area(next) < 0.0)
    }

    /// Whether `uv` is kept. A point exactly on the outline may count either way.
    #[inline]
    pub fn contains(&self, uv: &Uv) -> bool {
        let mut is_inside = false;
        for &side in &self.strips[strip_of(uv.y, self.strip_count)] {
            let (a, b) = &self.sides[side as usize];
            let straddles = (a.y > uv.y) != (b.y > uv.y);
            let passes_on_the_right = ((b - a).perp(&(uv - a)) > 0.0) == (b.y > a.y);
            is_inside ^= straddles & passes_on_the_right;
        }
        is_inside
    }

    /// Where the outline crosses the line at height `v`, in no order.
    #[inline]
    pub fn crossings(&self, v: f64) -> impl Iterator<Item = f64> {
        let nearby = &self.strips[strip_of(v, self.strip_count)];
        nearby.iter().filter_map(move |&side| {
            let (a, b) = &self.sides[side as usize];
            if (a.y > v) == (b.y > v) {
                return None;
            }
            let share = (v - a.y) / (b.y - a.y);
            Some(a.x + share * (b.x - a.x))
        })
    }
}

/// The outline of the part of the unit square that `loops` wind round counter-clockwise.
fn clip_to_unit_square(loops: Vec<Vec<[f64; 2]>>) -> impl Iterator<Item = Vec<[f64; 2]>> {
    // The overlay rounds to a grid. Its lines must hold the square's edges exactly: moving corners
    // onto them afterwards would fold a loop back on itself.
    let coordinates = loops.iter().flatten().flatten();
    let farthest = coordinates.fold(1.0_f64, |most, x| x.abs().max(most));
    let radius = (farthest.ceil() as u64).next_power_of_two() as f64;
    let grid =
        FloatPointAdapter::<[f64; 2], i32>::with_radius_and_scale(radius, GRID_STEPS / radius);

    let corner_count = loops.iter().map(Vec::len).sum();
    let shapes =
        FloatOverlay::new_custom(grid, OverlayOptions::ogc(), Solver::default(), corner_count)
            .unsafe_add_source(&loops, ShapeType::Subject)
            .unsafe_add_contour(&corners(&UNIT_SQUARE).map(Into::into), ShapeType::Clip)
            .overlay(OverlayRule::Intersect, FillRule::Positive);
    shapes.into_iter().flatten()
}

fn strip_of(v: f64, count: usize) -> usize {
    ((v * count as f64) as usize).min(count - 1)
}

fn corners(bounds: &Bounds<2>) -> [Uv; 4] {
    [
        bounds.min,
        Uv::new(bounds.max.x, bounds.min.y),
        bounds.max,
        Uv::new(bounds.min.x, bounds.max.y),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square(low: f64, high: f64) -> Vec<Uv> {
        corners(&Bounds {
            min: Uv::repeat(low),
            max: Uv::repeat(high),
        })
        .to_vec()
    }

    #[test]
    fn filling_a_hole_takes_in_the_island_there() {
        let region = Region::new(vec![
            square(0.0, 1.0),
            square(0.2, 0.8).into_iter().rev().collect(),
            square(0.4, 0.6),
        ]);
        let filled = region.keeping(|corners| signed_area(corners) > 0.0);
        assert_eq!(filled.loops().len(), 1);
    }

    #[test]
    fn a_lip_just_inside_the_windows_edge_is_not_folded_onto_it() {
        let notched = [
            (0.0, 0.0),
            (1.0, 0.0),
            (1.0, 0.5),
            (0.3, 0.5),
            (0.3, 1.0 - 1e-8),
            (0.5, 1.0),
            (0.0, 1.0),
        ];
        let outline = notched.map(|(u, v)| Uv::new(u, v)).to_vec();
        let region = Region::enclosed_by(&[outline], &UNIT_SQUARE);
        let along_the_edge = sides(&region.loops()[0])
            .filter(|(a, b)| a.y == 1.0 && b.y == 1.0)
            .map(|(a, b)| a.x - b.x);
        assert_eq!(along_the_edge.collect::<Vec<f64>>(), [0.5]);
    }

    #[test]
    fn overlapping_loops_unite_keep_their_holes_and_end_at_the_window() {
        let hole = square(0.1, 0.2).into_iter().rev().collect();
        let region = Region::enclosed_by(
            &[square(-1.0, 0.5), square(0.4, 0.6), hole, square(0.8, 2.0)],
            &UNIT_SQUARE,
        );

        let mut loops: Vec<usize> = region.islands().map(<[_]>::len).collect();
        loops.sort_unstable();
        assert_eq!(loops, [1, 2]);

        let area: f64 = region
            .loops()
            .iter()
            .map(|corners| signed_area(corners))
            .sum();
        assert!((area - 0.31).abs() < 1e-7);

        let kept = [0.05, 0.15, 0.45, 0.55, 0.7, 0.9, 1.1].map(|t| region.contains(&Uv::repeat(t)));
        assert_eq!(kept, [true, false, true, true, false, true, false]);
    }
}
