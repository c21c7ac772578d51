//! From a checked solid to a result in the input's coordinates, with its report.

use super::NAME;
use super::making::{Made, Order};
use super::object::SCRAPS;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::brep::{Face, FaceDeviation, FaceFoot, Parts};
use crate::methods::deviation::Deviations;
use crate::methods::prepare::{Noise, in_morton_order};
use crate::numeric::statistics::{MEDIAN_SIGMAS, median, quantile, spread};
use crate::pipeline::options::Tolerance;
use crate::pipeline::result::Triangles;
use crate::pipeline::{Reconstruction, Report};
use crate::progress::Progress;

/// The warnings of a mesh that hold for the solid that was made from it.
const INHERITED: [&str; 6] = [
    SCRAPS,
    "faces_repaired",
    "thin_wall",
    "inside_out",
    "faces_cut",
    "tangled",
];

/// So many points are put in order, and measured, at a time.
const POINTS_AT_ONCE: usize = 1 << 18;

/// A point lies on its face within so many times the median distance, which is taken from so many.
const CLOSE: f64 = 4.0;
const PROBES: usize = 5000;

/// Where some points lie about a solid.
pub struct Measured {
    nearest: Vec<Nearest>,
}

#[derive(Clone, Copy, Default)]
struct Nearest {
    face: usize,
    distance: f64,
}

impl Measured {
    pub fn new(
        made: &Made,
        count: usize,
        point: impl Fn(usize) -> Point + Sync,
        progress: &Progress,
    ) -> Result<Self> {
        let mut finder = made.solid.finder();
        if made.layout.is_some() {
            finder.allow_walks()?;
        }

        let mut nearest = vec![Nearest::default(); count];
        for first in (0..count).step_by(POINTS_AT_ONCE) {
            let some = POINTS_AT_ONCE.min(count - first);
            let (points, order) = in_morton_order(some, |k| point(first + k), progress)?;
            let feet = finder.closest_each(&points, progress)?;
            for (k, FaceFoot { face, distance, .. }) in order.into_iter().zip(feet) {
                nearest[first + k] = Nearest { face, distance };
            }
        }
        Ok(Self { nearest })
    }

    pub fn distances(&self, unit: f64) -> Vec<f64> {
        self.nearest
            .iter()
            .map(|nearest| nearest.distance * unit)
            .collect()
    }

    /// For each of so many faces, how many of the points lie on it.
    pub fn close_counts(&self, faces: usize) -> Vec<usize> {
        let probes = spread(self.nearest.len(), PROBES);
        let usual = median(probes.map(|k| self.nearest[k].distance.abs()));
        let mut counts = vec![0; faces];
        for nearest in &self.nearest {
            counts[nearest.face] += usize::from(nearest.distance.abs() <= CLOSE * usual);
        }
        counts
    }

    /// Gives each face the deviation of its points, but for the `outliers`.
    fn record_in(&self, faces: &mut [Face], outliers: &[u32]) {
        let mut counts = vec![0_usize; faces.len()];
        let mut outliers = outliers.iter().copied().peekable();
        for (nearest, index) in self.nearest.iter().zip(0..) {
            if outliers.next_if_eq(&index).is_none() {
                let FaceDeviation { rms, max } = &mut faces[nearest.face].deviation;
                *rms += nearest.distance * nearest.distance;
                *max = max.max(nearest.distance.abs());
                counts[nearest.face] += 1;
            }
        }
        for (face, count) in faces.iter_mut().zip(counts) {
            face.deviation.rms = (face.deviation.rms / count.max(1) as f64).sqrt();
        }
    }
}

/// How the points scatter about exact faces. A scan's own estimate takes its sharp edges for a
/// heavy tail, which would make the default tolerance say little.
fn scatter(deviations: &Deviations, outlier_share: f64) -> Noise {
    let distances = deviations.distances.iter().map(|distance| distance.abs());
    Noise {
        deviation: median(distances.clone()) / MEDIAN_SIGMAS,
        tail: quantile(distances, 1.0 - outlier_share),
    }
}

pub fn result(
    made: Made,
    measured: &Measured,
    deviations: Deviations,
    order: &Order,
) -> Reconstruction {
    let Order { goal, frame, .. } = order;
    let unit = frame.unit;
    let control_points = made.solid.control_points();
    let mut tolerance = goal.tolerance * unit;
    if goal.finest && made.layout.is_none() {
        let cleared = Tolerance::clearing(scatter(&deviations, goal.outlier_share));
        tolerance = tolerance.min(cleared.max(order.detail * unit));
    }
    let Parts {
        mut boundary,
        patches,
        mut tessellation,
        topology,
        volume,
        largest_gap,
    } = made.solid.into_parts();
    measured.record_in(&mut boundary.faces, &deviations.outliers);
    boundary.place(unit, &frame.centre);
    for vertex in &mut tessellation.mesh.vertices {
        *vertex = frame.restore(vertex);
    }

    let mut report = Report::new(&deviations, tolerance, goal.outlier_share);
    report.control_points = Some(control_points);
    report.volume = Some(volume * unit.powi(3));
    report.topology = Some(topology);
    report.largest_gap = Some(largest_gap * unit);
    for face in &boundary.faces {
        report.area += face.area;
        *report.faces.entry(face.surface.name().into()).or_default() += 1;
    }
    report.set_history(&made.history, unit);
    let faces = match patches.len() {
        0 => "exact",
        count if count < boundary.faces.len() => "mixed",
        _ => "free_form",
    };
    report.ran("faces", faces);
    if let Some(layout) = made.layout {
        report.ran("layout", layout);
    }

    let restored = patches
        .into_iter()
        .map(|patch| patch.mapped(|point| frame.restore(point)));
    Reconstruction {
        pipeline: NAME.into(),
        solid: Some(boundary),
        patches: restored.collect(),
        mesh: Some(Triangles {
            triangles: tessellation.mesh,
            face_of: tessellation.face_of,
        }),
        deviations,
        report,
        warnings: made.warnings,
        ..Reconstruction::default()
    }
}

/// Adds the warnings of the report, and what still holds of the mesh that the solid was made from.
pub fn explain(result: &mut Reconstruction, mut meshed: Reconstruction) {
    if let Some(source) = meshed.report.methods.remove("connectivity") {
        result.report.ran("connectivity", source);
    }
    let inherited = meshed
        .warnings
        .into_iter()
        .filter(|warning| INHERITED.contains(&warning.code.as_str()));
    result.warnings.extend(inherited);

    let faces = result.solid.iter().flat_map(|solid| &solid.faces);
    let worst = faces
        .enumerate()
        .max_by(|(_, a), (_, b)| a.deviation.max.total_cmp(&b.deviation.max));
    let cause = match result.report.methods.contains_key("layout") {
        true => "a smooth skin rounds off sharp edges and the finest detail",
        false => "the object strays from its exact faces, or has detail too fine for a face",
    };
    let face = worst.map_or(0, |(index, _)| index);
    let mut why = format!("{cause}, most of all on face {face}; loosen the tolerance");
    if result.warnings.iter().any(|warning| warning.code == SCRAPS) {
        why = format!(
            "the scraps that were left out count too, so crop them or raise outlier_share; beside that, {why}"
        );
    }
    result.warnings.extend(result.report.warnings(&why));
}
