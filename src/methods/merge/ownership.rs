//! Dividing an object among overlapping patches.
//!
//! The thesis adds views one by one, so its result depends on their order and leaves gaps. Here
//! each spot goes to the patch that scores highest there: by its distance from that patch's own
//! rim, times how squarely its view faces the spot. Two neighbours are cut along the same curve, on
//! which their scores are equal.

use std::sync::Arc;

use rayon::prelude::*;

use super::contour::contours;
use super::field::{Field, STEP, View};
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::nurbs::{Frame, Patch};
use crate::geometry::polygon::{sides, simplified};
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::parallel;
use crate::progress::Progress;

/// Islands and holes with less area than this go to a neighbour that also covers them.
const SMALL: f64 = 0.06 * 0.06;

/// What is still smaller than this afterwards is dropped, or filled.
const CRUMB: f64 = 0.017 * 0.017;

/// The factor on the scores of an island that gives way.
const YIELDING: f64 = 0.02;

/// A spot lies over a patch if its foot is within this many cells of that patch's nearest node.
const OVER: f64 = 1.5;

/// The least cosine between the normals of two rivals.
const LEAST_COSINE: f64 = 0.5;

/// How far a simplified trim may be from its contour, in cells.
const TRIM_TOLERANCE: f64 = 0.01;

/// A trimmed patch of one view, on an object of unit size.
pub struct Claimant {
    pub patch: Patch,
    pub view: Arc<View>,
}

/// Trims the patches so that they cover once what they covered together. Patches are rivals where
/// they are within `gap` of each other and agree in their normals. Those that keep nothing are
/// dropped.
pub fn divide(claimants: Vec<Claimant>, gap: f64, progress: &Progress) -> Result<Vec<Patch>> {
    let mut fields: Vec<Field> = claimants
        .par_iter()
        .map(|claimant| Field::new(&claimant.patch, &claimant.view))
        .collect::<Result<_>>()?;
    let contest = Contest::new(&fields, gap, progress)?;
    progress.report(0.6, None);

    // The smallest give way first, so that two small neighbours do not both yield.
    for limit in [SMALL / 16.0, SMALL / 4.0, SMALL] {
        let leads = contest.leads(&fields);
        fields
            .par_iter_mut()
            .zip(&leads)
            .for_each(|(field, leads)| yield_small_islands(field, leads, limit));
    }

    let leads = contest.leads(&fields);
    Ok(claimants
        .into_par_iter()
        .zip(&fields)
        .zip(&leads)
        .filter_map(|((claimant, field), leads)| trimmed(claimant.patch, field, leads))
        .collect())
}

/// A node of one of the fields.
#[derive(Clone, Copy)]
struct Spot {
    field: usize,
    node: usize,
}

impl Spot {
    fn frame(self, fields: &[Field]) -> &Frame {
        &fields[self.field].frames[self.node]
    }
}

/// Where another patch covers a spot.
#[derive(Clone)]
struct Rival {
    field: usize,
    uv: Uv,
}

/// Which patches contend for which spots.
struct Contest {
    /// The nodes inside a trim or next to one.
    spots: Vec<Spot>,
    /// For each of those.
    rivals: Vec<Vec<Rival>>,
}

impl Contest {
    fn new(fields: &[Field], gap: f64, progress: &Progress) -> Result<Self> {
        let mut spots = Vec::new();
        for (index, field) in fields.iter().enumerate() {
            let live = (0..field.scores.len()).filter(|&node| field.is_live(node));
            spots.extend(live.map(|node| Spot { field: index, node }));
        }

        let tree = Neighbours::new(spots.iter().map(|spot| spot.frame(fields).point))?;
        let radius = (1.2 * STEP).hypot(gap);
        let rivals = parallel::map(spots.len(), progress, |k| {
            let own = spots[k].frame(fields);
            let mut near: Vec<(Spot, f64)> = tree
                .within(&own.point, radius)
                .map(|near| (spots[near.index as usize], near.distance_squared))
                .filter(|(spot, _)| spot.field != spots[k].field)
                .collect();

            // The nearest node of each other field.
            near.sort_unstable_by_key(|(spot, distance)| {
                (spot.field, distance.to_bits(), spot.node)
            });
            near.dedup_by_key(|(spot, _)| spot.field);
            near.into_iter()
                .filter_map(|(spot, _)| rival(own, spot, fields, gap))
                .collect::<Vec<Rival>>()
        })?;
        Ok(Self { spots, rivals })
    }

    /// For each node of each field, by how much it outscores its best rival.
    fn leads(&self, fields: &[Field]) -> Vec<Vec<f64>> {
        let mut leads: Vec<Vec<f64>> = fields.iter().map(|field| field.scores.clone()).collect();
        for (spot, rivals) in self.spots.iter().zip(&self.rivals) {
            let best = rivals
                .iter()
                .map(|rival| fields[rival.field].score(&rival.uv))
                .fold(0.0, f64::max);
            leads[spot.field][spot.node] -= best;
        }
        leads
    }
}

/// Where the patch of the spot `nearest` covers the point of `own`, if it does.
fn rival(own: &Frame, nearest: Spot, fields: &[Field], gap: f64) -> Option<Rival> {
    let field = &fields[nearest.field];
    let frame = nearest.frame(fields);
    let offset = own.point - frame.point;
    let normal = frame.normal();
    let step = frame.pull_back(&offset);

    let over = step.component_div(&field.cell()).amax() < OVER;
    let close = offset.dot(&normal).abs() < gap;
    if over && close && normal.dot(&own.normal()).abs() > LEAST_COSINE {
        Some(Rival {
            field: nearest.field,
            uv: field.uv(nearest.node) + step,
        })
    } else {
        None
    }
}

/// Lowers the scores of islands under `limit` so far that they keep only what nobody else covers.
fn yield_small_islands(field: &mut Field, leads: &[f64], limit: f64) {
    let won = || (0..leads.len()).filter(|&node| leads[node] > 0.0);

    let mut islands = DisjointSets::new(leads.len());
    for node in won() {
        for other in field.neighbours(node) {
            if leads[other] > 0.0 {
                islands.join(node as u32, other as u32);
            }
        }
    }

    let (labels, sizes) = islands.labels();
    let cell_area = field.cell().product();
    let mut areas = vec![0.0; sizes.len()];
    for node in won() {
        areas[labels[node] as usize] += field.frames[node].cross().norm() * cell_area;
    }

    let mut yielding = vec![false; leads.len()];
    for node in won() {
        if areas[labels[node] as usize] < limit {
            for other in field.neighbours(node) {
                yielding[other] = true;
            }
        }
    }

    for (score, yielding) in field.scores.iter_mut().zip(yielding) {
        if yielding && *score > 0.0 {
            *score *= YIELDING;
        }
    }
}

/// The patch, trimmed to where it leads. None if that is nowhere.
fn trimmed(patch: Patch, field: &Field, leads: &[f64]) -> Option<Patch> {
    let loops: Vec<Vec<Uv>> = contours(leads, field.size[1])
        .into_iter()
        .map(|contour| smoothed(&contour, &field.cell()))
        .filter(|corners| corners.len() > 2)
        .collect();
    let region = Region::enclosed_by(&loops, &UNIT_SQUARE)
        .keeping(|corners| field.area(corners).abs() > CRUMB);
    if region.loops().is_empty() {
        return None;
    }
    Some(Patch {
        trim: Some(region),
        ..patch
    })
}

/// A contour in parameters, with its corners cut once (Chaikin).
fn smoothed(contour: &[Uv], cell: &Uv) -> Vec<Uv> {
    let mut line: Vec<Uv> = sides(contour)
        .flat_map(|(a, b)| [a.lerp(&b, 0.25), a.lerp(&b, 0.75)])
        .collect();
    line.push(line[0]);
    simplified(&line, TRIM_TOLERANCE)
        .iter()
        .skip(1)
        .map(|place| place.component_mul(cell))
        .collect()
}
