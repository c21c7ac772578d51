//! Cuts off a client whose request body has stalled or only trickles, and tells one whose body was
//! refused that its connection ends.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::extract::{Request, State};
use axum::http::{HeaderValue, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use tokio::time::Instant;

use crate::jobs::Code;

/// In bytes a second.
const LEAST_RATE: f64 = 1024.0;

/// What became of a body.
#[derive(Default)]
struct Fate {
    was_late: AtomicBool,
    was_read: AtomicBool,
}

/// The client starts with `patience` to spend on keeping us waiting, and earns it back by sending.
pub async fn keep_up(State(patience): State<Duration>, request: Request, next: Next) -> Response {
    if request.body().is_end_stream() {
        return next.run(request).await;
    }

    let fate = Arc::new(Fate::default());
    let request = request.map(|body| paced(body, patience, fate.clone()));
    let mut response = next.run(request).await;
    if fate.was_late.load(Ordering::Relaxed) {
        response = too_slow(patience);
    }

    // A body that is left unread ends its connection. A client that is not told may send its next
    // request there, and lose it.
    if response.status().as_u16() >= 400 && !fate.was_read.load(Ordering::Relaxed) {
        let close = HeaderValue::from_static("close");
        response.headers_mut().insert(header::CONNECTION, close);
    }
    response
}

fn too_slow(patience: Duration) -> Response {
    let seconds = patience.as_secs();
    let detail =
        format!("the body stalled or trickled for {seconds} s, the limit client_timeout_seconds");
    Code::TooSlow.because(detail).into_response()
}

/// The same body, except that it fails when the client runs out of time.
fn paced(body: Body, patience: Duration, fate: Arc<Fate>) -> Body {
    let pacer = Pacer {
        chunks: body.into_data_stream(),
        patience,
        left: patience,
        fate,
    };
    let chunks = stream::unfold(pacer, |mut pacer| async move {
        let chunk = pacer.next().await?;
        Some((chunk, pacer))
    });
    Body::from_stream(chunks.fuse())
}

struct Pacer {
    chunks: BodyDataStream,
    patience: Duration,
    /// How long the client may still keep us waiting, at most `patience`.
    left: Duration,
    fate: Arc<Fate>,
}

impl Pacer {
    async fn next(&mut self) -> Option<Result<Bytes, axum::Error>> {
        let asked = Instant::now();
        let chunk = match tokio::time::timeout(self.left, self.chunks.next()).await {
            Ok(Some(chunk)) => chunk,
            Ok(None) => {
                self.fate.was_read.store(true, Ordering::Relaxed);
                return None;
            }
            Err(elapsed) => {
                self.fate.was_late.store(true, Ordering::Relaxed);
                Err(axum::Error::new(elapsed))
            }
        };

        let received = chunk.as_ref().map_or(0, Bytes::len);
        let earned = Duration::from_secs_f64(received as f64 / LEAST_RATE);
        let unspent = self.left.saturating_sub(asked.elapsed());
        self.left = (unspent + earned).min(self.patience);
        Some(chunk)
    }
}
