//! Points on the faces of a mesh file, whose vertices alone would leave its flat areas empty.

use crate::geometry::Point;
use crate::geometry::mesh::area_vector;

const SAMPLES: usize = 100_000;

/// Points spread evenly over the triangles.
pub fn sample_facets(facets: &[[Point; 3]]) -> Vec<Point> {
    const STEPS: [f64; 2] = [0.754_877_666_246_692_7, 0.618_033_988_749_894_9];
    let areas: Vec<f64> = facets
        .iter()
        .map(|corners| area_vector(corners).norm())
        .collect();
    let (share, mut owed, mut points) =
        (SAMPLES as f64 / areas.iter().sum::<f64>(), 0.0, Vec::new());
    for (&[a, b, c], area) in facets.iter().zip(areas) {
        owed += area * share;
        let [a, b, c] =
            [[a, b, c], [b, c, a], [c, a, b]]
                .into_iter()
                .fold([a, b, c], |best, own| {
                    if (own[1] - own[0]).norm() > (best[1] - best[0]).norm() {
                        own
                    } else {
                        best
                    }
                });
        let count = owed as usize - points.len();
        for k in 0..count {
            // Evenly along the longest side, by area, and by the golden ratio across it.
            let (along, across) = (
                (k as f64 + (points.len() - k) as f64 * STEPS[0] % 1.0) / count as f64,
                points.len() as f64 * STEPS[1] % 1.0,
            );
            let peak = ((c - a).dot(&(b - a)) / (b - a).norm_squared()).clamp(0.0, 1.0);
            let (end, depth) = if along < peak {
                (a, (along / peak).sqrt())
            } else {
                (b, ((1.0 - along) / (1.0 - peak).max(1e-300)).sqrt())
            };
            points.push(end.lerp(&a.lerp(&b, peak).lerp(&c, across), depth));
        }
    }
    points
}
