//! What `auto`, `surface` and `mesh` make of a cloud that is a set of curves.

use super::options::Tolerance;
use super::{Job, Reconstruction, Report, Rounded, verdict};
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::mesh::{FaceTree, ManifoldMesh};
use crate::methods::deviation::Deviations;
use crate::methods::prepare::Normalisation;
use crate::methods::sections::{Aim, Curves, Figure, Loft, capped, recognise};
use crate::numeric::parallel;
use crate::progress::Progress;

/// The name of the method in the report.
const METHOD: &str = "sections";

/// A loft that misses by more than so many tolerances, be they given or the default, has taken
/// something else for its curves.
const WORST_MISS: f64 = 5.0;

/// The degree of a loft that a mesh is made of.
const MESH_DEGREE: usize = 3;

/// The share of the tolerance by which a mesh may sag from its loft.
const SAG_SHARE: f64 = 0.5;

/// A mesh with too many vertices is made again with so many times the sag.
const COARSENING: f64 = 1.5;

/// The options that bear on a loft.
pub struct Wish {
    pub tolerance: Option<Tolerance>,
    pub outlier_share: f64,
    pub degree: usize,
    pub most_control_points: usize,
    /// Whether a patch may be trimmed, as one that fills an outline is.
    pub may_trim: bool,
}

/// The options that bear on a mesh of a loft.
pub struct Meshing {
    pub tolerance: Option<Tolerance>,
    pub outlier_share: f64,
    pub most_vertices: usize,
    pub closes_ends: bool,
}

/// One patch, if the job's cloud is curves that can be lofted, or a flat outline. Any other single
/// curve is refused.
pub fn patch(job: &Job, wish: &Wish, progress: &Progress) -> Result<Option<Reconstruction>> {
    let Some(mut lofted) = Lofted::new(job, wish, |_| true, progress)? else {
        return Ok(None);
    };
    let why = if lofted.loft.is_limited {
        "the net is limited by max_control_points; allow more"
    } else {
        "the points scatter about their curves; loosen the tolerance or raise outlier_share"
    };
    let report = lofted.report(wish);
    let mut result = Reconstruction {
        pipeline: "surface".into(),
        warnings: report.warnings(why),
        report,
        deviations: std::mem::take(&mut lofted.deviations),
        ..Reconstruction::default()
    };
    let patch = lofted.loft.patch.clone();
    result.set_patches(vec![patch.mapped(|point| lofted.frame.restore(point))]);
    lofted.judged(result, progress).map(Some)
}

/// A mesh of that patch, if the curves are far apart.
pub fn mesh(job: &Job, meshing: &Meshing, progress: &Progress) -> Result<Option<Reconstruction>> {
    let wish = &Wish {
        tolerance: meshing.tolerance,
        outlier_share: meshing.outlier_share,
        degree: MESH_DEGREE,
        most_control_points: usize::MAX,
        may_trim: true,
    };
    let is_wanted = |figure: &Figure| match figure {
        Figure::Stack(stack) => stack.is_sparse(),
        _ => true,
    };
    let Some(mut lofted) = Lofted::new(job, wish, is_wanted, progress)? else {
        return Ok(None);
    };
    let Some(mesh) = lofted.tessellated(meshing, progress)? else {
        return Ok(None);
    };

    let frame = lofted.frame;
    let tree = FaceTree::new(&mesh);
    let distance = |i: usize| tree.closest(&frame.apply(&lofted.cloud[i])).distance * frame.unit;
    lofted.deviations.distances = parallel::map(lofted.cloud.len(), progress, distance)?;

    let topology = mesh.topology();
    let mut mesh = mesh.into_mesh();
    for vertex in &mut mesh.vertices {
        *vertex = frame.restore(vertex);
    }
    let report = Report {
        topology: Some(topology),
        area: mesh.area(),
        volume: topology.watertight.then(|| mesh.volume()),
        ..lofted.report(wish)
    };
    let result = Reconstruction {
        pipeline: "mesh".into(),
        mesh: Some(mesh.into()),
        warnings: report.warnings("the mesh is too coarse; raise vertices or the tolerance"),
        report,
        deviations: std::mem::take(&mut lofted.deviations),
        ..Reconstruction::default()
    };
    lofted.judged(result, progress).map(Some)
}

/// A loft that fits its cloud. Lengths are normalised, but for the deviations.
struct Lofted<'a> {
    cloud: &'a [Point],
    frame: Normalisation,
    loft: Loft,
    noise: f64,
    tolerance: f64,
    deviations: Deviations,
}

impl<'a> Lofted<'a> {
    fn new(
        job: &'a Job,
        wish: &Wish,
        is_wanted: impl Fn(&Figure) -> bool,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        let Some(cloud) = job.intake.bare_cloud() else {
            return Ok(None);
        };
        let found = recognise(cloud, &progress.silent())?;
        let Some(Curves { frame, figure }) = found.filter(|found| is_wanted(&found.figure)) else {
            return Ok(None);
        };
        let (size, noise) = match &figure {
            Figure::Stack(stack) => (stack.size(), stack.noise),
            Figure::Outline(outline) => (outline.size(), outline.noise),
            Figure::Arc => return Err(one_open_curve()),
        };

        let usual = Tolerance::for_curves(size, noise);
        let given = wish
            .tolerance
            .map(|given| given.length(size * frame.unit) / frame.unit);
        let tolerance = given.unwrap_or(usual);
        let aim = Aim {
            tolerance,
            degree: wish.degree,
            most_control_points: wish.most_control_points,
        };
        // It takes no share of the progress, since the usual fit may yet follow.
        let lofting = progress.stage("fit", 0.0..0.0);
        let loft = match &figure {
            Figure::Stack(stack) => stack.loft(&aim, &lofting)?,
            Figure::Outline(outline) if outline.warp() > tolerance.max(usual) => {
                return Err(warped_outline(outline.warp() * frame.unit));
            }
            Figure::Outline(outline) if wish.may_trim => outline.filled(&aim)?,
            _ => None,
        };
        let Some(loft) = loft else {
            return Ok(None);
        };

        let measuring = progress.stage("measure", 0.0..0.0);
        let deviations = loft.deviations(cloud, &frame, tolerance, &measuring)?;
        let worst = WORST_MISS * tolerance.max(usual) * frame.unit;
        let fits = Report::new(&deviations, worst, wish.outlier_share).tolerance_met;
        Ok((fits || loft.is_limited).then_some(Self {
            cloud,
            frame,
            loft,
            noise,
            tolerance,
            deviations,
        }))
    }

    fn report(&self, wish: &Wish) -> Report {
        let unit = self.frame.unit;
        let mut report = Report::new(&self.deviations, self.tolerance * unit, wish.outlier_share);
        report.noise = Some(self.noise * unit);
        report.ran("parameterization", METHOD);
        report
    }

    /// A loft has been checked for folds against its curves, which show more than their gap does.
    fn judged(&self, mut result: Reconstruction, progress: &Progress) -> Result<Reconstruction> {
        verdict::audited(&mut result, &self.loft.support(&self.frame), progress)?;
        if self.loft.patch.trim.is_some() {
            result.warnings.push(Warning::new(
                "outline_filled",
                "the points are one flat outline, which was filled; nothing was measured inside it",
            ));
        }
        Ok(result)
    }

    /// The mesh that meets the tolerance, or the finest that the limit on vertices allows.
    fn tessellated(&self, meshing: &Meshing, progress: &Progress) -> Result<Option<ManifoldMesh>> {
        let mut sag = (SAG_SHARE * self.tolerance).max(f64::EPSILON);
        // The cloud's size is 1.
        while sag < 1.0 {
            progress.check()?;
            let Some(mesh) = self.loft.mesh(sag)? else {
                break;
            };
            if mesh.vertices.len() <= meshing.most_vertices {
                // A filled outline has no ends.
                let has_ends = self.loft.patch.trim.is_none();
                return Ok(if meshing.closes_ends && has_ends {
                    capped(mesh)
                } else {
                    Some(mesh)
                });
            }
            sag *= COARSENING;
        }
        Ok(None)
    }
}

fn one_open_curve() -> Error {
    Error::Unsuitable(
        "the points lie along one open curve, which spans no surface; give two sections or more, \
         or a closed outline"
            .into(),
    )
}

fn warped_outline(warp: f64) -> Error {
    Error::Unsuitable(format!(
        "the points are one closed outline that is {} from flat, and nothing says what lies inside \
         it; add points there, or allow that tolerance to fill it flat",
        Rounded(warp)
    ))
}

#[cfg(test)]
mod tests;
