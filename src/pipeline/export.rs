//! The files that a result can become.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Listing, Product, Reconstruction, Rounded};
use crate::error::{Error, Result, Warning, quoted};
use crate::formats::write::{Units, dxf, glb, iges, obj, ply, step, stl, svg};
use crate::geometry::brep::{Model, sheets};
use crate::geometry::mesh::Mesh;

/// The finest detail that a file of triangles need keep, as a share of the result's size.
const FINEST_DETAIL: f64 = 1e-5;

/// In millimetres. Beyond it, doubles are coarser than the 1e-7 mm that kernels work to.
const REACH_OF_CAD: f64 = 1e9;

/// The most that triangles may stray from a patch, as a share of the result's size.
const COARSEST_DETAIL: f64 = 1e-3;

/// A file format that results are written in.
///
/// ```
/// let format: scanloft::Format = "stp".parse()?;
/// assert_eq!((format.name(), format.media_type()), ("step", "model/step"));
/// # Ok::<(), scanloft::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// Everything, as the API gives it.
    #[default]
    Json,
    /// A solid, or trimmed NURBS faces, with units, for CAD.
    Step,
    /// The same for older CAD systems.
    Iges,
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

/// What a format is called.
struct Row {
    format: Format,
    /// The usual one first.
    names: &'static [&'static str],
    media_type: &'static str,
}

impl Row {
    const fn new(format: Format, names: &'static [&'static str], media_type: &'static str) -> Self {
        Self {
            format,
            names,
            media_type,
        }
    }

    fn is_named(&self, name: &str) -> bool {
        self.names
            .iter()
            .any(|known| known.eq_ignore_ascii_case(name))
    }
}

const FORMATS: &[Row] = &[
    Row::new(Format::Json, &["json"], "application/json"),
    Row::new(Format::Step, &["step", "stp"], "model/step"),
    Row::new(Format::Iges, &["iges", "igs"], "model/iges"),
    Row::new(Format::Obj, &["obj"], "model/obj"),
    Row::new(Format::Ply, &["ply"], "application/x-ply"),
    Row::new(Format::Stl, &["stl"], "model/stl"),
    Row::new(Format::Glb, &["glb"], "model/gltf-binary"),
    Row::new(Format::Dxf, &["dxf"], "image/vnd.dxf"),
    Row::new(Format::Svg, &["svg"], "image/svg+xml"),
];

impl Format {
    /// Every format, JSON first.
    pub fn all() -> impl Iterator<Item = Self> {
        FORMATS.iter().map(|row| row.format)
    }

    fn row(self) -> &'static Row {
        FORMATS
            .iter()
            .find(|row| row.format == self)
            .unwrap_or(&FORMATS[0])
    }

    /// Its name, which is also its usual file extension.
    pub fn name(self) -> &'static str {
        self.row().names[0]
    }

    /// Its media type.
    pub fn media_type(self) -> &'static str {
        self.row().media_type
    }

    /// Refuses, before any work, a format that no result of this pipeline can be written in.
    pub(crate) fn suits(self, pipeline: &Listing) -> Result<()> {
        let is_possible = |format: &Self| {
            format
                .needs()
                .is_none_or(|product| pipeline.makes.contains(&product))
        };
        if is_possible(&self) {
            return Ok(());
        }
        Err(self.refusal(pipeline.name, Self::all().filter(is_possible)))
    }

    /// What a result must hold to be written in it, unless any result can be.
    pub(super) fn needs(self) -> Option<Product> {
        match self {
            Self::Step | Self::Iges => Some(Product::Patches),
            Self::Dxf | Self::Svg => Some(Product::FlatPattern),
            Self::Json | Self::Obj | Self::Ply | Self::Stl | Self::Glb => None,
        }
    }

    fn refusal(self, pipeline: &str, others: impl Iterator<Item = Self>) -> Error {
        let name = self.name();
        let others = others.map(Self::name).collect::<Vec<_>>().join(", ");
        let maker = match self {
            Self::Dxf | Self::Svg => "developable",
            _ => "solid, surface or merge",
        };
        Error::InvalidOption(format!(
            "a result of {pipeline} cannot be written as {name}; choose one of {others}, or the \
             pipeline {maker}"
        ))
    }
}

impl std::str::FromStr for Format {
    type Err = Error;

    /// From a name or a file extension, in any letter case.
    fn from_str(name: &str) -> Result<Self> {
        if let Some(row) = FORMATS.iter().find(|row| row.is_named(name)) {
            return Ok(row.format);
        }
        let names: Vec<&str> = Self::all().map(Self::name).collect();
        Err(Error::InvalidOption(format!(
            "unknown format {}; choose one of {}",
            quoted(name),
            names.join(", ")
        )))
    }
}

impl Reconstruction {
    /// A warning if the format's 32-bit coordinates would round away more than a tenth of the
    /// tolerance, or if a CAD file lies too far from the origin for a kernel.
    pub fn precision_warning(&self, format: Format) -> Option<Warning> {
        let bounds = self.bounds();
        let farthest = bounds.min.amax().max(bounds.max.amax());
        let step = farthest * f64::from(f32::EPSILON);
        let allowed = (self.report.tolerance / 10.0).max(FINEST_DETAIL * bounds.diagonal());

        let message = match format {
            Format::Step | Format::Iges if farthest * self.units.millimetres() > REACH_OF_CAD => {
                "the result is over 1,000 km from the origin, where CAD programs may open it empty"
                    .into()
            }
            Format::Stl | Format::Glb if step > allowed => format!(
                "{} holds 32-bit coordinates, which are {} apart this far from the origin",
                format.name(),
                Rounded(step)
            ),
            _ => return None,
        };
        Some(Warning::new(
            "lost_precision",
            message + "; ask for a local origin",
        ))
    }

    /// The formats that it can be written in.
    pub fn formats(&self) -> impl Iterator<Item = Format> {
        Format::all().filter(|format| format.needs().is_none_or(|product| self.holds(product)))
    }

    fn holds(&self, product: Product) -> bool {
        match product {
            Product::Patches => self.solid.is_some() || !self.patches.is_empty(),
            Product::Mesh => self.mesh.is_some(),
            Product::FlatPattern => self.flat_pattern.is_some(),
        }
    }

    /// The result as a file.
    pub fn write(&self, format: Format) -> Result<Vec<u8>> {
        let refusal = || format.refusal(&self.pipeline, self.formats());
        if !self.formats().any(|known| known == format) {
            return Err(refusal());
        }

        let pattern = || self.flat_pattern.as_ref().ok_or_else(refusal);
        Ok(match format {
            Format::Json => serde_json::to_vec(self).map_err(std::io::Error::from)?,
            Format::Step => self.cad_file(step::write)?,
            Format::Iges => {
                self.cad_file(|model, units| iges::write(model, units, self.made_at))?
            }
            Format::Obj => obj::write(&*self.triangles()?),
            Format::Ply => ply::write(&*self.triangles()?),
            Format::Stl => stl::write(&*self.triangles()?),
            Format::Glb => glb::write(&*self.triangles()?, None),
            Format::Dxf => dxf::write(pattern()?, self.units),
            Format::Svg => svg::write(pattern()?, self.units),
        })
    }

    /// The result as GLB, with its node scaled from the result's units to metres, as viewers expect.
    pub fn write_glb_in_metres(&self) -> Result<Vec<u8>> {
        Ok(glb::write(&*self.triangles()?, Some(self.units)))
    }

    /// The solid, or else the patches as sheets.
    fn cad_file(&self, write: impl Fn(&Model, Units) -> Vec<u8>) -> Result<Vec<u8>> {
        let boundary = match &self.solid {
            Some(solid) => solid,
            None => &sheets::boundary(&self.patches),
        };
        Ok(write(&Model::new(boundary, &self.patches)?, self.units))
    }

    /// The mesh, or the patches tessellated to a quarter of the tolerance.
    pub(super) fn triangles(&self) -> Result<Cow<'_, Mesh>> {
        if let Some(mesh) = &self.mesh {
            return Ok(Cow::Borrowed(&mesh.triangles));
        }

        let size = self.report.area.sqrt().min(self.bounds().diagonal());
        let mut mesh = Mesh::default();
        for patch in &self.patches {
            let sag =
                (self.report.tolerance / 4.0).clamp(FINEST_DETAIL * size, COARSEST_DETAIL * size);
            mesh.append(patch.tessellate(sag)?);
        }
        Ok(Cow::Owned(mesh))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;
    use crate::testing::{run, sampled, wave};

    #[test]
    fn a_cad_file_in_survey_coordinates_asks_for_a_local_origin() {
        let mut points = sampled(1000, 0.0, wave);
        for point in &mut points {
            *point += Point::new(500_000.0, 5_400_000.0, 0.0);
        }
        let mut result = run("surface", &points, serde_json::json!({"units": "m"}));
        assert!(result.precision_warning(Format::Step).is_some());
        result.move_to_origin();
        assert_eq!(result.precision_warning(Format::Step), None);
    }
}
