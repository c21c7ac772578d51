//! Questions about a result: its points, its closest points, its heights and its volumes.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Reconstruction;
use crate::error::{Error, Result};
use crate::geometry::brep::{Boundary, Finder, Model, Tessellation};
use crate::geometry::curvature::Forms;
use crate::geometry::mesh::{FaceTree, Mesh};
use crate::geometry::nurbs::{Evaluator, Locator};
use crate::geometry::{Point, Uv};
use crate::methods::volume::{self, Volumes};
use crate::progress::Tracker;

/// The most places in one question.
pub const MOST_PLACES: usize = 1_000_000;

/// The largest coordinate of a place. Squares of larger ones may overflow.
const FARTHEST: f64 = 1e100;

/// How many times a height is corrected by the tangent plane at its closest point.
const HEIGHT_STEPS: usize = 3;

/// A tangent plane corrects a height only if its normal has more z than this.
const LEAST_NORMAL_Z: f64 = 0.05;

/// How far from a patch the triangles may be that its volumes are measured on, as a share of the
/// result's size.
const VOLUME_DETAIL: f64 = 5e-5;

/// The same for the triangles that lead a search to a solid's face.
const SEARCH_DETAIL: f64 = 2.5e-4;

/// Patches that lie within so many tolerances of each other in z overlap, and count once.
const OVERLAP: f64 = 3.0;

/// Exactly one of `uv`, `closest_to`, `height_at` and `volume_from`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Question {
    /// The patch that `uv` is on, from 0.
    #[schema(default = 0)]
    patch: Option<usize>,
    /// Parameters in the unit square. The answer has `points`, `normals` and `curvatures`.
    uv: Option<Vec<[f64; 2]>>,
    /// Points in space. The answer has `points` and `distances`, and `patch` and `uv` or, on a mesh, `faces`. On a solid, `faces` are its own, and there are `normals`.
    closest_to: Option<Vec<[f64; 3]>>,
    /// Places [x, y]. The answer has `heights`.
    height_at: Option<Vec<[f64; 2]>>,
    /// A height z. The answer has `above` and `below`.
    volume_from: Option<f64>,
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
    /// The volume over the height and under the surface, less the air under overhangs. Of a closed
    /// surface, the part of its inside that is over the height.
    #[serde(skip_serializing_if = "Option::is_none")]
    above: Option<f64>,
    /// The volume under the height and over the surface, with the air under overhangs. Of a closed
    /// surface, the part of its inside that is under the height.
    #[serde(skip_serializing_if = "Option::is_none")]
    below: Option<f64>,
}

/// A patch at one place.
struct Local {
    point: [f64; 3],
    normal: [f64; 3],
    curvatures: [f64; 2],
}

/// Checks the places, and answers for each in parallel.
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
    if places.as_flattened().iter().any(|x| x.abs() > FARTHEST) {
        return Err(Error::InvalidOption("a coordinate is beyond 1e100".into()));
    }
    Ok(places
        .par_iter()
        .map(|&place| answer(&to_place(place)))
        .collect())
}

impl Reconstruction {
    pub(crate) fn answer(&self, question: &Question) -> Result<Answer> {
        let Question {
            patch,
            uv,
            closest_to,
            height_at,
            volume_from,
        } = question;
        match (uv, closest_to, height_at, volume_from) {
            (Some(uv), None, None, None) => self.at(patch.unwrap_or(0), uv),
            (None, Some(places), None, None) => self.closest(places),
            (None, None, Some(places), None) => Ok(Answer {
                heights: Some(self.heights(places)?),
                ..Answer::default()
            }),
            (None, None, None, Some(height)) => {
                let Volumes { above, below } = self.volumes(*height)?;
                Ok(Answer {
                    above: Some(above),
                    below: Some(below),
                    ..Answer::default()
                })
            }
            _ => Err(Error::InvalidOption(
                "ask exactly one of uv, closest_to, height_at and volume_from".into(),
            )),
        }
    }

    fn at(&self, index: usize, uv: &[[f64; 2]]) -> Result<Answer> {
        let Some(patch) = self.patches.get(index) else {
            return Err(Error::InvalidOption(format!(
                "there is no patch {index}: the result has {}, counted from 0",
                self.patches.len()
            )));
        };
        let is_inside = |uv: &[f64; 2]| uv.iter().all(|t| (0.0..=1.0).contains(t));
        if let Some(outside) = uv.iter().position(|uv| !is_inside(uv)) {
            return Err(Error::InvalidOption(format!(
                "uv[{outside}] is outside the square from 0 to 1"
            )));
        }

        let surface = Evaluator::new(patch);
        let locals = each(uv, Uv::from, |uv| Local {
            point: surface.point(uv).into(),
            normal: surface.frame(uv).normal().into(),
            curvatures: Forms::new(patch.jet(uv)).principal(),
        })?;
        Ok(Answer {
            points: Some(locals.iter().map(|local| local.point).collect()),
            normals: Some(locals.iter().map(|local| local.normal).collect()),
            curvatures: Some(locals.iter().map(|local| local.curvatures).collect()),
            ..Answer::default()
        })
    }

    fn closest(&self, places: &[[f64; 3]]) -> Result<Answer> {
        match (&self.solid, &self.mesh) {
            (Some(solid), _) => self.closest_on_solid(solid, places),
            (None, Some(mesh)) => closest_on_mesh(mesh, places),
            (None, None) => self.closest_on_patches(places),
        }
    }

    /// The signed distances of any number of points.
    pub(super) fn distances(&self, points: &[Point]) -> Result<Vec<f64>> {
        let mut distances = Vec::with_capacity(points.len());
        for points in points.chunks(MOST_PLACES) {
            let within_reach = |point: &Point| point.map(|x| x.clamp(-FARTHEST, FARTHEST)).into();
            let places: Vec<[f64; 3]> = points.iter().map(within_reach).collect();
            distances.extend(self.closest(&places)?.distances.unwrap_or_default());
        }
        Ok(distances)
    }

    fn closest_on_patches(&self, places: &[[f64; 3]]) -> Result<Answer> {
        let locator = Locator::new(&self.patches)?;
        let feet = each(places, Point::from, |point| locator.closest(point))?;
        let points = feet
            .iter()
            .map(|(patch, foot)| locator.point(*patch, &foot.uv).into());
        Ok(Answer {
            points: Some(points.collect()),
            patch: Some(feet.iter().map(|(patch, _)| *patch).collect()),
            uv: Some(feet.iter().map(|(_, foot)| foot.uv.into()).collect()),
            distances: Some(feet.iter().map(|(_, foot)| foot.distance).collect()),
            ..Answer::default()
        })
    }

    /// Calls `ask` with a search over the solid's faces.
    fn with_finder<T>(
        &self,
        solid: &Boundary,
        ask: impl FnOnce(&Finder) -> Result<T>,
    ) -> Result<T> {
        let model = Model::new(solid, &self.patches)?;
        let charts = model.charts();
        let sag = SEARCH_DETAIL * self.bounds().diagonal();
        let tracker = Tracker::new(&(), None);
        let tessellation = Tessellation::new(&model, &charts, sag, &tracker.progress())?;
        ask(&Finder::new(solid, &charts, &tessellation))
    }

    fn closest_on_solid(&self, solid: &Boundary, places: &[[f64; 3]]) -> Result<Answer> {
        let feet = self.with_finder(solid, |finder| {
            each(places, Point::from, |point| finder.closest(point))
        })?;
        Ok(Answer {
            points: Some(feet.iter().map(|foot| foot.point.into()).collect()),
            faces: Some(feet.iter().map(|foot| foot.face).collect()),
            normals: Some(feet.iter().map(|foot| foot.normal.into()).collect()),
            distances: Some(feet.iter().map(|foot| foot.distance).collect()),
            ..Answer::default()
        })
    }

    /// Triangles say where a vertical line meets the result, and on a patch the tangent planes then
    /// say exactly.
    fn heights(&self, places: &[[f64; 2]]) -> Result<Vec<Option<f64>>> {
        let triangles = self.triangles()?;
        let tree = FaceTree::new(&triangles);
        let corrected = |closest: &(dyn Fn(&Point) -> (f64, Point) + Sync)| {
            each(places, Uv::from, |place| {
                Some(exact_height(closest, place, tree.height_at(place)?))
            })
        };
        if let Some(solid) = &self.solid {
            return self.with_finder(solid, |finder| {
                corrected(&|point| {
                    let foot = finder.closest(point);
                    (foot.distance, foot.normal)
                })
            });
        }
        if self.mesh.is_some() {
            return each(places, Uv::from, |place| tree.height_at(place));
        }

        let locator = Locator::new(&self.patches)?;
        corrected(&|point| {
            let (_, foot) = locator.closest(point);
            (foot.distance, foot.normal)
        })
    }

    fn volumes(&self, height: f64) -> Result<Volumes> {
        if height.abs() > 1e100 {
            return Err(Error::InvalidOption(
                "volume_from is beyond 1e100; give a height z in the result's units".into(),
            ));
        }
        let parts = match &self.mesh {
            Some(mesh) => vec![mesh.triangles.clone()],
            None => {
                let sag = VOLUME_DETAIL * self.report.area.sqrt().min(self.bounds().diagonal());
                let each = self.patches.iter().map(|patch| patch.tessellate(sag));
                each.collect::<Result<_>>()?
            }
        };
        Ok(volume::from_height(
            parts,
            height,
            OVERLAP * self.report.tolerance,
        ))
    }
}

fn closest_on_mesh(mesh: &Mesh, places: &[[f64; 3]]) -> Result<Answer> {
    let tree = FaceTree::new(mesh);
    let feet = each(places, Point::from, |point| tree.closest(point))?;
    Ok(Answer {
        points: Some(feet.iter().map(|foot| mesh.at(foot).into()).collect()),
        faces: Some(feet.iter().map(|foot| foot.face).collect()),
        distances: Some(feet.iter().map(|foot| foot.distance).collect()),
        ..Answer::default()
    })
}

/// The height of a surface over `place`, from a `height` near it. `closest` gives a point's distance,
/// and the normal at its foot.
fn exact_height(closest: impl Fn(&Point) -> (f64, Point), place: &Uv, mut height: f64) -> f64 {
    for _ in 0..HEIGHT_STEPS {
        let (distance, normal) = closest(&place.push(height));
        if normal.z.abs() > LEAST_NORMAL_Z {
            height -= distance / normal.z;
        }
    }
    height
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use serde_json::{Value, json};

    use super::*;
    use crate::geometry::bounds::Bounds;
    use crate::geometry::region::Region;
    use crate::testing::{quarter_cylinder, run, sampled};

    fn ask(result: &Reconstruction, question: Value) -> Value {
        let question = serde_json::from_value(question).unwrap();
        json!(result.answer(&question).unwrap())
    }

    fn volumes(result: &Reconstruction, height: f64) -> Uv {
        let answer = ask(result, json!({"volume_from": height}));
        Uv::from(["above", "below"].map(|side| answer[side].as_f64().unwrap()))
    }

    #[test]
    fn a_trimmed_vault_far_from_the_origin_has_its_volumes_whichever_way_it_faces() {
        let shift = Point::new(512_434.0, 5_405_590.0, 348.0);
        let mut vault = quarter_cylinder(2.0).mapped(|point| point.zxy() + shift);
        vault.trim = Some(Region::rectangle(&Bounds {
            min: Uv::new(0.0, 0.25),
            max: Uv::new(1.0, 0.75),
        }));

        let above = 2.0 * PI / 3.0 - 3_f64.sqrt() / 2.0;
        let expected = Uv::new(above, 2.0 - (PI - above));
        for patch in [vault.clone(), vault.transposed()] {
            let mut result = Reconstruction::default();
            result.set_patches(vec![patch]);
            assert!((volumes(&result, 349.0) - expected).amax() < 1e-4);
        }
    }

    #[test]
    fn a_scanned_stockpile_has_its_volumes_as_patches_and_as_a_mesh() {
        let points = sampled(20_000, 0.02, |u, v| {
            let place = Uv::new(u - 0.5, v - 0.5) * 30.0;
            Some(place.push(100.0 + (6.0 - 0.6 * place.norm()).max(0.0)))
        });
        for pipeline in ["surface", "mesh"] {
            let found = volumes(&run(pipeline, &points, json!({})), 103.0);
            let expected = Uv::new(25.0 * PI, 2700.0 - 175.0 * PI);
            let error = found.component_div(&expected).add_scalar(-1.0);
            assert!(error.amax() < 0.02, "{pipeline}: {found:?}");
        }
    }

    #[test]
    fn a_height_out_of_range_or_beside_another_question_is_refused() {
        for question in [
            json!({"volume_from": -1e200}),
            json!({"volume_from": null}),
            json!({"volume_from": 1, "height_at": []}),
        ] {
            let question = serde_json::from_value(question).unwrap();
            let refusal = Reconstruction::default().answer(&question).err().unwrap();
            assert!(refusal.to_string().contains("volume_from"));
        }
    }

    #[test]
    fn a_cylinder_answers_in_closed_form_as_a_patch_and_nearly_so_as_a_mesh() {
        let mut patches = Reconstruction::default();
        patches.set_patches(vec![quarter_cylinder(5.0).mapped(|point| point.zxy())]);
        let curvatures = &ask(&patches, json!({"uv": [[0.3, 0.9]]}))["curvatures"][0];
        assert!(curvatures[0].as_f64().unwrap().abs() < 1e-12);
        assert!((curvatures[1].as_f64().unwrap() + 0.2).abs() < 1e-12);

        let mesh = Reconstruction {
            mesh: Some(patches.triangles().unwrap().into_owned().into()),
            ..Reconstruction::default()
        };
        for (result, tolerance) in [(patches, 1e-7), (mesh, 1e-3)] {
            let heights = &ask(&result, json!({"height_at": [[1.0, 3.0], [1.0, 5.1]]}))["heights"];
            assert!((heights[0].as_f64().unwrap() - 4.0).abs() < tolerance);
            assert!(heights[1].is_null());

            let distances = &ask(&result, json!({"closest_to": [[2.0, 3.6, 4.8]]}))["distances"];
            assert!((distances[0].as_f64().unwrap() - 1.0).abs() < tolerance);
        }
    }
}
