//! The parts of a request that several routes read.

use std::time::Duration;

use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;
use uuid::Uuid;

use crate::error::quoted;
use crate::jobs::{Code, Outcome, Problem};

/// The most seconds that a request waits for a job, whatever `Prefer` asks.
const LONGEST_WAIT: f64 = 3600.0;

/// Describes the id in the path.
#[derive(IntoParams)]
#[into_params(names("id"), parameter_in = Path)]
#[expect(dead_code, reason = "handlers take it with its owner")]
pub struct Id(Uuid);

pub async fn id_in_path(parts: &mut Parts) -> Outcome<Uuid> {
    let text = match Path::<String>::from_request_parts(parts, &()).await {
        Ok(Path(text)) => text,
        Err(_) => String::new(),
    };
    text.parse()
        .map_err(|_| Code::NotFound.because(format!("{} is not an id", quoted(&text))))
}

/// The query string. A wrong value is a 422 that names it.
pub struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Outcome<Self> {
        match axum::extract::Query::try_from_uri(&parts.uri) {
            Ok(query) => Ok(Self(query.0)),
            Err(rejection) => {
                let detail = rejection
                    .body_text()
                    .replace("Failed to deserialize query string", "in the query");
                Err(Code::InvalidOption.because(detail))
            }
        }
    }
}

/// How long the client wants to wait for a job to end.
#[derive(IntoParams)]
#[into_params(names("Prefer"), parameter_in = Header)]
pub struct Wait(
    /// `wait=N` answers as soon as the job ends, or after N seconds.
    #[param(value_type = Option<String>, nullable = false)]
    pub Duration,
);

impl<S: Send + Sync> FromRequestParts<S> for Wait {
    type Rejection = Problem;

    /// A preference that cannot be understood is ignored, as RFC 7240 asks.
    async fn from_request_parts(parts: &mut Parts, _: &S) -> Outcome<Self> {
        let seconds = parts
            .headers
            .get_all("prefer")
            .iter()
            .filter_map(|value| value.to_str().ok())
            .flat_map(|value| value.split([',', ';']))
            .find_map(seconds_to_wait)
            .unwrap_or(0.0);
        Ok(Self(Duration::from_secs_f64(seconds.min(LONGEST_WAIT))))
    }
}

/// The N of the preference `wait=N`, if it is positive.
fn seconds_to_wait(preference: &str) -> Option<f64> {
    let (name, value) = preference.split_once('=')?;
    if !name.trim().eq_ignore_ascii_case("wait") {
        return None;
    }
    let seconds: f64 = value.trim().trim_matches('"').parse().ok()?;
    if seconds > 0.0 { Some(seconds) } else { None }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The `next` of the page before.
    pub cursor: Option<Uuid>,
    /// The most items on a page.
    #[param(minimum = 1, maximum = 500, default = 50)]
    limit: Option<usize>,
}

impl Paging {
    pub fn limit(&self) -> Outcome<usize> {
        let limit = self.limit.unwrap_or(50);
        if !(1..=500).contains(&limit) {
            return Err(Code::InvalidOption.because("limit must be from 1 to 500"));
        }
        Ok(limit)
    }
}

/// Runs a change of several steps to its end even if the client hangs up, so that none is left half
/// done.
pub async fn to_the_end<T: Send + 'static>(
    change: impl Future<Output = Outcome<T>> + Send + 'static,
) -> Outcome<T> {
    tokio::spawn(tracing::Instrument::in_current_span(change))
        .await
        .map_err(Problem::internal)?
}

/// Reads a body of JSON. A message about its content starts with "in" and `place`.
pub fn parse_json<'de, T: Deserialize<'de>, R: serde_json::de::Read<'de>>(
    json: &mut serde_json::Deserializer<R>,
    place: &str,
) -> Outcome<T> {
    let value = match serde_path_to_error::deserialize(&mut *json) {
        Ok(value) => value,
        Err(error) if error.inner().is_data() => {
            return Err(Code::InvalidOption.because(format!("in {place}{error}")));
        }
        Err(error) => return Err(malformed(error.inner())),
    };
    json.end().map_err(|error| malformed(&error))?;
    Ok(value)
}

fn malformed(error: &serde_json::Error) -> Problem {
    Code::BadRequest.because(format!(
        "the body is not JSON ({error}); files go in a multipart form"
    ))
}
