//! A patch together with the points that it is being fitted to.

mod feet;
mod window;

use rayon::prelude::*;

use super::Goal;
use crate::geometry::nurbs::{Basis, Foot, Patch};
use crate::geometry::region::UNIT_SQUARE;
use crate::geometry::{Point, Uv};
use crate::methods::parameterize::Parameters;
use crate::methods::prepare::{Scan, Site};
use crate::numeric::statistics::rms;
use crate::progress::Progress;

/// Thinning leaves a sheet at least this many of its samples.
const FEWEST_SAMPLES: usize = 30;

const SAMPLES_A_TASK: usize = 4096;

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
    /// For each control point, a factor on the bending energy there. It is raised where the patch
    /// folds.
    pub stiffness: Vec<f64>,
    /// The weight of the bending energy, once a fit has had one.
    pub bending: Option<f64>,
    /// See [`Parameters::bounded`].
    pub bounded: bool,
    /// See [`Parameters::lines`].
    pub lines: Option<[Vec<f64>; 2]>,
}

impl Sheet {
    /// A sheet of some of a scan's sites, on the coarsest net that `goal` allows. The net is still
    /// to be solved for.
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
        let samples = members.par_iter().zip(&parameters.uv);
        let mut sheet = Self {
            patch: Patch::new(bases.clone(), vec![Point::zeros(); count]),
            extent: parameters.extent,
            samples: samples.with_min_len(SAMPLES_A_TASK).map(sample).collect(),
            sites: members.to_vec(),
            stiffness: vec![1.0; count],
            bending: None,
            bounded: parameters.bounded && goal.margin.is_none_or(|margin| margin == 0.0),
            lines: parameters.lines.clone(),
        };
        if !sheet.bounded {
            let margin = goal.margin.unwrap_or_else(|| sheet.rim_width());
            sheet.rebase(&sheet.occupied(margin), bases);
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

    /// Bases of `counts` functions whose knots follow the rows and columns of the points, or else
    /// are even.
    pub fn plain_bases(&self, counts: [usize; 2]) -> [Basis; 2] {
        [0, 1].map(|axis| {
            let old = &self.patch.bases[axis];
            match &self.lines {
                Some(lines) => Basis::averaged(old.degree(), counts[axis], &lines[axis]),
                None => Basis::uniform(old.degree(), counts[axis], old.is_periodic()),
            }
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
        let stride = stride.min(self.samples.len() / FEWEST_SAMPLES).max(1);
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

    /// Shows the net to whoever watches.
    pub(super) fn preview(&self, progress: &Progress) {
        let [rows, columns] = self.patch.size();
        progress.preview_grid([rows, columns], |i, j| self.patch.control[i * columns + j]);
    }
}

/// For each of a scan's `count` sites, its sheet and its parameters there.
pub fn places<'a>(sheets: impl IntoIterator<Item = &'a Sheet>, count: usize) -> Vec<(usize, Uv)> {
    let mut places = vec![(0, Uv::zeros()); count];
    for (index, sheet) in sheets.into_iter().enumerate() {
        for (&site, sample) in sheet.sites.iter().zip(&sheet.samples) {
            places[site as usize] = (index, sample.foot.uv);
        }
    }
    places
}
