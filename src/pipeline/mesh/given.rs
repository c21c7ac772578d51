//! The mesh that a mesh file gives, repaired.

use std::collections::HashSet;

use super::{NAME, Options, too_few_vertices};
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{FaceTree, ManifoldMesh, Mesh};
use crate::methods::deviation::Deviations;
use crate::methods::meshing::repair::{Repaired, Repairs, Tangles, repair, uncross};
use crate::methods::meshing::{CloseHoles, Limits, is_sheet, simplify};
use crate::numeric::parallel;
use crate::pipeline::intake::MeshFile;
use crate::pipeline::options::OUTLIER_SHARE;
use crate::pipeline::report::{Place, Rounded};
use crate::pipeline::{Job, Reconstruction, Report};
use crate::progress::Progress;

/// The default tolerance covers what was moved, within these shares of the size.
const LEAST_TOLERANCE: f64 = 1e-4;
const MOST_TOLERANCE: f64 = 5e-3;

/// If more than this share of a file's vertices lie away from its faces, it is a cloud.
const MOST_STRAYS: f64 = 0.25;

/// A closed body whose mean thickness is less than this share of its size may pass for a sheet.
const THIN_BODY: f64 = 5e-3;

const FACES_UNUSED: &str = "faces_unused";

/// Which mesh files are delivered as they are.
#[derive(Clone, Copy, PartialEq)]
pub enum Shapes {
    All,
    AllButSheets,
}

enum Outcome {
    Delivered(Box<Reconstruction>),
    /// The file is a sheet, and those are not wanted.
    Sheet,
    /// Why its faces cannot be used.
    BeyondRepair(String),
}

/// The file's own mesh, if the job has one mesh file, the options allow it, and its faces can be
/// repaired. Otherwise what `from_points` makes.
pub fn or_else(
    job: &Job,
    options: &Options,
    shapes: Shapes,
    progress: &Progress,
    from_points: impl FnOnce() -> Result<Reconstruction>,
) -> Result<Reconstruction> {
    let asks_for_gas = options.training.is_some() || job.intake.is_placed();
    let Some(file) = job.intake.mesh_file().filter(|_| !asks_for_gas) else {
        return from_points();
    };

    match deliver(file, options, shapes, progress)? {
        Outcome::Delivered(result) => Ok(*result),
        Outcome::Sheet => from_points(),
        Outcome::BeyondRepair(why) => {
            let mut result = from_points().map_err(|error| match error {
                Error::Unsuitable(cause) => Error::Unsuitable(format!("{why}, and {cause}")),
                other => other,
            })?;
            let message = format!("{why}, so the result was made from points alone");
            let warnings = &mut result.warnings;
            warnings.retain(|warning| warning.code != FACES_UNUSED);
            warnings.insert(0, Warning::new(FACES_UNUSED, message));
            Ok(result)
        }
    }
}

/// Whether the job has one mesh file, and that is a closed body too thick to pass for a sheet.
pub fn is_solid(job: &Job, progress: &Progress) -> Result<bool> {
    let is_thick = |Repaired { mesh, scale, .. }: Repaired| {
        mesh.boundary_loops().is_empty() && 2.0 * mesh.volume() > THIN_BODY * scale * mesh.area()
    };
    Ok(repaired(job, progress)?.is_some_and(is_thick))
}

/// Whether the job has one mesh file, and patches cannot cover it.
pub fn is_no_sheet(job: &Job, progress: &Progress) -> Result<bool> {
    Ok(repaired(job, progress)?.is_some_and(|file| !is_sheet(&file.mesh)))
}

fn repaired(job: &Job, progress: &Progress) -> Result<Option<Repaired>> {
    let Some(file) = job.intake.mesh_file() else {
        return Ok(None);
    };
    repair(
        file.to_mesh(),
        CloseHoles::Small,
        &progress.stage("repair", 0.0..0.0),
    )
}

fn deliver(
    file: MeshFile,
    options: &Options,
    shapes: Shapes,
    progress: &Progress,
) -> Result<Outcome> {
    // It takes no share of the progress, which may yet go to another way.
    let repairing = progress.stage("repair", 0.0..0.0);
    let Some(mut repaired) = repair(file.to_mesh(), options.close_holes, &repairing)? else {
        let why = "the file's faces do not join into a surface";
        return Ok(Outcome::BeyondRepair(why.into()));
    };
    if shapes == Shapes::AllButSheets && is_sheet(&repaired.mesh) {
        return Ok(Outcome::Sheet);
    }

    let mut tangles = uncross(&mut repaired.mesh, repaired.scale, &repairing)?;
    if let Some(tangles) = tangles.filter(|tangles| !tangles.are_slight) {
        let place = Place {
            point: tangles.place,
            size: repaired.scale,
        };
        let why = format!("the file's faces pass through each other, as near {place}");
        return Ok(Outcome::BeyondRepair(why));
    }

    let mut deviations = deviations(file, &repaired, &repairing)?;
    if deviations.outliers.len() as f64 > MOST_STRAYS * file.vertices.len() as f64 {
        let why = "many of the file's vertices lie away from its faces";
        return Ok(Outcome::BeyondRepair(why.into()));
    }

    let size = Bounds::of(repaired.mesh.vertices.iter().copied()).diagonal();
    let limits = Limits {
        tolerance: options.tolerance.map(|tolerance| tolerance.length(size)),
        outlier_share: options.outlier_share.unwrap_or(OUTLIER_SHARE),
        most_vertices: options.vertices.unwrap_or(usize::MAX),
    };
    let simplifying = progress.stage("simplify", 0.3..0.9);
    if let Some(mut simpler) = simplify(&repaired.mesh, &limits, &simplifying)? {
        if simpler.vertices.len() > limits.most_vertices {
            return Err(too_few_vertices(simpler.vertices.len()));
        }
        tangles = uncross(&mut simpler, repaired.scale, &simplifying)?;
        deviations.distances = distances(file.vertices, &simpler, &simplifying)?;
        repaired.mesh = simpler;
    }

    progress.stage("measure", 0.9..1.0).check()?;
    let mut result = reported(repaired.mesh, deviations, &limits, size);
    let added_share = repaired.repairs.added_area / result.report.area;
    result.report.unsupported = Some(added_share.min(1.0));
    let warnings = &mut result.warnings;
    warnings.extend(repairs_warning(&repaired.repairs, result.report.area));
    if let Some(tangles) = tangles {
        warnings.push(tangles_warning(&tangles, repaired.scale));
    }
    Ok(Outcome::Delivered(Box::new(result)))
}

/// Strays are the vertices off the mesh that no face has, and those that no repair can have left so
/// far from it, such as a crumb's.
fn deviations(file: MeshFile, repaired: &Repaired, progress: &Progress) -> Result<Deviations> {
    let distances = distances(file.vertices, &repaired.mesh, progress)?;
    let are_corners = file.are_corners();
    let is_stray = |&vertex: &u32| {
        let farthest = if are_corners[vertex as usize] {
            repaired.reach()
        } else {
            LEAST_TOLERANCE * repaired.scale
        };
        distances[vertex as usize].abs() > farthest
    };
    Ok(Deviations {
        outliers: (0..distances.len() as u32).filter(is_stray).collect(),
        distances,
        excluded: Vec::new(),
    })
}

/// Exactly zero for a point that is a vertex of the mesh.
fn distances(points: &[Point], mesh: &Mesh, progress: &Progress) -> Result<Vec<f64>> {
    if points == mesh.vertices {
        return Ok(vec![0.0; points.len()]);
    }

    let bits = |point: &Point| [point.x, point.y, point.z].map(f64::to_bits);
    let vertices: HashSet<[u64; 3]> = mesh.vertices.iter().map(bits).collect();
    let tree = FaceTree::new(mesh);
    parallel::map(points.len(), progress, |k| {
        if vertices.contains(&bits(&points[k])) {
            0.0
        } else {
            tree.closest(&points[k]).distance.clamp(f64::MIN, f64::MAX)
        }
    })
}

fn reported(
    mesh: ManifoldMesh,
    deviations: Deviations,
    limits: &Limits,
    size: f64,
) -> Reconstruction {
    let tolerance = limits.tolerance.unwrap_or_else(|| {
        let farthest = deviations.used().into_iter().fold(0.0, f64::max);
        farthest.clamp(LEAST_TOLERANCE * size, MOST_TOLERANCE * size)
    });
    let mut report = Report::new(&deviations, tolerance, limits.outlier_share);
    let topology = mesh.topology();
    report.topology = Some(topology);
    report.area = mesh.area();
    if topology.watertight {
        report.volume = Some(mesh.volume());
    }
    report.ran("connectivity", "file");

    let why = if mesh.vertices.len() >= limits.most_vertices {
        "the mesh is limited by vertices; allow more"
    } else {
        "repairing the file's faces moved them farther; loosen the tolerance"
    };
    Reconstruction {
        pipeline: NAME.into(),
        mesh: Some(mesh.into_mesh().into()),
        warnings: report.warnings(why),
        report,
        deviations,
        ..Reconstruction::default()
    }
}

fn repairs_warning(repairs: &Repairs, area: f64) -> Option<Warning> {
    let share = Rounded(100.0 * repairs.added_area / area);
    let holes = format!("holes closed, with {share}% of the area");
    let done: Vec<String> = [
        (repairs.doubles, "doubled faces dropped"),
        (repairs.stitches, "vertices joined across cracks"),
        (repairs.cuts, "vertices added to part surfaces that touch"),
        (repairs.crumbs, "crumbs dropped"),
        (repairs.holes, &holes),
    ]
    .iter()
    .filter(|(count, _)| *count > 0)
    .map(|(count, what)| format!("{what}: {count}"))
    .collect();
    if done.is_empty() {
        return None;
    }
    let message = format!("the file's faces were repaired ({})", done.join("; "));
    Some(Warning::new("faces_repaired", message))
}

fn tangles_warning(tangles: &Tangles, scale: f64) -> Warning {
    let message = format!(
        "{} pairs of faces cross and could not be parted, by up to {} near {}; export the file \
         with finer triangles, allow more vertices, or set training to mesh it afresh",
        tangles.pairs,
        Rounded(tangles.depth),
        Place {
            point: tangles.place,
            size: scale
        }
    );
    Warning::new("faces_cross", message).at(tangles.place)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::formats::write::obj;
    use crate::methods::meshing::repair::tests::{both, cube, globe, grid};
    use crate::{Recipe, read, reconstruct};

    fn run(pipeline: &str, mesh: &Mesh, options: Value) -> Result<Reconstruction> {
        let input = read(std::io::Cursor::new(obj::write(mesh)), &Default::default())?;
        reconstruct(&[input], &Recipe::new(pipeline, &options)?, &())
    }

    fn is_from_file(result: &Reconstruction) -> bool {
        result.report.methods.contains_key("connectivity")
    }

    #[test]
    fn a_closed_file_comes_back_exactly_without_its_stray_vertex() {
        let mut given = cube([1e6, 0.1, 0.2], [1; 6]);
        given.vertices.push(Point::zeros());
        let result = run("auto", &given, json!({})).unwrap();

        let mesh = result.mesh.as_ref().unwrap();
        assert!(mesh.triangles().eq(given.triangles()));
        assert_eq!(mesh.vertices.len(), 8);
        assert_eq!(result.deviations.outliers, [24]);
        assert_eq!(result.report.deviation.max, 0.0);
        assert!((result.report.tolerance - 1e-4 * 3_f64.sqrt()).abs() < 1e-12);
        assert!(matches!(
            run("surface", &given, json!({})),
            Err(Error::Unsuitable(_))
        ));
    }

    #[test]
    fn a_sheet_gets_patches_unless_a_mesh_is_asked_for_and_training_runs_the_gas() {
        let sheet = grid(80, |u, v| Point::new(u, v, 0.2 * u * v));
        assert_eq!(run("auto", &sheet, json!({})).unwrap().pipeline, "surface");
        assert!(is_from_file(&run("mesh", &sheet, json!({})).unwrap()));
        assert!(!is_from_file(
            &run("mesh", &sheet, json!({"training": "batch"})).unwrap()
        ));
    }

    #[test]
    fn a_tolerance_or_a_limit_takes_vertices_away() {
        let ball = globe(60);
        let loose = run("mesh", &ball, json!({"tolerance": 0.02})).unwrap();
        assert!(loose.report.tolerance_met);
        assert!(loose.mesh.unwrap().vertices.len() < 700);

        let few = run("mesh", &ball, json!({"vertices": 20})).unwrap();
        assert!(!few.report.tolerance_met && few.report.topology.unwrap().watertight);
        assert_eq!(few.mesh.unwrap().vertices.len(), 20);
    }

    #[test]
    fn bodies_that_pass_through_each_other_are_meshed_from_points_with_a_warning() {
        let pair = both(globe(30), cube([0.0; 3], [1; 6]));
        let result = run("mesh", &pair, json!({"vertices": 3000})).unwrap();
        assert!(!is_from_file(&result));
        assert_eq!(result.warnings[0].code, FACES_UNUSED);
    }
}
