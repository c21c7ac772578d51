//! A first skin, fitted to the mesh, on a layout that is made finer wherever it has flaws.
//!
//! Only the fit shows the worst of them: a finger whose girth rounds to two quads vanishes, and
//! leaves a perfect grid.

use super::layout::{Guide, Layout, Method, Reach};
use super::samples::{Sample, Samples};
use super::skin::{Cage, Foot, Place, Pull, Skin, Weights};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{FaceTree, Mesh};
use crate::numeric::groups::distinct;
use crate::numeric::parallel;
use crate::progress::Progress;

const MOST_TRIES: usize = 5;

/// So many flaws are left to the fit. A spoilt cell counts as many.
const SLIGHT: usize = 10;
const SPOILT_CELL: usize = 20;

/// The factor on the size of the quads at a flaw, and on all, which rounds the grid afresh.
const SHRINKING: f64 = 0.7;
const SHAKING: f64 = 0.98;

/// The weights of sliding and of bending in each round of the fit. The first ones even the cells
/// out, and the later ones draw them into the limbs.
const ROUNDS: [[f64; 2]; 4] = [[1.0, 0.1], [0.3, 0.1], [0.3, 0.04], [0.1, 0.04]];
const REPEATS: usize = 3;
const SOLVER_STEPS: usize = 8;

/// The places in each cell that are compared with the mesh.
const PROBES: [[f64; 2]; 4] = [[0.25, 0.25], [0.75, 0.25], [0.25, 0.75], [0.75, 0.75]];

/// The skin has left the mesh where it is this share of the plan's limit away.
const WEB: f64 = 0.8;

/// How often each foot moves to the middle of its neighbours' before the first fit.
const SPREADING_SWEEPS: usize = 24;

/// That fit is to the feet as they were spread.
const FIRST_FIT: Weights = Weights {
    slide: 1.0,
    bending: 0.1,
    narrowest: 0.0,
    steps: 25,
    may_fold: true,
};

/// How a body's layout is to be made.
#[derive(Clone, Copy)]
pub struct Plan {
    pub method: Method,
    /// The body's diagonal.
    pub size: f64,
    /// A vertex of the mesh that is farther than this from the skin is a flaw.
    pub farthest: f64,
}

pub struct Draft {
    pub skin: Skin,
    /// The vertices of the mesh.
    pub samples: Samples,
    /// The vertices that the skin misses, or near which it leaves the mesh.
    flaws: Vec<usize>,
    /// How many of its cells are folded or pass through others.
    pub spoilt: usize,
}

impl Draft {
    /// The one with the fewest flaws. None if the method gives no layout.
    pub fn best(fine: &Guide, plan: Plan, progress: &Progress) -> Result<Option<Self>> {
        let mut fine = fine.clone();
        let mut best: Option<Self> = None;
        for attempt in 0..MOST_TRIES {
            let guide = fine.coarse(progress)?;
            let mut factors = vec![SHAKING; fine.nodes.len()];
            if let Some(layout) = Layout::new(&guide, plan.method, progress)? {
                let draft = Self::new(&guide, layout, plan, progress)?;
                draft.skin.preview(progress);
                if draft.badness() <= SLIGHT {
                    return Ok(Some(draft));
                }

                for &vertex in &draft.flaws {
                    factors[guide.nodes[vertex].source] = SHAKING * SHRINKING;
                }
                if best
                    .as_ref()
                    .is_none_or(|best| draft.badness() < best.badness())
                {
                    best = Some(draft);
                }
            }
            fine.shrink(&factors);
            progress.report(1.0 - 0.7_f64.powi(attempt as i32 + 1), None);
        }
        Ok(best)
    }

    fn badness(&self) -> usize {
        self.flaws.len() + SPOILT_CELL * self.spoilt
    }

    fn new(guide: &Guide, layout: Layout, plan: Plan, progress: &Progress) -> Result<Self> {
        let Layout { quads, anchors, .. } = layout;
        let bilinear = |place: &Place| {
            let corners = quads.corners(place.quad);
            let [a, b, c, d] = corners.map(|vertex| guide.nodes[anchors[vertex]].point);
            a.lerp(&b, place.uv.x)
                .lerp(&d.lerp(&c, place.uv.x), place.uv.y)
        };
        let mut skin = Skin::following(Cage::coarsest(quads.clone())?, bilinear, progress)?;
        let mut samples = samples_of(guide, &anchors, &skin.cage, plan.size, progress)?;
        spread_feet(&mut samples, guide, &anchors, &skin, progress)?;
        let pull = |k: usize| Pull {
            place: samples.all[k].foot.place,
            target: samples.all[k].point,
            normal: Point::zeros(),
            weight: 1.0,
        };
        skin.draw_to(samples.all.len(), pull, FIRST_FIT, progress)?;
        samples.find_feet(&skin, progress)?;

        for [slide, bending] in ROUNDS.into_iter().flat_map(|round| [round; REPEATS]) {
            let weights = Weights {
                slide,
                bending,
                steps: SOLVER_STEPS,
                ..FIRST_FIT
            };
            samples.fit(&mut skin, weights, progress)?;
        }

        let spoilt = distinct([skin.tangles(progress)?, skin.folds()].concat());
        let near = skin.surroundings(&spoilt);
        let is_flaw = |&vertex: &usize| {
            let sample = &samples.all[vertex];
            samples.miss(sample) > plan.farthest
                || near.binary_search(&sample.foot.place.quad).is_ok()
        };
        let webbed = beside_webs(&skin, guide, plan, progress)?;
        let flaws = distinct((0..guide.nodes.len()).filter(is_flaw).chain(webbed));
        Ok(Self {
            skin,
            samples,
            flaws,
            spoilt: spoilt.len(),
        })
    }
}

/// The corners of the faces that are nearest to where a skin leaves the mesh. A web between two
/// fingers passes near all their vertices.
fn beside_webs(skin: &Skin, guide: &Guide, plan: Plan, progress: &Progress) -> Result<Vec<usize>> {
    let corners = |face: usize| guide.mesh.corners(face).map(|vertex| vertex as u32);
    let mesh = Mesh {
        vertices: guide.nodes.iter().map(|node| node.point).collect(),
        faces: guide.mesh.faces().map(corners).collect(),
    };
    let tree = FaceTree::new(&mesh);
    let faces = parallel::filter_map(skin.cell_count() * PROBES.len(), progress, |index| {
        let place = Place {
            quad: index / PROBES.len(),
            uv: PROBES[index % PROBES.len()].into(),
        };
        let point = skin.frame(&place).point;
        let foot = tree.closest(&point);
        ((mesh.at(&foot) - point).norm() > WEB * plan.farthest).then_some(foot.face)
    })?;
    let vertices = faces.into_iter().flat_map(|face| mesh.faces[face]);
    Ok(vertices.map(|vertex| vertex as usize).collect())
}

/// The guide's vertices, each with its foot at the anchor that is nearest along the mesh.
fn samples_of(
    guide: &Guide,
    anchors: &[usize],
    cage: &Cage,
    size: f64,
    progress: &Progress,
) -> Result<Samples> {
    let starts = anchors.iter().map(|&start| Reach { start, cost: 0.0 });
    let mut all = Vec::new();
    for (vertex, reach) in guide.reaches(starts, 1.0).into_iter().enumerate() {
        let node = &guide.nodes[vertex];
        let anchor = anchors.partition_point(|&anchor| anchor < reach.start);
        all.push(Sample {
            point: node.point,
            normal: node.normal,
            weight: 1.0,
            foot: Foot {
                place: cage.corner(anchor),
                ..Foot::default()
            },
        });
    }
    Samples::new(all, size, progress)
}

/// Spreads the feet out between those of the anchors, as a harmonic map does. Where the mesh lies
/// has no say in that, so the map winds once round each limb. Nearest points may wind twice.
fn spread_feet(
    samples: &mut Samples,
    guide: &Guide,
    anchors: &[usize],
    skin: &Skin,
    progress: &Progress,
) -> Result<()> {
    let mut is_anchor = vec![false; samples.all.len()];
    for &anchor in anchors {
        is_anchor[anchor] = true;
    }
    for _ in 0..SPREADING_SWEEPS {
        let on_skin = |vertex: usize| skin.frame(&samples.all[vertex].foot.place).point;
        let points = parallel::map(samples.all.len(), progress, on_skin)?;
        let middle = |vertex: usize| {
            let ring = guide.mesh.neighbours(vertex);
            let sum: Point = ring.clone().map(|other| points[other]).sum();
            sum / ring.count() as f64
        };
        parallel::update_chunks(1, &mut samples.all, progress, |first, some| {
            let free = (first..)
                .zip(some)
                .filter(|&(vertex, _)| !is_anchor[vertex]);
            skin.walk_each(free.map(|(vertex, sample)| (middle(vertex), &mut sample.foot)));
        })?;
    }
    Ok(())
}
