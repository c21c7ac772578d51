//! `/v1/jobs/{id}/deviations` and `/v1/jobs/{id}/evaluate`

use std::io::BufReader;
use std::num::NonZero;

use axum::extract::{Request, State};
use axum::response::Response;
use serde::Deserialize;
use utoipa::IntoParams;

use super::Shared;
use super::download;
use super::request::{Id, Query, parse_json};
use super::upload::Intake;
use crate::jobs::{Outcome, Owned};
use crate::pipeline::{Answer, Deviations, MOST_PLACES, Question, Reconstruction};

/// The memory for an answer, over the size of its question.
const ANSWERING: u64 = 10;

/// The bytes that a question may spend on each of the most places that it can ask about.
const BYTES_A_PLACE: u64 = 100;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Stride {
    /// Takes every so many points, from the first. `outliers` then indexes the shorter list.
    #[param(value_type = Option<usize>, minimum = 1)]
    every: Option<NonZero<usize>>,
}

/// Get every point's deviation
///
/// The signed distance of each input point, in input order, and which of them are strays or were left out. Points that were dropped
/// on reading, as not finite, have no entry. Of `fair`, they are those of the main result.
#[utoipa::path(
    get,
    path = "/v1/jobs/{id}/deviations",
    tag = "results",
    operation_id = "get_deviations",
    params(Id, Stride),
    responses((status = 200, description = "The deviations.", body = Deviations)),
)]
pub async fn deviations(
    State(service): Shared,
    job: Owned,
    Query(stride): Query<Stride>,
) -> Outcome<Response> {
    let every = stride.every.map_or(1, NonZero::get);
    let writer = service.clone();
    let write = move |deviations: Deviations| writer.set_aside_json(&deviations.thinned(every));
    download::json(service.with_deviations(&job, write).await?).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Which {
    /// Of `fair`: the alternative to ask about, from 0.
    alternative: Option<usize>,
}

/// Ask about a result
///
/// Points, normals and curvatures at parameters; closest points; heights over places; or the
/// volumes above and below a height.
#[utoipa::path(
    post,
    path = "/v1/jobs/{id}/evaluate",
    tag = "results",
    operation_id = "evaluate",
    params(Id, Which),
    request_body = Question,
    responses((status = 200, description = "The answer.", body = Answer)),
)]
pub async fn evaluate(
    State(service): Shared,
    job: Owned,
    Query(which): Query<Which>,
    request: Request,
) -> Outcome<Response> {
    service.require_result(&job).await?;
    let most = BYTES_A_PLACE * MOST_PLACES as u64;
    let advice = format!(
        "the question is over {most} bytes; ask about at most {MOST_PLACES} places at a time"
    );
    let mut intake = Intake::new(&service, request.headers())?.limited(most, advice);
    let body = intake.spool(request.into_body().into_data_stream()).await?;

    let memory = ANSWERING * body.metadata()?.len();
    let writer = service.clone();
    let answer = move |result: Reconstruction| {
        let mut json = serde_json::Deserializer::from_reader(BufReader::new(body));
        let question: Question = parse_json(&mut json, "the question, ")?;
        writer.set_aside_json(&result.answer(&question)?)
    };
    let content = service.with_result(&job, which.alternative, memory, answer);
    download::json(content.await?).await
}
