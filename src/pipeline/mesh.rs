//! `mesh`: an oriented manifold of any topology, by extended neural gas.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::intake::{Placing, Pose, Request};
use super::options::{Given, Schema, parse};
use super::options::{OUTLIER_SHARE, Tolerance};
use super::{About, Job, Pipeline, Product};
use super::{Reconstruction, Report};
use crate::error::{Error, Result, Warning};
use crate::geometry::input::Kind;
use crate::methods::deviation::Deviations;
use crate::methods::meshing::{
    CloseHoles, Skin, Target, adapt, is_partly_inside_out, thin_share, unit_spacing,
};
use crate::methods::neural::{gas, online_gas};
use crate::methods::prepare::Scan;
use crate::progress::Progress;

const NAME: &str = "mesh";

/// How many sites a mesh is made from. A mesh has up to as many vertices.
const SITES: usize = 400_000;

/// The share of a mesh that must run inside a wall for a warning.
const THIN_SHARE: f64 = 0.03;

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
    #[schema(inline, default = "batch")]
    training: Training,
    /// For several clouds: the 4 × 4 matrix of each, rows first, that maps it into the result's frame.
    #[schema(inline)]
    poses: Option<Vec<Pose>>,
    /// For several clouds: whether to refine the poses. The first stays as given.
    #[schema(default = true)]
    register: Option<bool>,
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
        let request = Request {
            sites: SITES,
            placing: Placing {
                poses: self.poses.as_deref(),
                register: self.register,
            },
            share: 0.3,
            ..Request::default()
        };
        let prepared = job.intake.scan(&request, progress)?;
        let mut result = from_scan(&prepared.scan, self, job.seed, &prepared.rest)?;
        if job.intake.kinds().len() > 1
            && let Some(warning) = tangled(&result)
        {
            result.warnings.insert(0, warning);
        }
        if let Some(placement) = prepared.placement {
            placement.record_in(&mut result);
        }
        Ok(result)
    }
}

/// A warning if a mesh of several views has the many handles that views make where they cut through each other.
fn tangled(result: &Reconstruction) -> Option<Warning> {
    const MOST_HANDLES: usize = 20;
    let genus = result
        .report
        .topology
        .map(|topology| topology.genus)
        .filter(|&genus| genus > MOST_HANDLES)?;
    let message = format!(
        "the mesh has {genus} handles; if the object has far fewer, the views are not aligned, so check the poses"
    );
    Some(Warning::new("tangled", message))
}

pub fn from_scan(
    scan: &Scan,
    options: &Options,
    seed: u64,
    progress: &Progress,
) -> Result<Reconstruction> {
    let (sites, unit) = (&scan.sites, scan.normalisation.unit);
    let target = Target {
        tolerance: Tolerance::for_scan(options.tolerance, scan),
        outlier_share: options.outlier_share.unwrap_or(OUTLIER_SHARE),
        finest: options.tolerance.is_none(),
        most_vertices: options.vertices.unwrap_or(usize::MAX),
    };
    let (spacing, training) = (
        unit_spacing(sites, scan.noise.deviation),
        progress.stage("train", 0.0..0.35),
    );
    let gas = match options.training {
        Training::Batch => gas::train(sites, spacing, &training)?,
        Training::Online => {
            let units = (gas::seed(sites, spacing, &training)?.0.len() * 3 / 4)
                .min(target.most_vertices)
                .max(3);
            online_gas::train(sites, units, seed, &training)?
        }
    };
    let mut skin = Skin::new(
        sites,
        &gas,
        options.close_holes,
        &progress.stage("connect", 0.35..0.5),
    )?;
    let thin = thin_share(&skin, &gas) > THIN_SHARE;
    let history = adapt(
        &mut skin,
        scan,
        &target,
        &progress.stage("settle", 0.5..0.9),
    )?;
    if skin.mesh.vertices.len() > target.most_vertices {
        let needed = skin.mesh.vertices.len();
        return Err(Error::Unsuitable(format!(
            "this shape needs {needed} vertices to keep its parts, holes and handles; raise vertices"
        )));
    }

    let deviations = Deviations::to_mesh(scan, &skin, &progress.stage("measure", 0.9..1.0))?;
    let mut report = Report::new(&deviations, target.tolerance * unit, target.outlier_share);
    let topology = skin.mesh.topology();
    (report.noise, report.steps, report.topology) = (
        Some(scan.noise.deviation * unit),
        Some(gas.steps),
        Some(topology),
    );
    report.history = history.iter().map(|error| error * unit).collect();
    report.ran("training", options.training);
    let inside_out = topology.watertight && is_partly_inside_out(&skin.mesh);
    let mut mesh = skin.mesh.into_mesh();
    let full = mesh.vertices.len() >= target.most_vertices;
    mesh.vertices
        .iter_mut()
        .for_each(|vertex| *vertex = scan.normalisation.restore(vertex));
    (report.area, report.volume) = (mesh.area(), topology.watertight.then(|| mesh.volume()));

    let why = if full {
        "the mesh is limited by vertices; allow more"
    } else {
        "the scan has detail finer than its points are dense; loosen the tolerance"
    };
    let mut warnings = report.warnings(why);
    let message = "a wall is thinner than the points on it are apart, and the mesh runs through its middle; scan it more densely";
    warnings.extend(thin.then(|| Warning::new("thin_wall", message)));
    let message = "part of the mesh is inside out, so the volume is wrong; scan parts that touch apart, or more densely";
    warnings.extend(inside_out.then(|| Warning::new("inside_out", message)));
    Ok(Reconstruction {
        pipeline: NAME.into(),
        mesh: Some(mesh),
        report,
        warnings,
        deviations,
        ..Reconstruction::default()
    })
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use nalgebra::Rotation3;
    use proptest::prelude::*;
    use serde_json::{Value, json};

    use crate::geometry::Point;
    use crate::geometry::mesh::ManifoldMesh;
    use crate::testing::{ball, run, sampled, torus, wave};

    /// Components, genus and boundary loops, counted afresh.
    fn topology(points: &[Point], options: Value) -> [usize; 3] {
        let result = run("mesh", points, options);
        let found = ManifoldMesh::new(result.mesh.unwrap()).unwrap().topology();
        assert_eq!(result.report.topology, Some(found));
        [found.components, found.genus, found.boundary_loops]
    }

    #[test]
    fn views_that_cut_through_each_other_get_a_warning() {
        let view = |k: u32| {
            let turn = Rotation3::from_euler_angles(f64::from(k), 2.0 * f64::from(k), 0.0);
            crate::Input::cloud(
                sampled(4000, 0.05, torus)
                    .into_iter()
                    .map(|point| (turn * point).into()),
            )
            .unwrap()
        };
        let recipe = crate::Recipe::new("mesh", &json!({"register": false})).unwrap();
        let is_tangled = |views: &[crate::Input]| {
            crate::reconstruct(views, &recipe, &())
                .unwrap()
                .warnings
                .iter()
                .any(|warning| warning.code == "tangled")
        };
        assert!(
            is_tangled(&(0..8).map(view).collect::<Vec<_>>()) && !is_tangled(&[view(0), view(0)])
        );
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(16))]

        #[test]
        fn a_closed_surface_has_its_euler_number_and_volume_at_any_scale_and_place(
            genus in 0..2_usize,
            count in 4000..9000_usize,
            stretch in prop::array::uniform3(0.6..1.4_f64),
            turn in prop::array::uniform3(-3.0..3.0_f64),
            scale in prop::sample::select(vec![1e-8_f64, 1.0, 1e8]),
            shift in -1e6_f64..1e6,
        ) {
            let (shape, volume) = ([ball, torus][genus], [4.0 / 3.0 * PI * 64_000.0, TAU * 40.0 * PI * 225.0][genus]);
            let place = |point: &Point| (Rotation3::new(Point::from(turn)) * point.component_mul(&Point::from(stretch))).add_scalar(shift) * scale;
            let result = run("auto", &sampled(count, 0.05, shape).iter().map(place).collect::<Vec<_>>(), json!({}));
            let mesh = ManifoldMesh::new(result.mesh.unwrap()).unwrap();
            prop_assert_eq!(mesh.vertices.len() + mesh.faces.len() + 2 * genus, mesh.edges().count() + 2);
            prop_assert!((mesh.volume() / (volume * stretch.iter().product::<f64>() * scale.powi(3)) - 1.0).abs() < 0.01);
        }
    }

    #[test]
    fn both_trainings_find_a_handle_within_a_budget() {
        for training in ["batch", "online"] {
            let result = run(
                "mesh",
                &sampled(8000, 0.0, torus),
                json!({"vertices": 150, "training": training, "close_holes": "all"}),
            );
            assert_eq!(
                (
                    result.mesh.unwrap().vertices.len(),
                    result.report.topology.unwrap().genus
                ),
                (150, 1),
                "{training}"
            );
        }
    }

    #[test]
    fn holes_close_as_asked() {
        let pierced = |u: f64, v: f64| {
            ball(u, v).filter(|point| point.z < 30.0 && (point - Point::x() * 40.0).norm() > 3.2)
        };
        let points = sampled(20_000, 0.02, pierced);
        let [none, small, all] = ["none", "small", "all"]
            .map(|close| topology(&points, json!({"close_holes": close}))[2]);
        // Random points leave a gap or two of their own.
        assert!((2..5).contains(&none) && (small, all) == (1, 0));
    }

    #[test]
    fn separate_parts_stay_separate_and_a_cavity_faces_inward() {
        let mut points = sampled(6000, 0.02, ball);
        points.extend(sampled(2000, 0.02, |u, v| {
            ball(u, v).map(|point| point / 2.0)
        }));
        assert!(
            (run("mesh", &points, json!({})).report.volume.unwrap() / (4.0 / 3.0 * PI * 56_000.0)
                - 1.0)
                .abs()
                < 0.01
        );
        points.extend(sampled(3000, 0.02, |u, v| {
            wave(u, v).map(|point| point.add_scalar(60.0))
        }));
        assert_eq!(topology(&points, json!({})), [3, 0, 1]);
    }

    #[test]
    fn no_part_turns_inside_out_where_two_nearly_touch() {
        // A ring with a tube of radius 8, pinched to a gap of 0.3 at its waist.
        let middle = |u: f64| {
            Point::new(
                40.0 * u.cos(),
                u.sin() * (8.15 + 30.0 * u.cos().powi(2)),
                0.0,
            )
        };
        let pinched = |u: f64, v: f64| {
            let outward = (middle(TAU * u + 1e-6) - middle(TAU * u))
                .cross(&Point::z())
                .normalize();
            Some(middle(TAU * u) + (outward * (TAU * v).cos() + Point::z() * (TAU * v).sin()) * 8.0)
        };
        let length: f64 = (0..628)
            .map(|k| (middle(f64::from(k + 1) / 100.0) - middle(f64::from(k) / 100.0)).norm())
            .sum();
        for count in 12_000..12_008 {
            let volume = run("mesh", &sampled(count, 0.1, pinched), json!({}))
                .mesh
                .unwrap()
                .volume();
            assert!(
                (volume / (PI * 64.0 * length) - 1.0).abs() < 0.02,
                "{volume} from {count} points"
            );
        }
    }

    #[test]
    fn two_balls_have_their_volume_or_a_warning() {
        let warns = |gap: f64| {
            let both = |u: f64, v: f64| {
                Some(ball((2.0 * u).fract(), v)? + Point::x() * (80.0 + gap) * (2.0 * u).floor())
            };
            let result = run(
                "mesh",
                &sampled(12_000, 0.2, both),
                json!({"close_holes": "all"}),
            );
            let is_wrong =
                (result.report.volume.unwrap() / (8.0 / 3.0 * PI * 64_000.0) - 1.0).abs() > 0.02;
            assert_eq!(
                result
                    .warnings
                    .iter()
                    .any(|warning| warning.code == "inside_out"),
                is_wrong,
                "{gap}"
            );
            is_wrong
        };
        assert_eq!([0.0, 10.0].map(warns), [true, false]);
    }

    #[test]
    fn a_wall_thinner_than_the_sampling_is_warned_of() {
        let warns = |gap: f64| {
            let points = sampled(10_000, 0.02, |u, v| {
                wave((2.0 * u).fract(), v).map(|point| point + Point::z() * gap * (2.0 * u).floor())
            });
            run("mesh", &points, json!({}))
                .warnings
                .iter()
                .any(|warning| warning.code == "thin_wall")
        };
        assert_eq!([0.0, 0.4, 8.0].map(warns), [false, true, false]);
    }

    #[test]
    fn a_handful_of_points_is_meshed_as_it_is() {
        let lattice: Vec<Point> = (0..9)
            .map(|i| Point::new(f64::from(i % 3), f64::from(i / 3), 0.0))
            .collect();
        assert!((run("mesh", &lattice, json!({})).report.area - 4.0).abs() < 1e-6);
        assert_eq!(
            topology(
                &[Point::x(), Point::y(), Point::z()],
                json!({"close_holes": "all"})
            ),
            [1, 0, 0]
        );
    }
}
