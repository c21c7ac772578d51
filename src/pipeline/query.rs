//! Questions about a result: its points, its closest points and its heights.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Reconstruction;
use crate::error::{Error, Result};
use crate::geometry::curvature::Forms;
use crate::geometry::mesh::FaceTree;
use crate::geometry::nurbs::{Evaluator, Locator};
use crate::geometry::{Point, Uv};

/// The most places in one question.
pub const MOST_PLACES: usize = 1_000_000;

/// Exactly one of `uv`, `closest_to` and `height_at`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Question {
    /// The patch that `uv` is on, from 0.
    #[schema(default = 0)]
    patch: Option<usize>,
    /// Parameters in the unit square. The answer has `points`, `normals` and `curvatures`.
    uv: Option<Vec<[f64; 2]>>,
    /// Points in space. The answer has `points` and `distances`, and `patch` and `uv` or, on a mesh, `faces`.
    closest_to: Option<Vec<[f64; 3]>>,
    /// Places [x, y]. The answer has `heights`.
    height_at: Option<Vec<[f64; 2]>>,
}

/// One entry in each list for each place asked about.
#[derive(Default, Serialize, ToSchema)]
pub struct Answer {
    #[serde(skip_serializing_if = "Option::is_none")]
    points: Option<Vec<[f64; 3]>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    normals: Option<Vec<[f64; 3]>>,
    /// The principal curvatures, the greater first. They are positive where the surface bends towards its normal.
    #[serde(skip_serializing_if = "Option::is_none")]
    curvatures: Option<Vec<[f64; 2]>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    patch: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    uv: Option<Vec<[f64; 2]>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    faces: Option<Vec<usize>>,
    /// Positive on the side that the normal points to.
    #[serde(skip_serializing_if = "Option::is_none")]
    distances: Option<Vec<f64>>,
    /// The greatest z of the surface over each place, or null where there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    heights: Option<Vec<Option<f64>>>,
}

fn each<P: Sync, T: Send, const N: usize>(
    places: &[[f64; N]],
    to_place: fn([f64; N]) -> P,
    answer: impl Fn(&P) -> T + Sync,
) -> Result<Vec<T>> {
    if places.len() > MOST_PLACES {
        return Err(Error::TooLarge(format!(
            "a question may have at most {MOST_PLACES} places"
        )));
    }
    if places.as_flattened().iter().any(|x| x.abs() > 1e100) {
        return Err(Error::InvalidOption("a coordinate is beyond 1e100".into()));
    }
    Ok(places
        .par_iter()
        .map(|&place| answer(&to_place(place)))
        .collect())
}

impl Reconstruction {
    pub(crate) fn answer(&self, question: &Question) -> Result<Answer> {
        match (&question.uv, &question.closest_to, &question.height_at) {
            (Some(uv), None, None) => self.at(question.patch.unwrap_or(0), uv),
            (None, Some(points), None) => self.closest(points),
            (None, None, Some(places)) => Ok(Answer {
                heights: Some(self.heights(places)?),
                ..Answer::default()
            }),
            _ => Err(Error::InvalidOption(
                "ask exactly one of uv, closest_to and height_at".into(),
            )),
        }
    }

    fn at(&self, index: usize, uv: &[[f64; 2]]) -> Result<Answer> {
        let missing = || {
            Error::InvalidOption(format!(
                "there is no patch {index}: the result has {}, counted from 0",
                self.patches.len()
            ))
        };
        let patch = self.patches.get(index).ok_or_else(missing)?;
        if let Some(outside) = uv
            .iter()
            .position(|uv| !uv.iter().all(|t| (0.0..=1.0).contains(t)))
        {
            return Err(Error::InvalidOption(format!(
                "uv[{outside}] is outside the square from 0 to 1"
            )));
        }
        let surface = Evaluator::new(patch);
        let local = |uv: &Uv| {
            (
                surface.point(uv).data.0[0],
                (
                    surface.frame(uv).normal().data.0[0],
                    Forms::new(patch.jet(uv)).principal(),
                ),
            )
        };
        let (points, (normals, curvatures)) = each(uv, Uv::from, local)?.into_iter().unzip();
        Ok(Answer {
            points: Some(points),
            normals: Some(normals),
            curvatures: Some(curvatures),
            ..Answer::default()
        })
    }

    fn closest(&self, places: &[[f64; 3]]) -> Result<Answer> {
        if let Some(mesh) = &self.mesh {
            let tree = FaceTree::new(mesh);
            let feet = each(places, Point::from, |point| tree.closest(point))?;
            let (points, (faces, distances)) = feet
                .iter()
                .map(|foot| (mesh.at(foot).data.0[0], (foot.face, foot.distance)))
                .unzip();
            return Ok(Answer {
                points: Some(points),
                faces: Some(faces),
                distances: Some(distances),
                ..Answer::default()
            });
        }
        let locator = Locator::new(&self.patches)?;
        let feet = each(places, Point::from, |point| locator.closest(point))?.into_iter();
        let ((points, patch), (uv, distances)) = feet
            .map(|(patch, foot)| {
                (
                    (locator.point(patch, &foot.uv).data.0[0], patch),
                    (foot.uv.data.0[0], foot.distance),
                )
            })
            .unzip();
        Ok(Answer {
            points: Some(points),
            patch: Some(patch),
            uv: Some(uv),
            distances: Some(distances),
            ..Answer::default()
        })
    }

    /// Triangles say where a vertical line meets the result, and on a patch the tangent planes then say exactly.
    fn heights(&self, places: &[[f64; 2]]) -> Result<Vec<Option<f64>>> {
        let triangles = self.triangles()?;
        let (tree, locator) = (
            FaceTree::new(&triangles),
            if self.mesh.is_some() {
                None
            } else {
                Some(Locator::new(&self.patches)?)
            },
        );
        each(places, Uv::from, |place| {
            let mut height = tree.height_at(place)?;
            for locator in locator.iter().cycle().take(3) {
                let (_, foot) = locator.closest(&place.push(height));
                height -= if foot.normal.z.abs() > 0.05 {
                    foot.distance / foot.normal.z
                } else {
                    0.0
                };
            }
            Some(height)
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::testing::quarter_cylinder;

    fn ask(result: &Reconstruction, question: Value) -> Value {
        json!(
            result
                .answer(&serde_json::from_value(question).unwrap())
                .unwrap()
        )
    }

    #[test]
    fn a_cylinder_answers_in_closed_form_as_a_patch_and_nearly_so_as_a_mesh() {
        let mut patches = Reconstruction::default();
        patches.set_patches(vec![quarter_cylinder(5.0).mapped(|point| point.zxy())]);
        let curvatures = &ask(&patches, json!({"uv": [[0.3, 0.9]]}))["curvatures"][0];
        assert!(
            curvatures[0].as_f64().unwrap().abs() < 1e-12
                && (curvatures[1].as_f64().unwrap() + 0.2).abs() < 1e-12
        );
        let mesh = Reconstruction {
            mesh: Some(patches.triangles().unwrap().into_owned()),
            ..Reconstruction::default()
        };
        for (result, tolerance) in [(patches, 1e-7), (mesh, 1e-3)] {
            let heights = &ask(&result, json!({"height_at": [[1.0, 3.0], [1.0, 5.1]]}))["heights"];
            assert!((heights[0].as_f64().unwrap() - 4.0).abs() < tolerance && heights[1].is_null());
            assert!(
                (ask(&result, json!({"closest_to": [[2.0, 3.6, 4.8]]}))["distances"][0]
                    .as_f64()
                    .unwrap()
                    - 1.0)
                    .abs()
                    < tolerance
            );
        }
    }
}
