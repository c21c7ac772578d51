//! A result, and the files that it can become.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Report;
use crate::error::{Error, Result, Warning, quoted};
use crate::formats::write::{Units, step};
use crate::geometry::nurbs::{Patch, PatchData};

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
}

/// Each format with its names, the usual one first, and its media type.
const FORMATS: &[(Format, &[&str], &str)] =
    &[(Format::Json, &["json"], "application/json"), (Format::Step, &["step", "stp"], "model/step")];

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
    /// The result as a file.
    pub fn write(&self, format: Format) -> Result<Vec<u8>> {
        match format {
            Format::Json => Ok(serde_json::to_vec(self).map_err(std::io::Error::from)?),
            Format::Step => Ok(step::write(&self.patches, self.units)),
        }
    }
}
