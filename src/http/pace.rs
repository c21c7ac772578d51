//! Cuts off a client whose request body has stalled or only trickles.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use tokio::time::Instant;

use crate::jobs::Code;

/// In bytes a second.
const LEAST_RATE: f64 = 1024.0;

/// The client starts with `patience` to spend on keeping us waiting, and earns it back by sending.
pub async fn keep_up(State(patience): State<Duration>, request: Request, next: Next) -> Response {
    if request.body().is_end_stream() {
        return next.run(request).await;
    }
    let late = Arc::new(AtomicBool::new(false));
    let paced = |body: Body| {
        let chunks = stream::unfold(
            (body.into_data_stream(), patience, late.clone()),
            move |(mut chunks, left, late)| async move {
                let asked = Instant::now();
                let chunk = tokio::time::timeout(left, chunks.next())
                    .await
                    .unwrap_or_else(|elapsed| {
                        late.store(true, Ordering::Relaxed);
                        Some(Err(axum::Error::new(elapsed)))
                    })?;
                let earned = Duration::from_secs_f64(
                    chunk.as_ref().map_or(0, |chunk| chunk.len()) as f64 / LEAST_RATE,
                );
                Some((
                    chunk,
                    (
                        chunks,
                        (left.saturating_sub(asked.elapsed()) + earned).min(patience),
                        late,
                    ),
                ))
            },
        );
        Body::from_stream(chunks.fuse())
    };
    let response = next.run(request.map(paced)).await;
    if !late.load(Ordering::Relaxed) {
        return response;
    }
    let seconds = patience.as_secs();
    Code::TooSlow
        .because(format!(
            "the body stalled or trickled for {seconds} s, the limit client_timeout_seconds"
        ))
        .into_response()
}
