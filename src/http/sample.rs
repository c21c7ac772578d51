//! `/v1/inputs/{id}/sample`

use std::iter::StepBy;
use std::num::NonZero;
use std::ops::Range;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::Shared;
use super::download;
use super::request::{Id, Query};
use crate::geometry::Point;
use crate::geometry::input::Shape;
use crate::geometry::line::Line;
use crate::jobs::{Code, Content, Outcome, Owned, Service};
use crate::numeric::statistics::median;

/// The items of a sample by default, and at most.
const USUAL: usize = 100_000;
const MOST: usize = 2_000_000;

/// The most points from which the origin of a packed sample is found.
const MOST_FOR_ORIGIN: usize = 1000;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Thinning {
    /// Takes every so many items. By default that leaves at most 100,000, and it may leave at most 2 million.
    #[param(value_type = Option<usize>, minimum = 1)]
    every: Option<NonZero<usize>>,
    /// The index of the first.
    start: Option<usize>,
    #[param(inline)]
    format: Option<Encoding>,
}

/// `f32` is for clouds: x, y and z of each point as little-endian floats, less the header `Scanloft-Origin`.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Encoding {
    Json,
    F32,
}

/// Has the shape of an inline input.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Sample {
    Points(Vec<[f64; 3]>),
    Rulings(Vec<Value>),
    Planes(Vec<[f64; 4]>),
}

/// Get a thinned copy of an input
///
/// For viewers that cannot read the file's own format. `deviations` takes the same `every`.
#[utoipa::path(
    get,
    path = "/v1/inputs/{id}/sample",
    tag = "inputs",
    operation_id = "sample_input",
    params(Id, Thinning),
    responses(
        (
            status = 200,
            description = "The items, in input order.",
            content((Sample = "application/json"), ("application/octet-stream")),
        ),
    ),
)]
pub async fn show(
    State(service): Shared,
    input: Owned,
    Query(thinning): Query<Thinning>,
) -> Outcome<Response> {
    let count = service.input(&input).await?.count;
    let start = thinning.start.unwrap_or(0);
    let every = match thinning.every {
        Some(every) => every.get(),
        None => count.div_ceil(USUAL),
    };
    if count.div_ceil(every) > MOST {
        let least = count.div_ceil(MOST);
        return Err(Code::TooLarge.because(format!(
            "a sample has at most {MOST} items, so every must be at least {least}"
        )));
    }

    // A later release may read a stored file better, and find other points.
    let picked = move |shape: &Shape| (start..shape.count()).step_by(every);
    let writer = service.clone();
    if let Some(Encoding::F32) = thinning.format {
        let pack = move |shape: Shape| as_f32(picked(&shape), shape, &writer);
        let Packed { content, origin } = service.with_geometry(&input, pack).await?;
        let packed = download::whole("application/octet-stream", content).await?;
        return Ok(([("scanloft-origin", origin)], packed).into_response());
    }
    let write = move |shape: Shape| writer.set_aside_json(&sample(picked(&shape), shape));
    download::json(service.with_geometry(&input, write).await?).await
}

fn sample(picked: StepBy<Range<usize>>, shape: Shape) -> Sample {
    match shape {
        Shape::Cloud(points) => Sample::Points(picked.map(|k| points[k].into()).collect()),
        Shape::Rulings(lines) => Sample::Rulings(picked.map(|k| ruling(&lines[k])).collect()),
        Shape::Planes(planes) => Sample::Planes(picked.map(|k| planes[k].into()).collect()),
    }
}

fn ruling(line: &Line) -> Value {
    if line.bounded {
        json!([line.point, line.at(1.0)])
    } else {
        json!({"point": line.point, "direction": line.direction})
    }
}

struct Packed {
    content: Content,
    /// As the header has it.
    origin: String,
}

fn as_f32(picked: StepBy<Range<usize>>, shape: Shape, service: &Service) -> Outcome<Packed> {
    let Shape::Cloud(cloud) = shape else {
        return Err(Code::InvalidOption.because("only a cloud comes as f32; leave format out"));
    };
    let points = picked.map(|k| cloud[k]);

    // The median, since a few far strays would pull the middle of the box away from the rest.
    let few = points.clone().step_by(points.len() / MOST_FOR_ORIGIN + 1);
    let origin = Point::from_fn(|axis, _| median(few.clone().map(|point| point[axis])));

    let bytes: Vec<u8> = points
        .flat_map(|point| <[f64; 3]>::from(point - origin))
        .flat_map(|x| (x as f32).to_le_bytes())
        .collect();
    Ok(Packed {
        content: service.set_aside(bytes)?,
        origin: format!("{},{},{}", origin.x, origin.y, origin.z),
    })
}
