//! Dividing an object among overlapping patches.
//!
//! The thesis adds views one by one, so its result depends on their order and leaves gaps. Here each spot goes to
//! the patch that scores highest there: by its distance from that patch's own rim, times how squarely its view faces
//! the spot. Two neighbours are cut along the same curve, on which their scores are equal.

use rayon::prelude::*;

use super::contour::contours;
use crate::error::Result;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::nurbs::{Evaluator, Frame, Patch};
use crate::geometry::polygon::{sides, signed_area, simplified};
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::geometry::{Point, Uv};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::parallel;
use crate::numeric::statistics::quantile;
use crate::progress::Progress;

/// The spacing of the lattices on which scores are compared, for an object of unit size.
const STEP: f64 = 0.006;

/// Islands and holes with less area than this go to a neighbour that also covers them.
const SMALL: f64 = 0.06 * 0.06;

/// What is still smaller than this afterwards is dropped, or filled.
const CRUMB: f64 = 0.017 * 0.017;

/// A trimmed patch of one view, on an object of unit size.
pub struct Claimant {
    pub patch: Patch,
    /// The direction that the view looks along, of either sign.
    pub view: Point,
}

/// A patch's scores on a lattice over its parameters.
struct Field {
    size: [usize; 2],
    frames: Vec<Frame>,
    /// Negative outside the trim.
    scores: Vec<f64>,
}

impl Field {
    fn new(claimant: &Claimant) -> Result<Self> {
        let (surface, region) = (Evaluator::new(&claimant.patch), claimant.patch.region());
        let outline: Vec<(Uv, Uv)> = region
            .loops()
            .iter()
            .flat_map(|corners| sides(corners))
            .collect();
        let probes = (0..1600)
            .map(|k| Uv::new((k / 40) as f64 + 0.5, (k % 40) as f64 + 0.5) / 40.0)
            .filter(|uv| region.contains(uv));
        let probes: Vec<Frame> = probes
            .chain([outline[0].0])
            .map(|uv| surface.frame(&uv))
            .collect();
        let size = [0, 1].map(|axis| {
            (quantile(
                probes.iter().map(|frame| [frame.du, frame.dv][axis].norm()),
                0.8,
            ) / STEP)
                .clamp(6.0, 500.0) as usize
        });
        let along = |&(a, b): &(Uv, Uv)| {
            let count = (4.0 * (surface.point(&a) - surface.point(&b)).norm() / STEP)
                .ceil()
                .clamp(1.0, 2000.0);
            (0..count as usize).map(move |k| a.lerp(&b, k as f64 / count))
        };
        let rim = Neighbours::new(outline.iter().flat_map(along).map(|uv| surface.point(&uv)))?;
        let mut field = Self {
            size,
            frames: Vec::new(),
            scores: Vec::new(),
        };
        for node in 0..size[0] * size[1] {
            let (uv, frame) = (field.uv(node), surface.frame(&field.uv(node)));
            let score = rim.nearest(&frame.point).distance_squared.sqrt()
                * (0.3 + frame.normal().dot(&claimant.view).abs());
            field
                .scores
                .push(if region.contains(&uv.map(|t| t.clamp(1e-9, 1.0 - 1e-9))) {
                    score + 1e-12
                } else {
                    -score.min(2.0 * STEP) - 1e-12
                });
            field.frames.push(frame);
        }
        Ok(field)
    }

    fn cell(&self) -> Uv {
        Uv::from(self.size.map(|count| 1.0 / (count - 1) as f64))
    }

    fn uv(&self, node: usize) -> Uv {
        Uv::new((node / self.size[1]) as f64, (node % self.size[1]) as f64)
            .component_mul(&self.cell())
    }

    fn score(&self, uv: &Uv) -> f64 {
        let at = uv.component_div(&self.cell());
        let [i, j] = [0, 1].map(|axis| (at[axis].max(0.0) as usize).min(self.size[axis] - 2));
        let line = |i: usize| {
            self.scores[i * self.size[1] + j] * (1.0 + j as f64 - at.y)
                + self.scores[i * self.size[1] + j + 1] * (at.y - j as f64)
        };
        line(i) * (1.0 + i as f64 - at.x) + line(i + 1) * (at.x - i as f64)
    }

    fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> + use<> {
        let ([rows, columns], (i, j)) = (self.size, (node / self.size[1], node % self.size[1]));
        (i.saturating_sub(1)..rows.min(i + 2)).flat_map(move |i| {
            (j.saturating_sub(1)..columns.min(j + 2)).map(move |j| i * columns + j)
        })
    }

    /// The area in space of a loop in parameters, roughly, with its sign.
    fn area(&self, corners: &[Uv]) -> f64 {
        let stretch = |uv: &Uv| {
            let at = uv.component_div(&self.cell()).map(|x| x.round() as usize);
            self.frames[at.x.min(self.size[0] - 1) * self.size[1] + at.y.min(self.size[1] - 1)]
                .cross()
                .norm()
        };
        signed_area(corners) * quantile(corners.iter().map(stretch), 0.5)
    }
}

/// Trims the patches so that they cover once what they covered together. Patches are rivals where they are
/// within `gap` of each other and agree in their normals. Those that keep nothing are dropped.
pub fn divide(claimants: Vec<Claimant>, gap: f64, progress: &Progress) -> Result<Vec<Patch>> {
    let mut fields: Vec<Field> = claimants
        .par_iter()
        .map(Field::new)
        .collect::<Result<_>>()?;
    // The nodes inside a trim or next to one.
    let live = |index: usize| {
        let field = &fields[index];
        (0..field.scores.len())
            .filter(|&node| {
                field
                    .neighbours(node)
                    .any(|other| field.scores[other] > 0.0)
            })
            .map(move |node| (index, node))
    };
    let nodes: Vec<(usize, usize)> = (0..fields.len()).flat_map(live).collect();
    let tree = Neighbours::new(
        nodes
            .iter()
            .map(|&(index, node)| fields[index].frames[node].point),
    )?;
    let rivals = parallel::map(nodes.len(), progress, |k| {
        let own = &fields[nodes[k].0].frames[nodes[k].1];
        let mut near: Vec<(usize, u64, usize)> = tree
            .within(&own.point, (1.2 * STEP).hypot(gap))
            .map(|near| (nodes[near.index as usize], near.distance_squared))
            .filter(|(node, _)| node.0 != nodes[k].0)
            .map(|((index, node), distance)| (index, distance.to_bits(), node))
            .collect();
        near.sort_unstable();
        near.dedup_by_key(|near| near.0);
        let rival = |(index, _, node): (usize, u64, usize)| {
            let (field, frame) = (&fields[index], &fields[index].frames[node]);
            let (offset, normal) = (own.point - frame.point, frame.normal());
            let step = frame.pull_back(&offset);
            let over = step.component_div(&field.cell()).amax() < 1.5;
            (over && offset.dot(&normal).abs() < gap && normal.dot(&own.normal()).abs() > 0.5)
                .then(|| (index, field.uv(node) + step))
        };
        near.into_iter()
            .filter_map(rival)
            .collect::<Vec<(usize, Uv)>>()
    })?;
    progress.report(0.6, None);
    let leads = |fields: &[Field]| {
        let mut leads: Vec<Vec<f64>> = fields.iter().map(|field| field.scores.clone()).collect();
        for (&(index, node), rivals) in nodes.iter().zip(&rivals) {
            leads[index][node] -= rivals
                .iter()
                .map(|(other, uv)| fields[*other].score(uv))
                .fold(0.0, f64::max);
        }
        leads
    };
    // The smallest give way first, so that two small neighbours do not both yield.
    for limit in [SMALL / 16.0, SMALL / 4.0, SMALL] {
        let leads = leads(&fields);
        fields
            .par_iter_mut()
            .zip(&leads)
            .for_each(|(field, leads)| yield_small_islands(field, leads, limit));
    }
    let leads = leads(&fields);
    Ok(claimants
        .into_par_iter()
        .zip(&fields)
        .zip(&leads)
        .filter_map(|((claimant, field), leads)| trimmed(claimant.patch, field, leads))
        .collect())
}

/// Lowers the scores of islands under `limit` so far that they keep only what nobody else covers.
fn yield_small_islands(field: &mut Field, leads: &[f64], limit: f64) {
    let (mut islands, won) = (DisjointSets::new(leads.len()), || {
        (0..leads.len()).filter(|&node| leads[node] > 0.0)
    });
    won().for_each(|node| {
        field
            .neighbours(node)
            .filter(|&other| leads[other] > 0.0)
            .for_each(|other| islands.join(node as u32, other as u32))
    });
    let (labels, sizes) = islands.labels();
    let mut areas = vec![0.0; sizes.len()];
    won().for_each(|node| {
        areas[labels[node] as usize] += field.frames[node].cross().norm() * field.cell().product()
    });
    let mut yielding = vec![false; leads.len()];
    won()
        .filter(|&node| areas[labels[node] as usize] < limit)
        .for_each(|node| {
            field
                .neighbours(node)
                .for_each(|other| yielding[other] = true)
        });
    field
        .scores
        .iter_mut()
        .zip(yielding)
        .filter(|(score, yielding)| *yielding && **score > 0.0)
        .for_each(|(score, _)| *score *= 0.02);
}

fn trimmed(patch: Patch, field: &Field, leads: &[f64]) -> Option<Patch> {
    let smooth = |corners: Vec<Uv>| {
        let mut line: Vec<Uv> = sides(&corners)
            .flat_map(|(a, b)| [a.lerp(&b, 0.25), a.lerp(&b, 0.75)])
            .collect();
        line.push(line[0]);
        simplified(&line, 0.01)
            .iter()
            .skip(1)
            .map(|place| place.component_mul(&field.cell()))
            .collect::<Vec<Uv>>()
    };
    let loops: Vec<Vec<Uv>> = contours(leads, field.size[1])
        .into_iter()
        .map(smooth)
        .filter(|corners| corners.len() > 2)
        .collect();
    let region = Region::enclosed_by(&loops, &UNIT_SQUARE)
        .keeping(|corners| field.area(corners).abs() > CRUMB);
    (!region.loops().is_empty()).then_some(Patch {
        trim: Some(region),
        ..patch
    })
}
