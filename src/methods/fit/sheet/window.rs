//! The part of the parameter plane that a sheet's samples occupy, and moving the square onto it.

use super::Sheet;
use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Evaluator, Patch};
use crate::geometry::region::UNIT_SQUARE;
use crate::numeric::statistics::{median, spread};

/// The stretch across a side of the window is measured in this many steps along it.
const STRETCH_STEPS: u32 = 8;

/// The least stretch that is believed, over the sheet's extent.
const LEAST_STRETCH: f64 = 0.3;

/// The rim is this many median reaches wide, and at most this share of the sheet's shorter side.
const RIM_IN_REACHES: f64 = 0.5;
const WIDEST_RIM: f64 = 0.02;

/// The median reach is estimated from this many samples.
const REACH_SAMPLES: usize = 200;

impl Sheet {
    /// The box of parameters that holds every foot, and `margin` more in space on each side.
    pub fn occupied(&self, margin: f64) -> Bounds<2> {
        let feet = Bounds::of(self.samples.iter().map(|sample| sample.foot.uv));
        let mut window = feet.grown(self.extent.map(|length| margin / length));
        for axis in 0..2 {
            if self.patch.closed[axis] {
                window.min[axis] = 0.0;
                window.max[axis] = 1.0;
            }
        }
        window
    }

    /// [`Self::occupied`], with the margin measured on the patch as it is, where that is least
    /// stretched.
    pub fn occupied_in_space(&self, margin: f64) -> Bounds<2> {
        let surface = Evaluator::new(&self.patch);
        let tight = self.occupied(0.0);
        let step = |axis: usize, corner: &Uv| {
            if self.patch.closed[axis] {
                return 0.0;
            }
            let stretch = least_stretch(&surface, &tight, axis, corner[axis]);
            margin / stretch.max(LEAST_STRETCH * self.extent[axis])
        };
        Bounds {
            min: tight.min - Uv::from_fn(|axis, _| step(axis, &tight.min)),
            max: tight.max + Uv::from_fn(|axis, _| step(axis, &tight.max)),
        }
    }

    /// The room that a trim needs beyond the outermost points.
    pub fn rim_width(&self) -> f64 {
        let reaches = spread(self.samples.len(), REACH_SAMPLES).map(|i| self.samples[i].reach);
        (RIM_IN_REACHES * median(reaches)).min(WIDEST_RIM * self.extent.min())
    }

    /// Makes `window` the new unit square, with new bases over it. The surface changes only as far
    /// as those cannot hold it.
    pub fn rebase(&mut self, window: &Bounds<2>, bases: [Basis; 2]) {
        let surface = Evaluator::new(&self.patch);
        self.stiffness = self.stiffness_on(window, &bases);
        self.patch = Patch::interpolating(bases, |uv| {
            let u = from_window(window, 0, uv.x);
            let v = from_window(window, 1, uv.y);
            surface.point(&Uv::new(u, v))
        });
        self.extent.component_mul_assign(&window.extent());

        for (axis, lines) in self.lines.iter_mut().flatten().enumerate() {
            for line in lines {
                *line = into_window(window, axis, *line);
            }
        }
        for sample in &mut self.samples {
            sample.foot.uv = window.relative(&sample.foot.uv);
        }
    }

    /// For each control point of new bases over `window`, the stiffness of the old one that weighs
    /// most at its Greville abscissae.
    fn stiffness_on(&self, window: &Bounds<2>, bases: &[Basis; 2]) -> Vec<f64> {
        let [rows, columns]: [Vec<usize>; 2] = [0, 1].map(|axis| {
            let old = &self.patch.bases[axis];
            bases[axis]
                .greville()
                .into_iter()
                .map(|t| heaviest_function(old, from_window(window, axis, t)))
                .collect()
        });
        let length = self.patch.size()[1];
        rows.iter()
            .flat_map(|i| columns.iter().map(move |j| i * length + j))
            .map(|old| self.stiffness[old])
            .collect()
    }

    /// Lengthens the outermost spans until the square holds every foot and `margin` more. The
    /// surface stays as it is.
    pub fn cover(&mut self, margin: f64) {
        let occupied = self.occupied(margin);
        let window = Bounds::of([occupied.min, occupied.max, UNIT_SQUARE.min, UNIT_SQUARE.max]);
        // A rational patch is fitted with its feet held inside.
        if window != UNIT_SQUARE && self.patch.weights.is_none() {
            let bases = [0, 1].map(|axis| lengthened(&self.patch.bases[axis], &window, axis));
            self.rebase(&window, bases);
        }
    }
}

/// The parameter that lies a share `t` of the way across a window.
fn from_window(window: &Bounds<2>, axis: usize, t: f64) -> f64 {
    window.min[axis] + t * window.extent()[axis]
}

/// The share of the way across a window at which the parameter `t` lies.
fn into_window(window: &Bounds<2>, axis: usize, t: f64) -> f64 {
    (t - window.min[axis]) / window.extent()[axis]
}

/// The shortest tangent along `axis`, on the line through a window where that parameter is `t`.
fn least_stretch(surface: &Evaluator, window: &Bounds<2>, axis: usize, t: f64) -> f64 {
    let stretch = |step: u32| {
        let share = f64::from(step) / f64::from(STRETCH_STEPS);
        let mut uv = window.min.lerp(&window.max, share);
        uv[axis] = t;
        let frame = surface.frame(&uv);
        [frame.du, frame.dv][axis].norm()
    };
    (0..=STRETCH_STEPS).map(stretch).fold(f64::MAX, f64::min)
}

fn heaviest_function(basis: &Basis, t: f64) -> usize {
    basis
        .values(t.clamp(0.0, 1.0))
        .max_by(|(_, a), (_, b)| a.total_cmp(b))
        .map_or(0, |(function, _)| function)
}

/// A basis over a larger window, whose inner knots stay at their places on the surface.
fn lengthened(basis: &Basis, window: &Bounds<2>, axis: usize) -> Basis {
    let knots = basis.knots();
    let inner = &knots[basis.order()..knots.len() - basis.order()];

    let mut breaks = vec![0.0];
    breaks.extend(inner.iter().map(|&t| into_window(window, axis, t)));
    breaks.push(1.0);
    Basis::new(basis.degree(), &breaks, basis.is_periodic())
}
