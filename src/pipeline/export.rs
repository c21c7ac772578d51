//! A result, and the files that it can become.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Report;
use super::fair::Alternative;
use crate::error::{Error, Result, Warning, quoted};
use crate::formats::write::{Units, dxf, glb, obj, ply, step, stl, svg};
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::Mesh;
use crate::geometry::nurbs::{Evaluator, Patch, PatchData};
use crate::geometry::pattern::FlatPattern;
use crate::methods::deviation::Deviations;
use crate::methods::fit::fairing::{Criteria, Criterion};

/// What a pipeline made, in the input's own coordinates. It serialises as the API's JSON result.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Reconstruction {
    /// The pipeline that ran.
    pub pipeline: String,
    pub(crate) units: Units,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<PatchData>)]
    pub(crate) patches: Vec<Patch>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(crate) mesh: Option<Mesh>,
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
    /// What the result is worth.
    pub report: Report,
    /// What the user should know about it.
    pub warnings: Vec<Warning>,
}

/// A file format that results are written in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// Everything, as the API gives it.
    #[default]
    Json,
    /// Trimmed NURBS faces with units, for CAD.
    Step,
    /// Triangles as text.
    Obj,
    /// Triangles, binary.
    Ply,
    /// Triangles with 32-bit coordinates, for printing.
    Stl,
    /// Triangles with 32-bit coordinates, for viewers.
    Glb,
    /// A developable's flat pattern, for cutters.
    Dxf,
    /// A developable's flat pattern, for printers and editors.
    Svg,
}

/// Each format with its names, the usual one first, and its media type.
const FORMATS: &[(Format, &[&str], &str)] = &[
    (Format::Json, &["json"], "application/json"),
    (Format::Step, &["step", "stp"], "model/step"),
    (Format::Obj, &["obj"], "model/obj"),
    (Format::Ply, &["ply"], "application/x-ply"),
    (Format::Stl, &["stl"], "model/stl"),
    (Format::Glb, &["glb"], "model/gltf-binary"),
    (Format::Dxf, &["dxf"], "image/vnd.dxf"),
    (Format::Svg, &["svg"], "image/svg+xml"),
];

impl Format {
    /// Every format, JSON first.
    pub fn all() -> impl Iterator<Item = Self> {
        FORMATS.iter().map(|row| row.0)
    }

    fn row(self) -> &'static (Format, &'static [&'static str], &'static str) {
        FORMATS.iter().find(|row| row.0 == self).unwrap_or(&FORMATS[0])
    }

    /// Its name, which is also its usual file extension.
    pub fn name(self) -> &'static str {
        self.row().1[0]
    }

    /// Its media type.
    pub fn media_type(self) -> &'static str {
        self.row().2
    }
}

impl std::str::FromStr for Format {
    type Err = Error;

    /// From a name or a file extension, in any letter case.
    fn from_str(name: &str) -> Result<Self> {
        let found = FORMATS.iter().find(|row| row.1.iter().any(|known| known.eq_ignore_ascii_case(name)));
        found.map(|row| row.0).ok_or_else(|| {
            let names: Vec<&str> = Self::all().map(Self::name).collect();
            Error::InvalidOption(format!("unknown format {}; choose one of {}", quoted(name), names.join(", ")))
        })
    }
}

impl Reconstruction {
    /// Takes clamped patches in the input's coordinates, and reports their size.
    pub(super) fn set_patches(&mut self, patches: Vec<Patch>) {
        self.report.area = patches.iter().map(|patch| Evaluator::new(patch).area(&patch.region())).sum();
        self.report.control_points = Some(patches.iter().map(|patch| patch.control.len()).sum());
        self.patches = patches;
    }

    /// One of the alternatives of `fair`, counted from 0, as a result of its own.
    pub fn alternative(&self, index: usize) -> Result<Self> {
        let count = self.alternatives.len();
        let missing = || Error::InvalidOption(format!("there is no alternative {index}: the result has {count}, counted from 0"));
        let Alternative { weights, criteria, patches, report } = self.alternatives.get(index).ok_or_else(missing)?.clone();
        Ok(Self {
            pipeline: self.pipeline.clone(),
            units: self.units,
            weights: Some(weights),
            criteria: Some(criteria),
            patches,
            report,
            ..Self::default()
        })
    }

    /// The formats that it can be written in.
    pub fn formats(&self) -> impl Iterator<Item = Format> {
        Format::all().filter(|format| match format {
            Format::Step => !self.patches.is_empty(),
            Format::Dxf | Format::Svg => self.flat_pattern.is_some(),
            _ => true,
        })
    }

    /// The result as a file.
    pub fn write(&self, format: Format) -> Result<Vec<u8>> {
        if !self.formats().any(|known| known == format) {
            let names = self.formats().map(Format::name).collect::<Vec<_>>().join(", ");
            return Err(Error::InvalidOption(format!(
                "a result of {} cannot be written as {}; choose one of {names}",
                self.pipeline,
                format.name()
            )));
        }
        Ok(match format {
            Format::Json => serde_json::to_vec(self).map_err(std::io::Error::from)?,
            Format::Step => step::write(&self.patches, self.units),
            Format::Obj => obj::write(&*self.triangles()?),
            Format::Ply => ply::write(&*self.triangles()?),
            Format::Stl => stl::write(&*self.triangles()?),
            Format::Glb => glb::write(&*self.triangles()?),
            Format::Dxf => self.flat_pattern.iter().flat_map(|pattern| dxf::write(pattern, self.units)).collect(),
            Format::Svg => self.flat_pattern.iter().flat_map(|pattern| svg::write(pattern, self.units)).collect(),
        })
    }

    /// The mesh, or the patches tessellated to a quarter of the tolerance.
    fn triangles(&self) -> Result<Cow<'_, Mesh>> {
        if let Some(mesh) = &self.mesh {
            return Ok(Cow::Borrowed(mesh));
        }
        let size = self
            .report
            .area
            .sqrt()
            .min(Bounds::of(self.patches.iter().flat_map(|patch| patch.control.iter().copied())).diagonal());
        let mut mesh = Mesh::default();
        for patch in &self.patches {
            mesh.append(patch.tessellate((self.report.tolerance / 4.0).clamp(1e-5 * size, 1e-3 * size))?);
        }
        Ok(Cow::Owned(mesh))
    }
}
