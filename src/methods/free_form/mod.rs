//! One smooth skin of few four-sided faces, for a closed scan of any shape.
//!
//! A watertight mesh gives the topology, and a layout of quads on it. The quads are cut into
//! bicubic cells, whose normal is continuous by construction, and those are fitted to the points.
//! Blocks of cells are the faces of the solid.

mod blocks;
mod bodies;
mod draft;
mod faces;
mod fit;
mod layout;
mod misfit;
mod parting;
mod quads;
mod rivals;
mod samples;
mod skin;
mod straying;
#[cfg(test)]
mod tests;

pub use layout::Method;

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::brep::{self, Boundary, Fault, Refusal, Solid};
use crate::geometry::mesh::{FaceTree, ManifoldMesh};
use crate::numeric::parallel;
use crate::numeric::statistics::{mean, quantile};
use crate::progress::Progress;
use blocks::Block;
use bodies::Body;
use draft::{Draft, Plan};
use fit::Fit;
use layout::Guide;
use parting::{Clash, Culprit, Spot, remedy};
use skin::Skin;
use straying::Stray;

/// A first skin may miss the mesh by this share of the body's size, or by so many times a tolerance
/// that was given. The fit then closes in.
const ROUGHEST_DRAFT: f64 = 0.006;
const DRAFT_TOLERANCES: f64 = 2.0;

/// The quads have their usual size up to this tolerance, as a share of the body's size. Beyond it
/// they grow by up to this factor.
const USUAL_TOLERANCE: f64 = 0.002;
const COARSEST: f64 = 2.3;

/// The share of the allowed outliers that a fit uses up. The report also counts points that it
/// never saw.
const OUTLIER_MARGIN: f64 = 0.8;

/// So many points that miss a skin widely may be strays, or the tip of a corner.
const FEW_POINTS: f64 = 20.0;

/// One way to lay out the faces.
#[derive(Clone, Copy)]
struct Way {
    method: Method,
    /// The size of the quads, over the usual.
    coarseness: f64,
    /// Handles of less girth than this share of the body's size are dropped.
    thinnest: f64,
    /// It is given up if the first skin has more cells than this that fold or cross.
    most_spoilt: usize,
}

/// These are tried in turn.
const WAYS: [Way; 3] = [
    Way {
        method: Method::Field,
        coarseness: 1.0,
        thinnest: 0.035,
        most_spoilt: 12,
    },
    Way {
        method: Method::Field,
        coarseness: 0.75,
        thinnest: 0.08,
        most_spoilt: 100,
    },
    Way {
        method: Method::Paired,
        coarseness: 0.75,
        thinnest: 0.08,
        most_spoilt: usize::MAX,
    },
];

/// How often faces that cross are parted before a layout is given up.
const MOST_MENDINGS: usize = 10;

/// The first step by which they are parted, in sags, and its growth each time.
const FIRST_STEP: f64 = 0.5;
const STEP_GROWTH: f64 = 1.3;

/// What a skin aims for. Lengths are normalised.
#[derive(Clone, Copy)]
pub struct Goal {
    pub tolerance: f64,
    pub outlier_share: f64,
    /// Whether to follow the shape down to the noise, even where the tolerance is met.
    pub finest: bool,
    /// How far the solid's triangles may be from its faces.
    pub sag: f64,
}

impl Goal {
    /// Whether this share of the points may miss the tolerance.
    fn allows(&self, beyond: f64) -> bool {
        beyond <= OUTLIER_MARGIN * self.outlier_share
    }

    fn share_beyond(&self, distances: impl Iterator<Item = f64>) -> f64 {
        mean(distances.map(|distance| f64::from(distance > self.tolerance)))
    }

    fn roughest_draft(&self, size: f64) -> f64 {
        let tolerances = if self.finest { 1.0 } else { DRAFT_TOLERANCES };
        f64::max(ROUGHEST_DRAFT * size, tolerances * self.tolerance)
    }

    /// How much larger than usual the quads of a body may be. A looser tolerance takes fewer faces.
    fn coarseness(&self, size: f64) -> f64 {
        if self.finest {
            return 1.0;
        }
        let looseness = self.tolerance / (USUAL_TOLERANCE * size);
        looseness.sqrt().clamp(1.0, COARSEST)
    }
}

pub struct Outcome {
    pub solid: Solid,
    /// How its faces were laid out.
    pub method: Method,
    /// The RMS distance of the first body's points after each growth.
    pub history: Vec<f64>,
    /// Where the mesh had handles that are too thin to keep.
    pub dropped_handles: Vec<Point>,
    /// Where two sheets still graze each other, by less than the solid's triangles show.
    pub graze: Option<Point>,
    /// Where the skin is farthest from a surface that was scanned, if that is far.
    pub stray: Option<Stray>,
    /// The share of the points that miss the tolerance.
    beyond: f64,
    /// The distance that only a few stray points exceed.
    widest_miss: f64,
}

/// A sound solid with the topology of a closed `mesh`, fitted to `points`. If none can be made, it
/// gives a place where the last try went wrong.
pub fn solid(
    mesh: &ManifoldMesh,
    points: &[Point],
    goal: &Goal,
    progress: &Progress,
) -> Result<Result<Outcome, Option<Point>>> {
    let bodies = bodies::split(mesh, points, &progress.stage("lay_out", 0.0..0.0))?;

    let mut trouble = None;
    let mut done = 0.0;
    for way in WAYS {
        // Most jobs need only the first.
        let share = done..0.1 * done + 0.9;
        done = share.end;
        let attempt = Attempt { mesh, goal, way };
        match attempt.run(&bodies, &progress.part(share))? {
            Ok(outcome) => {
                let rest = progress.part(done..1.0).silent();
                return attempt.bettered(outcome, &bodies, &rest).map(Ok);
            }
            Err(place) => trouble = place.or(trouble),
        }
    }
    Ok(Err(trouble))
}

struct Attempt<'a> {
    mesh: &'a ManifoldMesh,
    goal: &'a Goal,
    way: Way,
}

/// What the check of some skins found.
struct Checked {
    /// None if it is unsound.
    solid: Option<Solid>,
    /// Where they cross. With a solid, that is too slightly for its triangles to show.
    clashes: Vec<Clash>,
}

/// The cells of a face.
struct Origin {
    body: usize,
    block: Block,
}

impl Attempt<'_> {
    fn run(&self, bodies: &[Body], progress: &Progress) -> Result<Result<Outcome, Option<Point>>> {
        let mut fits = Vec::new();
        let mut dropped_handles = Vec::new();
        for (index, body) in bodies.iter().enumerate() {
            let [from, to] =
                [index, index + 1].map(|done| 0.85 * done as f64 / bodies.len() as f64);
            let mut guide = body.guide.clone();
            dropped_handles
                .extend(guide.drop_thin_handles(self.way.thinnest * body.size, progress)?);
            let Some(fit) = self.fit(body, guide, &progress.part(from..to))? else {
                return Ok(Err(None));
            };
            fits.push(fit);
        }

        let checking = progress.stage("check", 0.85..1.0);
        let Checked { solid, clashes } = self.mended(&mut fits, &checking)?;
        let clash = clashes.first().map(|[spot, _]| spot.point);
        let Some(solid) = solid else {
            return Ok(Err(clash));
        };
        let distances: Vec<f64> = fits.iter().flat_map(Fit::distances).collect();
        let but_a_few = 1.0 - (FEW_POINTS / distances.len() as f64).min(1.0);
        Ok(Ok(Outcome {
            solid,
            graze: clash,
            stray: straying::farthest(&fits, self.mesh, self.goal.tolerance, &checking)?,
            method: self.way.method,
            beyond: self.goal.share_beyond(distances.iter().copied()),
            widest_miss: quantile(distances, but_a_few),
            history: fits.swap_remove(0).history,
            dropped_handles,
        }))
    }

    fn fit(&self, body: &Body, guide: Guide, progress: &Progress) -> Result<Option<Fit>> {
        let laying = progress.stage("lay_out", 0.0..0.4);
        let fine = guide.measured(
            body.size,
            self.way.coarseness * self.goal.coarseness(body.size),
            &laying,
        )?;
        let plan = Plan {
            method: self.way.method,
            size: body.size,
            farthest: self.goal.roughest_draft(body.size),
        };
        let (draft, samples) = parallel::beside(
            || Draft::best(&fine, plan, &laying),
            || Fit::samples(body, &fine, &laying),
        );
        let Some(draft) = draft?.filter(|draft| draft.spoilt <= self.way.most_spoilt) else {
            return Ok(None);
        };

        let fitting = progress.stage("fit", 0.4..1.0);
        let mut fit = Fit::new(draft, samples?, body, &fine, &fitting)?;
        fit.grow(self.goal, &fitting)?;
        Ok(Some(fit))
    }

    /// Parts the skins' faces wherever they cross, and gives the last check.
    fn mended(&self, fits: &mut [Fit], progress: &Progress) -> Result<Checked> {
        let mut step = FIRST_STEP * self.goal.sag;
        let mut mendings = 0;
        loop {
            // Sheets that were moved apart until the check passed may still graze.
            let checked = self.checked(fits, mendings > 0, progress)?;
            if checked.clashes.is_empty() || mendings == MOST_MENDINGS {
                return Ok(checked);
            }

            let culprits = self.culprits(&checked.clashes, fits.len(), step);
            for (fit, culprits) in fits.iter_mut().zip(culprits) {
                if !culprits.is_empty() {
                    parting::mend(&mut fit.skin, &culprits, step, mendings, progress)?;
                    fit.samples.find_feet(&fit.skin, progress)?;
                }
            }
            mendings += 1;
            step *= STEP_GROWTH;
        }
    }

    fn checked(&self, fits: &[Fit], is_wary: bool, progress: &Progress) -> Result<Checked> {
        let mut boundary = Boundary::default();
        let mut patches = Vec::new();
        let mut origins = Vec::new();
        for (body, fit) in fits.iter().enumerate() {
            let blocks = faces::add_shell(&fit.skin, &mut boundary, &mut patches, progress)?;
            origins.extend(blocks.into_iter().map(|block| Origin { body, block }));
        }

        let on_skin = |spot: brep::Spot| {
            let Origin { body, block } = &origins[spot.face];
            Spot {
                body: *body,
                cell: block.place(&spot.uv).quad,
                point: spot.point,
                normal: spot.normal,
            }
        };
        let on_skins = |pairs: Vec<[brep::Spot; 2]>| -> Vec<Clash> {
            pairs.into_iter().map(|pair| pair.map(on_skin)).collect()
        };
        let (solid, clashes) = match Solid::new(boundary, patches, self.goal.sag, progress) {
            Ok(solid) if is_wary => {
                let skins: Vec<&Skin> = fits.iter().map(|fit| &fit.skin).collect();
                let suspects = on_skins(solid.near_misses(self.goal.sag, progress)?);
                let hidden = parting::hidden_clashes(&skins, &suspects, progress)?;
                (Some(solid), hidden)
            }
            Ok(solid) => (Some(solid), Vec::new()),
            Err(Refusal::Unsound(Fault::Crossing { spots })) => (None, on_skins(spots)),
            Err(Refusal::Unsound(_)) => (None, Vec::new()),
            Err(Refusal::Stopped(error)) => return Err(error),
        };
        Ok(Checked { solid, clashes })
    }

    /// For each of so many bodies, its cells in these clashes.
    fn culprits(&self, clashes: &[Clash], bodies: usize, step: f64) -> Vec<Vec<Culprit>> {
        let tree = FaceTree::new(self.mesh);
        let mut culprits = vec![Vec::new(); bodies];
        for clash in clashes {
            let remedy = remedy(clash, self.mesh, &tree, step);
            for &Spot { body, cell, .. } in clash {
                culprits[body].push(Culprit { cell, remedy });
            }
        }
        culprits
    }
}
