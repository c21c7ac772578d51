//! `/healthz` and `/readyz`

use axum::extract::State;

use super::Shared;
use crate::jobs::Outcome;

/// Liveness
#[utoipa::path(
    get,
    path = "/healthz",
    tag = "service",
    responses((status = 200, description = "The process answers.", body = String)),
)]
pub async fn alive() -> &'static str {
    "ok\n"
}

/// Readiness
///
/// The answer is 503 while the database or the object store does not answer, the disk is full, or the process is stopping.
#[utoipa::path(
    get,
    path = "/readyz",
    tag = "service",
    responses((status = 200, description = "Jobs can be taken.", body = String)),
)]
pub async fn ready(State(service): Shared) -> Outcome<&'static str> {
    service.check_ready().await?;
    Ok("ready\n")
}
