//! Accepts connections, and drops those whose clients neither ask nor take their answers.

use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_io_timeout::TimeoutStream;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

/// How long a client may go on sending after its last answer, and how long it may pause in that.
const LINGER: Duration = Duration::from_secs(30);
const LINGER_IN_SILENCE: Duration = Duration::from_secs(2);

/// Serves until `stopping` is set, and then until the open requests are answered.
pub async fn serve(
    mut listener: TcpListener,
    router: Router,
    patience: Duration,
    stopping: CancellationToken,
) {
    let open = TaskTracker::new();
    while let Some((stream, _)) = stopping
        .run_until_cancelled(Listener::accept(&mut listener))
        .await
    {
        open.spawn(converse(stream, router.clone(), patience, stopping.clone()));
    }

    drop(listener);
    open.close();
    open.wait().await;
}

async fn converse(
    stream: TcpStream,
    router: Router,
    patience: Duration,
    stopping: CancellationToken,
) {
    drop(stream.set_nodelay(true));
    let mut stream = TimeoutStream::new(stream);
    stream.set_write_timeout(Some(patience));
    let mut stream = Box::pin(stream);

    let mut protocol = http1::Builder::new();
    protocol
        .timer(TokioTimer::new())
        .header_read_timeout(patience);
    let service = TowerToHyperService::new(router);
    let mut connection = Box::pin(protocol.serve_connection(TokioIo::new(&mut stream), service));

    let is_stopping = stopping
        .run_until_cancelled(&mut connection)
        .await
        .is_none();
    if is_stopping {
        connection.as_mut().graceful_shutdown();
        drop(connection.await);
        return;
    }
    drop(connection);

    stream
        .as_mut()
        .set_read_timeout_pinned(Some(LINGER_IN_SILENCE));
    let lingering = tokio::time::timeout(LINGER, linger(stream));
    stopping.run_until_cancelled(lingering).await;
}

/// Discards the rest of a refused upload. Closing on it would reset the connection, and a client
/// that sends before it reads would never see the refusal.
async fn linger(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> std::io::Result<u64> {
    stream.shutdown().await?;
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
}
