//! `/v1/jobs/{id}/deviations` and `/v1/jobs/{id}/evaluate`

use std::num::NonZero;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::header;
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;

use super::Shared;
use super::request::{Id, Query, parse_json};
use crate::jobs::{Code, Outcome, Owned};
use crate::pipeline::{Answer, Deviations, MOST_PLACES, Question, Reconstruction};

/// The memory for an answer, over the size of its question.
const ANSWERING: u64 = 10;

/// The bytes that a question may spend on each of the most places that it can ask about.
const BYTES_A_PLACE: usize = 100;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Stride {
    /// Takes every so many points, from the first. `outliers` then indexes the shorter list.
    #[param(value_type = Option<usize>, minimum = 1)]
    every: Option<NonZero<usize>>,
}

/// Get every point's deviation
///
/// The signed distance of each input point, in input order, and which of them are strays. Points that were dropped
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
) -> Outcome<impl IntoResponse> {
    let every = stride.every.map_or(1, NonZero::get);
    let json = service
        .with_deviations(&job, move |deviations| {
            Ok(serde_json::to_vec(&deviations.thinned(every))?)
        })
        .await?;
    Ok(([(header::CONTENT_TYPE, "application/json")], json))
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
) -> Outcome<Json<Answer>> {
    let upload_limit = usize::try_from(service.settings.max_upload_bytes).unwrap_or(usize::MAX);
    let most = (BYTES_A_PLACE * MOST_PLACES).min(upload_limit);
    let Ok(body) = axum::body::to_bytes(request.into_body(), most).await else {
        return Err(Code::TooLarge.because(format!(
            "the question is cut off or over {most} bytes; \
             ask about at most {MOST_PLACES} places at a time"
        )));
    };

    let memory = ANSWERING * body.len() as u64;
    let answer = move |result: Reconstruction| {
        let mut json = serde_json::Deserializer::from_slice(&body);
        let question: Question = parse_json(&mut json, "the question, ")?;
        Ok(Json(result.answer(&question)?))
    };
    service
        .with_result(&job, which.alternative, memory, answer)
        .await
}
