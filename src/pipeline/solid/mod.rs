//! `solid`: a closed scan as one sound boundary representation.
//!
//! The pipeline `mesh` gives a watertight mesh, which supplies the topology and nothing else.

mod apart;
mod base;
mod delivery;
mod making;
mod object;
mod omissions;
mod unseen;
pub mod view;

use serde::Deserialize;
use utoipa::ToSchema;

use super::intake::Selection;
use super::mesh::given::{self, Shapes};
use super::options::{Given, OUTLIER_SHARE, Schema, Tolerance, parse};
use super::verdict::{self, Intent};
use super::{About, Job, Pipeline, Product, Reconstruction, mesh};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::input::Kind;
use crate::geometry::mesh::ManifoldMesh;
use crate::geometry::plane::Plane;
use crate::methods::audit::Audit;
use crate::methods::deviation::Deviations;
use crate::methods::free_form::Goal;
use crate::methods::meshing::survey;
use crate::methods::prepare::{Normalisation, Scan, spread_over};
use crate::numeric::parallel;
use crate::numeric::statistics::spread;
use crate::progress::Progress;
use delivery::Measured;
use making::{Faces, Order};
use object::{Object, closed_mesh, not_closed};

const NAME: &str = "solid";

/// The most points that the faces are fitted to. All are measured.
const MOST_POINTS: usize = 250_000;

/// The default tolerance is at least this share of the size. Below it, a smooth skin spends most of
/// its control points on the facets and creases of a clean input.
const TIGHTEST_DEFAULT: f64 = 1e-3;

/// However loose the tolerance, exact faces must fit within this share of the size. At 1% a statue
/// passes for a heap of them.
const COARSEST_DETAIL: f64 = 4e-3;

/// The triangles keep within a quarter of the tolerance, and within these shares of the size. They
/// also show whether faces cross.
const FINEST_SAG: f64 = 2e-5;
const COARSEST_SAG: f64 = 2.5e-4;

/// For the layout, the skin and its triangles, which a small input needs as a large one does.
const EXTRA_BYTES: u64 = 192 << 20;

/// The share of the progress that goes to the mesh, and that of the rest which goes to the faces.
const MESHING: f64 = 0.15;
const MAKING: f64 = 0.93;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// How far points may lie from the result: a length, or a share of the bounding-box diagonal such as "0.1%". By default it follows the noise.
    #[schema(inline)]
    tolerance: Option<Tolerance>,
    /// The share of the points that may miss the tolerance.
    #[schema(minimum = 0, maximum = 0.5, default = 0.005)]
    outlier_share: Option<f64>,
    /// `auto` gives exact faces where the object has them, and free-form ones elsewhere. `free_form` gives one smooth skin.
    #[serde(default)]
    #[schema(inline, default = "auto")]
    faces: Faces,
    /// Whether faces that the scan cannot tell from parallel, square, coaxial, coplanar or equal are made exactly so.
    #[schema(default = true)]
    snap: Option<bool>,
}

impl Pipeline for Options {
    fn about() -> About {
        About {
            name: NAME,
            description: "Makes a watertight CAD solid of a scan of a closed object.",
            input: &[Kind::Cloud],
            takes_several: true,
            makes: &[Product::Patches, Product::Mesh],
            own_options: Some(Schema::of::<Self>),
        }
    }

    fn parse(given: &Given) -> Result<Self> {
        parse(given)
    }

    fn extra_bytes(&self) -> u64 {
        EXTRA_BYTES
    }

    fn run(&self, job: &Job, progress: &Progress) -> Result<Reconstruction> {
        if job.may_isolate
            && let Some(object) =
                Selection::lifted(job.intake, &progress.stage("prepare", 0.0..0.0))?
        {
            return object.run(progress, |intake| {
                let job = Job {
                    intake,
                    may_isolate: false,
                    ..*job
                };
                self.run(&job, progress)
            });
        }

        let meshing = mesh::Options::closing();
        let early = progress.part(0.0..MESHING);
        let from_points = || match meshing.lofted(job, &early)? {
            Some(loft) => Ok(loft),
            None => self.run_on_points(job, &meshing, progress),
        };

        let result = given::or_else(job, &meshing, Shapes::All, &early, from_points)?;
        if result.solid.is_some() {
            return Ok(result);
        }
        self.run_on_faces(job, result, &progress.part(MESHING..1.0))
    }
}

impl Options {
    fn run_on_points(
        &self,
        job: &Job,
        meshing: &mesh::Options,
        progress: &Progress,
    ) -> Result<Reconstruction> {
        let prepared = job
            .intake
            .scan(&meshing.request(), &progress.part(0.0..MESHING))?;
        let scan = &prepared.scan;
        let frame = scan.normalisation;
        let table = job.intake.table.map(|table| frame.apply_to_plane(table));
        let (meshed, is_shallow) = parallel::beside(
            || mesh::from_scan(scan, meshing, job, &prepared.rest),
            || is_shallow(scan, table, &prepared.rest.silent()),
        );
        if is_shallow? {
            return Err(not_closed());
        }
        let mut meshed = meshed?;

        let progress = progress
            .part(MESHING..1.0)
            .in_frame(frame.centre, frame.unit);
        let tolerance = Tolerance::for_scan(self.tolerance, scan);
        let sites = spread(scan.sites.len(), MOST_POINTS);
        let points: Vec<Point> = sites.map(|site| scan.sites[site].point).collect();
        let object = Object::of_scan(&mut meshed, points, scan, table, &progress.silent())?;
        let order = self.order(&object.mesh, &object.points, tolerance, scan.size, frame);
        let made = order.make(table, &progress.part(0.0..MAKING))?;

        let measuring = progress.stage("measure", MAKING..1.0);
        let measured = Measured::new(&made, scan.total(), |k| scan.point(k), &measuring)?;
        let deviations = Deviations::of_scan(scan, measured.distances(frame.unit));
        let has_exact_faces = made.layout.is_none();
        let mut result = delivery::result(made, &measured, deviations, &order);
        result.report.noise = meshed.report.noise;
        let joined = unseen::joined_holes(&result, &meshed);
        result.warnings.extend(joined);
        delivery::explain(&mut result, meshed);
        if has_exact_faces && result.report.tolerance_met {
            result.warnings.extend(omissions::warning(&result, scan)?);
        }
        let audit = judge(&mut result, scan, self.tolerance, &measuring)?;
        let warning = if has_exact_faces {
            unseen::bare_face(&result, &measured, job.intake.table)
        } else {
            unseen::bare_skin(&result, audit.unsupported, job.intake.table)
        };
        result.warnings.extend(warning);
        Ok(result)
    }

    /// For a mesh that says more than its `points` do: a file's own, or a loft of sections.
    fn run_on_faces(
        &self,
        job: &Job,
        meshed: Reconstruction,
        progress: &Progress,
    ) -> Result<Reconstruction> {
        let points = job.intake.own_points();
        let frame = Normalisation::around(&meshed.bounds())?;
        let progress = progress.in_frame(frame.centre, frame.unit);
        let mesh = closed_mesh(&meshed, &frame)?;
        let tolerance = match self.tolerance {
            Some(given) => given.length(frame.unit),
            None => meshed.report.tolerance,
        };
        let mut samples = spread_over(mesh.triangles());
        if mesh.vertices.len() <= MOST_POINTS {
            samples.extend(&mesh.vertices);
        }
        let order = self.order(&mesh, &samples, tolerance / frame.unit, 1.0, frame);
        let table = job.intake.table.map(|table| frame.apply_to_plane(table));
        let making = progress.part(0.0..MAKING);
        // Vertices alone would not show a skin that leaves the faces between them. But the facets of a
        // drawing are only chords of its faces.
        let (made, between) = match order.redrawn(&making)? {
            Some(made) => (made, 0),
            None => (order.make(table, &making)?, samples.len()),
        };

        let measuring = progress.stage("measure", MAKING..1.0);
        let point = |k: usize| match points.get(k) {
            Some(point) => frame.apply(point),
            None => samples[k - points.len()],
        };
        let measured = Measured::new(&made, points.len() + between, point, &measuring)?;
        let deviations = Deviations {
            distances: measured.distances(frame.unit),
            ..meshed.deviations.clone()
        };
        let mut result = delivery::result(made, &measured, deviations, &order);
        result.deviations.distances.truncate(points.len());
        result.report.points = meshed.report.points;
        result.report.unsupported = meshed.report.unsupported;
        delivery::explain(&mut result, meshed);
        Ok(result)
    }

    /// `tolerance` is the one that was given, or else the mesh's.
    fn order<'a>(
        &self,
        mesh: &'a ManifoldMesh,
        points: &'a [Point],
        mut tolerance: f64,
        size: f64,
        frame: Normalisation,
    ) -> Order<'a> {
        let mut detail = tolerance.min(COARSEST_DETAIL * size);
        if self.tolerance.is_none() {
            detail = TIGHTEST_DEFAULT * size;
            tolerance = tolerance.max(detail);
        }
        let goal = Goal {
            tolerance,
            outlier_share: self.outlier_share.unwrap_or(OUTLIER_SHARE),
            finest: self.tolerance.is_none(),
            sag: (tolerance / 4.0).clamp(FINEST_SAG * size, COARSEST_SAG * size),
        };
        Order {
            mesh,
            points,
            goal,
            faces: self.faces,
            snap: self.snap.unwrap_or(true),
            detail,
            frame,
        }
    }
}

/// The lid of a shallow sheet lies so near its points that it would not count as made up.
fn is_shallow(scan: &Scan, table: Option<Plane>, progress: &Progress) -> Result<bool> {
    Ok(scan.parted.is_none() && survey(scan, progress)?.is_some_and(|skin| skin.is_shallow(table)))
}

/// The holes that were closed count as unsupported, and are no flaw.
fn judge(
    result: &mut Reconstruction,
    scan: &Scan,
    tolerance: Option<Tolerance>,
    progress: &Progress,
) -> Result<Audit> {
    let intent = Intent {
        extended: true,
        ..Intent::default()
    };
    verdict::on_scan(result, scan, tolerance, intent, progress)
}

#[cfg(test)]
mod exact_tests;
#[cfg(test)]
mod pieces_tests;
#[cfg(test)]
mod random_parts;
#[cfg(test)]
mod table_tests;
#[cfg(test)]
mod tests;
