//! What a pipeline makes.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Report;
use super::fair::Alternative;
use super::verdict::Flaw;
use crate::error::{Error, Result, Warning};
use crate::formats::write::Units;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::brep::Boundary;
use crate::geometry::mesh::{Face, Mesh};
use crate::geometry::nurbs::{Evaluator, Patch, PatchData};
use crate::geometry::pattern::FlatPattern;
use crate::methods::deviation::Deviations;
use crate::methods::fit::fairing::{Criteria, Criterion};

/// What a pipeline made, in the input's own coordinates. It serialises as the API's JSON result.
///
/// ```
/// # use scanloft::{Input, Recipe, reconstruct};
/// # let sheet = Input::cloud((0..900).map(|i| [f64::from(i % 30), f64::from(i / 30), f64::from(i % 30 * (i / 30)) / 100.0]))?;
/// let result = reconstruct(&[sheet], &Recipe::new("surface", &serde_json::json!({"degree": 2}))?, &())?;
/// let json = serde_json::to_value(&result).unwrap();
/// assert_eq!(json["patches"][0]["degree"], serde_json::json!([2, 2]));
/// for warning in &result.warnings {
///     eprintln!("{}: {}", warning.code, warning.message);
/// }
/// # Ok::<(), scanloft::Error>(())
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Reconstruction {
    /// The pipeline that ran.
    pub pipeline: String,
    pub(crate) units: Units,
    /// Of `solid`. Its spline faces are `patches`, and `mesh` is its tessellation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(crate) solid: Option<Boundary>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<PatchData>)]
    pub(crate) patches: Vec<Patch>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(crate) mesh: Option<Triangles>,
    /// The nodes of a Kohonen grid, in rows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(crate) grid: Option<Vec<Vec<[f64; 3]>>>,
    /// The indices of the input's lines or planes, in their order along the surface.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(crate) order: Option<Vec<usize>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(crate) flat_pattern: Option<FlatPattern>,
    /// Of `fair`: the weights that were used, and the values that the criteria reached.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(crate) weights: Option<Criteria>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(crate) criteria: Option<Criteria>,
    /// Efficient solutions, the closest first. None is dominated by another.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) alternatives: Vec<Alternative>,
    /// The Hasse diagram of the preferences: their pairs, less those that follow from others.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(crate) preference_order: Option<Vec<[Criterion; 2]>>,
    /// For each input, the matrix, rows first, that maps it into the result's frame.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(crate) poses: Option<Vec<[[f64; 4]; 4]>>,
    #[serde(skip)]
    pub(crate) deviations: Deviations,
    /// The date that IGES files carry.
    #[serde(skip, default = "Timestamp::now")]
    pub(crate) made_at: Timestamp,
    /// What the result is worth.
    pub report: Report,
    /// What the user should know about it.
    pub warnings: Vec<Warning>,
}

/// A result's mesh.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(from = "StoredTriangles")]
pub(crate) struct Triangles {
    #[serde(flatten)]
    pub triangles: Mesh,
    /// Of a solid: the face that each triangle lies on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub face_of: Vec<u32>,
}

/// Reading a flattened struct would hold every number twice.
#[derive(Deserialize)]
struct StoredTriangles {
    vertices: Vec<Point>,
    faces: Vec<Face>,
    #[serde(default)]
    face_of: Vec<u32>,
}

impl From<StoredTriangles> for Triangles {
    fn from(
        StoredTriangles {
            vertices,
            faces,
            face_of,
        }: StoredTriangles,
    ) -> Self {
        Self {
            triangles: Mesh { vertices, faces },
            face_of,
        }
    }
}

impl From<Mesh> for Triangles {
    fn from(triangles: Mesh) -> Self {
        Self {
            triangles,
            face_of: Vec::new(),
        }
    }
}

impl std::ops::Deref for Triangles {
    type Target = Mesh;

    fn deref(&self) -> &Mesh {
        &self.triangles
    }
}

impl Reconstruction {
    /// Takes clamped patches in the input's coordinates, and reports their size.
    pub(super) fn set_patches(&mut self, patches: Vec<Patch>) {
        self.report.area = patches
            .iter()
            .map(|patch| Evaluator::new(patch).area(&patch.region()))
            .sum();
        self.report.control_points = Some(patches.iter().map(|patch| patch.control.len()).sum());
        self.patches = patches;
    }

    /// One of the alternatives of `fair`, counted from 0, as a result of its own.
    pub fn alternative(&self, index: usize) -> Result<Self> {
        let Some(alternative) = self.alternatives.get(index) else {
            return Err(Error::InvalidOption(format!(
                "there is no alternative {index}: the result has {}, counted from 0",
                self.alternatives.len()
            )));
        };
        Ok(Self {
            pipeline: self.pipeline.clone(),
            units: self.units,
            made_at: self.made_at,
            weights: Some(alternative.weights),
            criteria: Some(alternative.criteria),
            patches: alternative.patches.clone(),
            report: alternative.report.clone(),
            ..Self::default()
        })
    }

    /// Whether it has been warned of as shredded, crumpled or mostly invented.
    pub(crate) fn is_flawed(&self) -> bool {
        Flaw::of(self).next().is_some()
    }

    pub(super) fn bounds(&self) -> Bounds<3> {
        let control = self.patches.iter().flat_map(|patch| &patch.control);
        let vertices = self.mesh.iter().flat_map(|mesh| &mesh.vertices);
        Bounds::of(control.chain(vertices).copied())
    }

    /// Moves the geometry next to the origin, by a round amount. Gives the shift:
    /// original = moved + shift.
    pub fn move_to_origin(&mut self) -> [f64; 3] {
        let bounds = self.bounds();
        let digit = 10_f64.powf(bounds.diagonal().log10().floor());
        // Adding zero turns -0 into 0.
        let shift = bounds.centre().map(|x| (x / digit).round() * digit + 0.0);

        let move_back = |points: &mut [Point]| {
            for point in points {
                *point -= shift;
            }
        };
        for patch in &mut self.patches {
            move_back(&mut patch.control);
        }
        for alternative in &mut self.alternatives {
            for patch in &mut alternative.patches {
                move_back(&mut patch.control);
            }
        }
        if let Some(mesh) = &mut self.mesh {
            move_back(&mut mesh.triangles.vertices);
        }
        if let Some(solid) = &mut self.solid {
            solid.place(1.0, &-shift);
        }
        if let Some(rows) = &mut self.grid {
            for node in rows.iter_mut().flatten() {
                *node = (Point::from(*node) - shift).into();
            }
        }
        for place in self.warnings.iter_mut().flat_map(|own| &mut own.place) {
            *place = (Point::from(*place) - shift).into();
        }
        if let Some(poses) = &mut self.poses {
            for pose in poses {
                for axis in 0..3 {
                    pose[axis][3] -= shift[axis];
                }
            }
        }
        shift.into()
    }
}
