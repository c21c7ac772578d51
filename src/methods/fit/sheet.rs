//! A patch together with the points that it is being fitted to.

use super::Goal;
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Domain, Evaluator, Foot, Patch};
use crate::geometry::region::UNIT_SQUARE;
use crate::geometry::{Point, Uv};
use crate::methods::parameterize::Parameters;
use crate::methods::prepare::{Scan, Site};
use crate::numeric::parallel;
use crate::numeric::simd::with_simd;
use crate::numeric::statistics::{median, rms, spread};
use crate::progress::Progress;

/// See [`Domain::trusted`], over the RMS distance. Where the radius of curvature is a fortieth of the scan's size, a
/// trusted step then errs by at most a tenth of that distance.
const TRUSTED: f64 = 0.005;

/// Feet are corrected this many at a time.
const BATCH: usize = 32;

/// A point and its place on the patch.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sample {
    pub point: Point,
    pub foot: Foot,
    /// See [`Site::reach`].
    pub reach: f64,
}

#[derive(Clone)]
pub struct Sheet {
    pub patch: Patch,
    /// The lengths in space that the sides of the parameter square roughly stand for.
    pub extent: Uv,
    pub samples: Vec<Sample>,
    /// For each sample, its index among the scan's sites.
    pub sites: Vec<u32>,
    /// For each control point, a factor on the bending energy there. It is raised where the patch folds.
    pub stiffness: Vec<f64>,
    /// The weight of the bending energy, once a fit has had one.
    pub bending: Option<f64>,
    /// See [`Parameters::bounded`].
    pub bounded: bool,
    /// See [`Parameters::lines`].
    pub lines: Option<[Vec<f64>; 2]>,
}

impl Sheet {
    /// A sheet of some of a scan's sites, on the coarsest net that `goal` allows. The net is still to be solved for.
    pub fn new(scan: &Scan, members: &[u32], parameters: &Parameters, goal: &Goal) -> Self {
        let sample = |(&site, &uv): (&u32, &Uv)| {
            let Site { point, reach, .. } = scan.sites[site as usize];
            Sample {
                point,
                foot: Foot {
                    uv,
                    ..Foot::default()
                },
                reach,
            }
        };
        let bases = goal.first_bases(members.len(), parameters.periodic);
        let count = bases[0].count() * bases[1].count();
        let mut sheet = Self {
            patch: Patch::new(bases.clone(), vec![Point::zeros(); count]),
            extent: parameters.extent,
            samples: members.iter().zip(&parameters.uv).map(sample).collect(),
            sites: members.to_vec(),
            stiffness: vec![1.0; count],
            bending: None,
            bounded: parameters.bounded && goal.margin.is_none_or(|margin| margin == 0.0),
            lines: parameters.lines.clone(),
        };
        if !sheet.bounded {
            sheet.rebase(
                &sheet.occupied(goal.margin.unwrap_or_else(|| sheet.rim_width())),
                bases,
            );
        }
        sheet
    }

    /// A patch that is already there, with all of a scan's sites as its samples.
    pub fn of(patch: Patch, extent: Uv, samples: Vec<Sample>) -> Self {
        Self {
            stiffness: vec![1.0; patch.control.len()],
            sites: (0..samples.len() as u32).collect(),
            patch,
            extent,
            samples,
            bending: None,
            bounded: false,
            lines: None,
        }
    }

    /// Bases of `counts` functions whose knots follow the rows and columns of the points, or else are even.
    pub fn plain_bases(&self, counts: [usize; 2]) -> [Basis; 2] {
        [0, 1].map(|axis| match (&self.patch.bases[axis], &self.lines) {
            (old, Some(lines)) => Basis::averaged(old.degree(), counts[axis], &lines[axis]),
            (old, None) => Basis::uniform(old.degree(), counts[axis], old.is_periodic()),
        })
    }

    /// A copy on other bases over the same square.
    pub fn with_bases(&self, bases: [Basis; 2]) -> Self {
        let mut sheet = self.clone();
        sheet.rebase(&UNIT_SQUARE, bases);
        sheet
    }

    /// The same sheet with every `stride`-th sample, or more of them if it has few.
    pub fn thinned(&self, stride: usize) -> Self {
        let stride = stride.min(self.samples.len() / 30).max(1);
        let samples = self.samples.iter().step_by(stride).map(|sample| Sample {
            reach: sample.reach * (stride as f64).sqrt(),
            ..*sample
        });
        let sites = self.sites.iter().step_by(stride).copied().collect();
        Self {
            patch: self.patch.clone(),
            extent: self.extent,
            samples: samples.collect(),
            sites,
            stiffness: self.stiffness.clone(),
            bending: None,
            bounded: self.bounded,
            lines: self.lines.clone(),
        }
    }

    /// The unsigned distances of the samples.
    pub fn distances(&self) -> impl Iterator<Item = f64> {
        self.samples.iter().map(|sample| sample.foot.distance.abs())
    }

    /// The RMS distance of every `stride`-th sample.
    pub fn rms(&self, stride: usize) -> f64 {
        rms(self.distances().step_by(stride))
    }

    /// Moves the foot of every `stride`-th sample up to `steps` steps towards its closest point. Feet may
    /// leave the square by a little, so that the rim does not hold the points back.
    pub fn correct_feet(&mut self, stride: usize, steps: usize, progress: &Progress) -> Result<()> {
        let surface = Evaluator::new(&self.patch);
        let end_spans = |span: fn(&Basis) -> usize| {
            Uv::from(
                self.patch
                    .bases
                    .each_ref()
                    .map(|basis| (0.4 * basis.width(span(basis))).min(0.05)),
            )
        };
        let limits = Bounds {
            min: -end_spans(|_| 0),
            max: end_spans(|basis| basis.spans() - 1).add_scalar(1.0),
        };
        let trusted = TRUSTED
            * rms(
                spread(self.samples.len(), 300).map(|i| self.samples[i - i % stride].foot.distance)
            );
        let domain = Domain {
            limits: if self.bounded { UNIT_SQUARE } else { limits },
            most_steps: steps,
            slack: 0.1,
            trusted,
        };
        parallel::update_chunks(stride, &mut self.samples, progress, |_, samples| {
            with_simd(
                #[inline(always)]
                |simd| {
                    let (mut points, mut feet) =
                        ([Point::zeros(); BATCH], [Foot::default(); BATCH]);
                    for batch in samples.chunks_mut(BATCH * stride) {
                        let count = batch.len().div_ceil(stride);
                        (0..count).for_each(|k| {
                            (points[k], feet[k]) = (batch[k * stride].point, batch[k * stride].foot)
                        });
                        surface.correct(simd, &points, &mut feet[..count], &domain);
                        (0..count).for_each(|k| batch[k * stride].foot = feet[k]);
                    }
                },
            )
        })
    }

    /// Leaves the feet where they are, and takes each sample's height over the tangent plane there for its distance.
    /// Where the patch's edges follow the outline, the offset along the surface counts too: they need knots at its bends.
    pub fn measure_heights(&mut self, progress: &Progress) -> Result<()> {
        let (surface, bounded) = (Evaluator::new(&self.patch), self.bounded);
        parallel::update(
            &mut self.samples,
            progress,
            #[inline(always)]
            |_, Sample { point, foot, .. }| {
                let frame = surface.frame(&foot.uv);
                foot.normal = frame.normal();
                let offset = *point - frame.point;
                foot.distance = if bounded {
                    offset.norm()
                } else {
                    offset.dot(&foot.normal)
                };
            },
        )
    }

    /// The box of parameters that holds every foot, and `margin` more in space on each side.
    pub fn occupied(&self, margin: f64) -> Bounds<2> {
        let mut window = Bounds::of(self.samples.iter().map(|sample| sample.foot.uv))
            .grown(self.extent.map(|length| margin / length));
        for axis in (0..2).filter(|&axis| self.patch.closed[axis]) {
            (window.min[axis], window.max[axis]) = (0.0, 1.0);
        }
        window
    }

    /// [`Self::occupied`], with the margin measured on the patch as it is, where that is least stretched.
    pub fn occupied_in_space(&self, margin: f64) -> Bounds<2> {
        let (surface, tight) = (Evaluator::new(&self.patch), self.occupied(0.0));
        let step = |axis: usize, corner: &Uv| {
            let along = (0..=8).map(|k| {
                surface.frame(
                    &tight
                        .min
                        .lerp(&tight.max, f64::from(k) / 8.0)
                        .map_with_location(|i, _, t| if i == axis { corner[i] } else { t }),
                )
            });
            let stretch = along
                .map(|frame| [frame.du, frame.dv][axis].norm())
                .fold(f64::MAX, f64::min)
                .max(0.3 * self.extent[axis]);
            if self.patch.closed[axis] {
                0.0
            } else {
                margin / stretch
            }
        };
        Bounds {
            min: tight.min - Uv::from_fn(|axis, _| step(axis, &tight.min)),
            max: tight.max + Uv::from_fn(|axis, _| step(axis, &tight.max)),
        }
    }

    /// The room that a trim needs beyond the outermost points.
    pub fn rim_width(&self) -> f64 {
        (0.5 * median(spread(self.samples.len(), 200).map(|i| self.samples[i].reach)))
            .min(0.02 * self.extent.min())
    }

    /// Makes `window` the new unit square, with new bases over it. The surface changes only as far as
    /// those cannot hold it.
    pub fn rebase(&mut self, window: &Bounds<2>, bases: [Basis; 2]) {
        let surface = Evaluator::new(&self.patch);
        let before = |axis: usize, t: f64| window.min[axis] + t * window.extent()[axis];
        let [rows, columns] = [0, 1].map(|axis| {
            let old = &self.patch.bases[axis];
            let heaviest = |t: f64| {
                old.values(before(axis, t).clamp(0.0, 1.0))
                    .max_by(|a, b| a.1.total_cmp(&b.1))
                    .map_or(0, |best| best.0)
            };
            bases[axis]
                .greville()
                .into_iter()
                .map(heaviest)
                .collect::<Vec<usize>>()
        });
        let length = self.patch.size()[1];
        self.stiffness = rows
            .iter()
            .flat_map(|i| columns.iter().map(move |j| i * length + j))
            .map(|old| self.stiffness[old])
            .collect();
        self.patch = Patch::interpolating(bases, |uv| {
            surface.point(&Uv::new(before(0, uv.x), before(1, uv.y)))
        });
        self.extent.component_mul_assign(&window.extent());
        for (axis, lines) in self.lines.iter_mut().flatten().enumerate() {
            lines
                .iter_mut()
                .for_each(|line| *line = (*line - window.min[axis]) / window.extent()[axis]);
        }
        self.samples
            .iter_mut()
            .for_each(|sample| sample.foot.uv = window.relative(&sample.foot.uv));
    }

    /// Lengthens the outermost spans until the square holds every foot and `margin` more. The surface stays as it is.
    pub fn cover(&mut self, margin: f64) {
        let occupied = self.occupied(margin);
        let window = Bounds::of([occupied.min, occupied.max, UNIT_SQUARE.min, UNIT_SQUARE.max]);
        // A rational patch is fitted with its feet held inside.
        if window != UNIT_SQUARE && self.patch.weights.is_none() {
            let bases = [0, 1].map(|axis| {
                let basis = &self.patch.bases[axis];
                let inner = basis.knots()[basis.order()..basis.knots().len() - basis.order()]
                    .iter()
                    .map(|t| (t - window.min[axis]) / window.extent()[axis]);
                Basis::new(
                    basis.degree(),
                    &[0.0]
                        .into_iter()
                        .chain(inner)
                        .chain([1.0])
                        .collect::<Vec<f64>>(),
                    basis.is_periodic(),
                )
            });
            self.rebase(&window, bases);
        }
    }
}

/// For each of a scan's `count` sites, its sheet and its parameters there.
pub fn places<'a>(sheets: impl IntoIterator<Item = &'a Sheet>, count: usize) -> Vec<(usize, Uv)> {
    let mut places = vec![(0, Uv::zeros()); count];
    for (index, sheet) in sheets.into_iter().enumerate() {
        sheet
            .sites
            .iter()
            .zip(&sheet.samples)
            .for_each(|(&site, sample)| places[site as usize] = (index, sample.foot.uv));
    }
    places
}
