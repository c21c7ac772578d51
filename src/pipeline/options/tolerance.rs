//! The option `tolerance`.

use serde::Deserialize;
use serde_json::Value;
use utoipa::openapi::schema::{ObjectBuilder, OneOfBuilder, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::methods::prepare::{Noise, Scan};

/// The default tolerance of a clean cloud, as a share of its size.
const CLEAN_SHARE: f64 = 1e-4;

/// The default tolerance is at least so many standard deviations of the noise.
const NOISE_DEVIATIONS: f64 = 4.0;

/// The default tolerance is at least so many times the tail of the noise.
const NOISE_TAILS: f64 = 1.25;

/// The default tolerance is at most this share of the size. A depth camera's scan of a small object
/// calls for 0.6%. What calls for much more is mostly shape that was taken for noise.
pub const LOOSEST_DEFAULT: f64 = 0.01;

/// A fit that aims at fewer standard deviations of the noise than this follows the noise.
const CLOSEST_AIM: f64 = 3.2;

/// A length, or a share of the bounding-box diagonal.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Value")]
pub enum Tolerance {
    Length(f64),
    Share(f64),
}

impl Tolerance {
    /// The default length for curves of this size, with noise of this standard deviation.
    pub fn for_curves(size: f64, noise: f64) -> f64 {
        (CLEAN_SHARE * size).max(NOISE_DEVIATIONS * noise)
    }

    /// As a length, for an input whose diagonal is `size`.
    pub fn length(self, size: f64) -> f64 {
        match self {
            Self::Length(length) => length,
            Self::Share(share) => share * size,
        }
    }

    /// The normalised length to aim for on a scan. By default it is [`Self::for_noise`], up to
    /// [`LOOSEST_DEFAULT`] of the size.
    pub fn for_scan(given: Option<Self>, scan: &Scan) -> f64 {
        let unit = scan.normalisation.unit;
        match given {
            Some(given) => given.length(scan.size * unit) / unit,
            None => Self::for_noise(scan).min(LOOSEST_DEFAULT * scan.size),
        }
    }

    /// [`Self::for_scan`], as a fit should aim for it: the bound on the default does not send it
    /// after the noise.
    pub fn clear_of_noise(given: Option<Self>, scan: &Scan) -> f64 {
        let tolerance = Self::for_scan(given, scan);
        match given {
            Some(_) => tolerance,
            None => tolerance.max(CLOSEST_AIM * scan.noise.deviation),
        }
    }

    /// The normalised length that clears the noise, tails and all. It is 0.01% of the size for a
    /// clean cloud.
    pub fn for_noise(scan: &Scan) -> f64 {
        Self::clearing(scan.noise).max(CLEAN_SHARE * scan.size)
    }

    /// The length that clears this noise.
    pub fn clearing(Noise { deviation, tail }: Noise) -> f64 {
        f64::max(NOISE_DEVIATIONS * deviation, NOISE_TAILS * tail)
    }

    /// Reads a number or a percentage, of any sign and size.
    fn read(value: &Value) -> Option<Self> {
        if let Some(length) = value.as_f64() {
            return Some(Self::Length(length));
        }
        let digits = value.as_str()?.strip_suffix('%')?;
        let percent: f64 = digits.trim().parse().ok()?;
        Some(Self::Share(percent / 100.0))
    }
}

impl TryFrom<Value> for Tolerance {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        if let Some(tolerance) = Self::read(&value)
            && (0.0..1e100).contains(&tolerance.length(1.0))
        {
            return Ok(tolerance);
        }
        Err(
            "expected a length such as 0.1, or a share of the size such as \"0.1%\", and not \
            negative",
        )
    }
}

impl PartialSchema for Tolerance {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        let length = ObjectBuilder::new()
            .schema_type(Type::Number)
            .minimum(Some(0));
        let share = ObjectBuilder::new()
            .schema_type(Type::String)
            .pattern(Some(r"^[0-9.eE+-]+ *%$"));
        OneOfBuilder::new().item(length).item(share).into()
    }
}

impl ToSchema for Tolerance {}
