//! `mesh`: an oriented manifold of any topology, by extended neural gas.

pub mod given;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::intake::Request;
use super::options::{Given, OUTLIER_SHARE, Schema, Tolerance, parse};
use super::report::Place;
use super::verdict::{self, Intent};
use super::{About, Job, Pipeline, Product, Reconstruction, Report, sections};
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::input::Kind;
use crate::geometry::mesh::{ManifoldMesh, Topology};
use crate::methods::deviation::Deviations;
use crate::methods::meshing::{
    CloseHoles, Skin, Target, adapt, is_partly_inside_out, one_layer, thin_share, unit_spacing,
};
use crate::methods::neural::gas::{self, Gas};
use crate::methods::neural::online_gas;
use crate::methods::prepare::Scan;
use crate::progress::Progress;

const NAME: &str = "mesh";

/// How many sites a mesh is made from. A mesh has up to as many vertices.
const SITES: usize = 400_000;

/// The share of a mesh that must run inside a wall for a warning.
const THIN_SHARE: f64 = 0.03;

/// The most handles that a mesh of several views may have without a warning.
const MOST_HANDLES: usize = 20;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// How far points may lie from the result: a length, or a share of the bounding-box diagonal such as "0.1%". By default it follows the noise.
    #[schema(inline)]
    tolerance: Option<Tolerance>,
    /// The share of the points that may miss the tolerance.
    #[schema(minimum = 0, maximum = 0.5, default = 0.005)]
    outlier_share: Option<f64>,
    /// The most vertices that the mesh may have.
    #[schema(minimum = 4)]
    vertices: Option<usize>,
    /// Which holes to close: the small ones that a few missing points explain, all of them, or none.
    #[serde(default)]
    #[schema(inline, default = "small")]
    close_holes: CloseHoles,
    /// `batch` is parallel and needs no random numbers; `online` is the algorithm of Barhak's thesis.
    #[serde(default)]
    #[schema(value_type = Training, inline, default = "batch")]
    training: Option<Training>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Training {
    #[default]
    Batch,
    Online,
}

impl Pipeline for Options {
    fn about() -> About {
        About {
            name: NAME,
            description: "Makes a manifold mesh of a scan of any shape, and finds its genus.",
            input: &[Kind::Cloud],
            takes_several: true,
            makes: &[Product::Mesh],
            own_options: Some(Schema::of::<Self>),
        }
    }

    fn parse(given: &Given) -> Result<Self> {
        parse(given)
    }

    fn run(&self, job: &Job, progress: &Progress) -> Result<Reconstruction> {
        let from_points = || self.run_on_points(job, progress);
        given::or_else(job, self, given::Shapes::All, progress, from_points)
    }
}

impl Options {
    /// For a mesh with no holes.
    pub fn closing() -> Self {
        Self {
            close_holes: CloseHoles::All,
            ..Self::default()
        }
    }

    pub fn request(&self) -> Request {
        Request {
            sites: SITES,
            parts_walls: true,
            share: 0.3,
            ..Request::default()
        }
    }

    fn run_on_points(&self, job: &Job, progress: &Progress) -> Result<Reconstruction> {
        if let Some(loft) = self.lofted(job, progress)? {
            return Ok(loft);
        }
        let prepared = job.intake.scan(&self.request(), progress)?;
        let mut result = from_scan(&prepared.scan, self, job, &prepared.rest)?;
        if job.intake.kinds().len() > 1
            && let Some(warning) = tangled(&result)
        {
            result.warnings.insert(0, warning);
        }
        Ok(result)
    }

    /// A mesh of the loft of the job's cloud, if that is a set of curves and the options allow one.
    pub fn lofted(&self, job: &Job, progress: &Progress) -> Result<Option<Reconstruction>> {
        if job.intake.is_placed() || self.training.is_some() {
            return Ok(None);
        }
        let meshing = sections::Meshing {
            tolerance: self.tolerance,
            outlier_share: self.outlier_share.unwrap_or(OUTLIER_SHARE),
            most_vertices: self.vertices.unwrap_or(usize::MAX),
            closes_ends: self.close_holes == CloseHoles::All,
        };
        sections::mesh(job, &meshing, progress)
    }

    fn target(&self, scan: &Scan) -> Target {
        Target {
            tolerance: Tolerance::for_scan(self.tolerance, scan),
            outlier_share: self.outlier_share.unwrap_or(OUTLIER_SHARE),
            finest: self.tolerance.is_none(),
            most_vertices: self.vertices.unwrap_or(usize::MAX),
        }
    }
}

pub fn from_scan(
    scan: &Scan,
    options: &Options,
    job: &Job,
    progress: &Progress,
) -> Result<Reconstruction> {
    let target = options.target(scan);
    let sites = scan.parted.as_ref().unwrap_or(&scan.sites);
    let training = options.training.unwrap_or_default();
    let gas = train(scan, training, &target, job.seed, progress)?;

    let connecting = progress.stage("connect", 0.35..0.5);
    let mut skin = Skin::new(sites, &gas, options.close_holes, &connecting)?;
    let is_thin = thin_share(&skin, &gas) > THIN_SHARE;
    skin.close_pinholes(&connecting)?;
    if scan.parted.is_some() {
        skin = skin.moved_to(&scan.sites, &connecting)?;
    }

    let settling = progress.stage("settle", 0.5..0.9);
    let history = adapt(&mut skin, scan, &target, &settling)?;
    if options.close_holes == CloseHoles::All {
        let spare = target
            .most_vertices
            .saturating_sub(skin.mesh.vertices.len());
        let table = job
            .intake
            .table
            .map(|table| scan.normalisation.apply_to_plane(table));
        skin.cap(spare, table, &settling)?;
    }
    let cut = skin.mend_crossings(&settling)?;
    let opening = opening(&skin, scan, cut, options.close_holes);
    let vertices = skin.mesh.vertices.len();
    if vertices > target.most_vertices {
        return Err(too_few_vertices(vertices));
    }

    let mut result = measured(
        scan,
        skin,
        &target,
        is_thin,
        &progress.stage("measure", 0.9..1.0),
    )?;
    result.warnings.extend(opening);
    result.report.steps = Some(gas.steps);
    result.report.set_history(&history, scan.normalisation.unit);
    result.report.ran("training", training);

    let intent = Intent {
        extended: options.close_holes == CloseHoles::All,
        ..Intent::default()
    };
    verdict::on_scan(&mut result, scan, options.tolerance, intent, progress)?;
    Ok(result)
}

/// A warning if faces were `cut` out, or if a hole is left that was to be closed.
fn opening(skin: &Skin, scan: &Scan, cut: Option<Point>, close: CloseHoles) -> Option<Warning> {
    let place = |point: Point| Place {
        point: scan.normalisation.restore(&point),
        size: scan.size * scan.normalisation.unit,
    };
    if let Some(point) = cut {
        let message = format!(
            "faces near {} passed through each other and were cut out, which leaves a hole; scan \
             that place more densely",
            place(point)
        );
        return Some(Warning::new("faces_cut", message).at(place(point).point));
    }
    if close != CloseHoles::All {
        return None;
    }

    let mesh = &skin.mesh;
    let rim = mesh.sides().find(|&side| mesh.twin(side).is_none())?;
    let place = place(mesh.vertices[mesh.tail(rim)]);
    let message = format!(
        "the rim through {place} is left open, since a cap would pass through the surface; scan the \
         other side too"
    );
    Some(Warning::new("holes_left", message).at(place.point))
}

pub fn inside_out() -> Warning {
    Warning::new(
        "inside_out",
        "part of the mesh is inside out, so the volume is wrong; scan parts that touch apart, or \
         more densely",
    )
}

fn too_few_vertices(needed: usize) -> Error {
    Error::Unsuitable(format!(
        "this shape needs {needed} vertices to keep its parts, holes and handles; raise vertices"
    ))
}

/// Runs the stage `train`.
fn train(
    scan: &Scan,
    method: Training,
    target: &Target,
    seed: u64,
    progress: &Progress,
) -> Result<Gas> {
    let training = progress.stage("train", 0.0..0.35);
    let sites = scan.parted.as_ref().unwrap_or(&scan.sites);
    let layer = one_layer(sites, &training)?;
    let sites = layer.as_ref().map_or(sites, |layer| &layer.sites);
    let spacing = unit_spacing(sites, scan.noise.deviation);
    let mut gas = match method {
        Training::Batch => gas::train(sites, spacing, &training)?,
        Training::Online => {
            let seeded = gas::seed(sites, spacing, &training)?.0.len();
            let units = (seeded * 3 / 4).min(target.most_vertices).max(3);
            online_gas::train(sites, units, seed, &training)?
        }
    };

    if let Some(layer) = &layer {
        let winner = |&cell: &u32| gas.winners[cell as usize];
        gas.winners = layer.cell_of.iter().map(winner).collect();
    }
    Ok(gas)
}

/// How a mesh hangs together.
struct Soundness {
    topology: Topology,
    /// In part.
    is_inside_out: bool,
}

impl Soundness {
    fn of(mesh: &ManifoldMesh) -> Self {
        let topology = mesh.topology();
        Self {
            topology,
            is_inside_out: topology.watertight && is_partly_inside_out(mesh),
        }
    }
}

/// The mesh in the input's coordinates, with its report and its warnings.
fn measured(
    scan: &Scan,
    skin: Skin,
    target: &Target,
    is_thin: bool,
    progress: &Progress,
) -> Result<Reconstruction> {
    let unit = scan.normalisation.unit;
    let (deviations, soundness) = rayon::join(
        || Deviations::to_mesh(scan, &skin, progress),
        || Soundness::of(&skin.mesh),
    );
    let deviations = deviations?;
    let topology = soundness.topology;
    let mut report = Report::new(&deviations, target.tolerance * unit, target.outlier_share);

    let mut mesh = skin.mesh.into_mesh();
    for vertex in &mut mesh.vertices {
        *vertex = scan.normalisation.restore(vertex);
    }

    report.noise = Some(scan.noise.deviation * unit);
    report.topology = Some(topology);
    report.area = mesh.area();
    if topology.watertight {
        report.volume = Some(mesh.volume());
    }

    let why = if mesh.vertices.len() >= target.most_vertices {
        "the mesh is limited by vertices; allow more"
    } else {
        "the scan has detail finer than its points are dense; loosen the tolerance"
    };
    let mut warnings = report.warnings(why);
    if is_thin {
        warnings.push(Warning::new(
            "thin_wall",
            "a wall is thinner than the points on it are apart, and the mesh runs through its \
             middle; scan it more densely",
        ));
    }
    if soundness.is_inside_out {
        warnings.push(inside_out());
    }

    Ok(Reconstruction {
        pipeline: NAME.into(),
        mesh: Some(mesh.into()),
        report,
        warnings,
        deviations,
        ..Reconstruction::default()
    })
}

/// A warning if a mesh of several views has the many handles that views make where they cut through
/// each other.
fn tangled(result: &Reconstruction) -> Option<Warning> {
    let genus = result.report.topology?.genus;
    if genus <= MOST_HANDLES {
        return None;
    }
    let message = format!(
        "the mesh has {genus} handles; if the object has far fewer, the views are not aligned, so \
         check the poses"
    );
    Some(Warning::new("tangled", message))
}

#[cfg(test)]
mod rough_tests;
#[cfg(test)]
mod tests;
