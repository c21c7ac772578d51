//! What `scanloft run` prints about a result.

use crate::pipeline::{Reconstruction, Rounded};

/// `items` is the word for what the input holds, such as "points".
pub fn summary(result: &Reconstruction, items: &str) -> String {
    let report = &result.report;

    let pipeline = &result.pipeline;
    let total = report.points.total;
    let taken = match report.points.excluded {
        0 => total.to_string(),
        excluded => format!("{} of {total}", total - excluded),
    };
    let size = size(result);
    let seconds: f64 = report.seconds.values().sum();

    let rms = Rounded(report.deviation.rms);
    let p99 = Rounded(report.deviation.p99);
    let max = Rounded(report.deviation.max);

    let tolerance = Rounded(report.tolerance);
    let verdict = if report.tolerance_met {
        "met"
    } else if result.is_flawed() {
        "not met, as the result is flawed"
    } else {
        "not met"
    };
    let share = 100.0 * report.within_tolerance;

    let mut lines = vec![
        format!("{pipeline}: {taken} {items}{size}, {seconds:.2} s"),
        format!("deviation: rms {rms}, p99 {p99}, max {max}"),
        format!("tolerance {tolerance} {verdict}: {share:.2}% of the {items} are within it"),
    ];
    lines.extend(faces(result));
    for warning in &result.warnings {
        lines.push(format!("warning: {}", warning.message));
    }
    lines.join("\n")
}

/// A line with a solid's faces by kind, and its holes.
fn faces(result: &Reconstruction) -> Option<String> {
    let holes = result.solid.as_ref()?.holes.len();
    let kinds = result.report.faces.iter();
    let counts: Vec<String> = kinds
        .map(|(kind, count)| format!("{kind} {count}"))
        .collect();
    Some(format!("faces: {}; holes: {holes}", counts.join(", ")))
}

/// The size of the solid, the mesh or the control net, after a comma. It is empty if there is none.
fn size(result: &Reconstruction) -> String {
    if let Some(solid) = &result.solid
        && let Some(topology) = &result.report.topology
    {
        return format!(
            ", {} faces (bodies: {}, genus: {}, control points: {})",
            solid.faces.len(),
            solid.bodies.len(),
            topology.genus,
            result.report.control_points.unwrap_or(0)
        );
    }
    if let Some(mesh) = &result.mesh
        && let Some(topology) = &result.report.topology
    {
        return format!(
            ", {} vertices (parts: {}, genus: {}, open rims: {})",
            mesh.vertices.len(),
            topology.components,
            topology.genus,
            topology.boundary_loops
        );
    }
    match result.report.control_points {
        Some(count) => format!(", {count} control points"),
        None => String::new(),
    }
}
