//! From a checked solid to a result in the input's coordinates, with its report.

use super::NAME;
use crate::error::{Result, Warning};
use crate::geometry::Point;
use crate::geometry::brep::{Face, FaceDeviation, Parts, Solid};
use crate::methods::deviation::Deviations;
use crate::methods::free_form::{Goal, Method, Outcome};
use crate::methods::prepare::Normalisation;
use crate::numeric::parallel;
use crate::pipeline::report::Place;
use crate::pipeline::result::Triangles;
use crate::pipeline::{Reconstruction, Report};
use crate::progress::Progress;

/// The warnings of a mesh that hold for the solid that was made from it.
const INHERITED: [&str; 5] = [
    "faces_repaired",
    "thin_wall",
    "inside_out",
    "faces_cut",
    "tangled",
];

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
        solid: &Solid,
        count: usize,
        point: impl Fn(usize) -> Point + Sync,
        progress: &Progress,
    ) -> Result<Self> {
        let finder = solid.finder();
        let nearest = parallel::map(count, progress, |k| {
            let foot = finder.closest(&point(k));
            Nearest {
                face: foot.face,
                distance: foot.distance,
            }
        })?;
        Ok(Self { nearest })
    }

    pub fn distances(&self, unit: f64) -> Vec<f64> {
        self.nearest
            .iter()
            .map(|nearest| nearest.distance * unit)
            .collect()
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

pub fn result(
    outcome: Outcome,
    measured: &Measured,
    deviations: Deviations,
    goal: &Goal,
    frame: &Normalisation,
) -> Reconstruction {
    let unit = frame.unit;
    let warnings = warnings(&outcome, frame);
    let Parts {
        mut boundary,
        patches,
        mut tessellation,
        topology,
        volume,
        largest_gap,
    } = outcome.solid.into_parts();
    measured.record_in(&mut boundary.faces, &deviations.outliers);
    boundary.place(unit, &frame.centre);
    for vertex in &mut tessellation.mesh.vertices {
        *vertex = frame.restore(vertex);
    }

    let mut report = Report::new(&deviations, goal.tolerance * unit, goal.outlier_share);
    report.control_points = Some(patches.iter().map(|patch| patch.control.len()).sum());
    report.volume = Some(volume * unit.powi(3));
    report.topology = Some(topology);
    report.largest_gap = Some(largest_gap * unit);
    for face in &boundary.faces {
        report.area += face.area;
        *report.faces.entry(face.surface.name().into()).or_default() += 1;
    }
    report.set_history(&outcome.history, unit);
    report.ran("faces", "free_form");
    report.ran("layout", outcome.method);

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
        warnings,
        ..Reconstruction::default()
    }
}

fn warnings(outcome: &Outcome, frame: &Normalisation) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if let Some(first) = outcome.dropped_handles.first() {
        let place = Place {
            point: frame.restore(first),
            size: frame.unit,
        };
        let message = format!(
            "{} pinholes or bridges, as near {place}, are too thin for a face to go round, and were \
             left out; the pipeline mesh keeps them",
            outcome.dropped_handles.len()
        );
        warnings.push(Warning::new("handles_dropped", message));
    }
    if outcome.method == Method::Paired {
        warnings.push(Warning::new(
            "plain_layout",
            "faces that follow the shape gave no sound solid, so this one has more and smaller faces",
        ));
    }
    warnings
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
    let why = format!(
        "a smooth skin rounds off sharp edges and the finest detail, most of all on face {}; loosen \
         the tolerance",
        worst.map_or(0, |(index, _)| index)
    );
    result.warnings.extend(result.report.warnings(&why));
}
