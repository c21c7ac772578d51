//! The API and the workers in one process.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::serve::ListenerExt;
use tokio::net::TcpListener;

use crate::error::Result;
use crate::jobs::Service;
use crate::settings::Settings;

/// How long open requests get to finish once the server is told to stop.
const LINGER: Duration = Duration::from_secs(5);

/// The service, bound to its address and not yet running.
pub struct Server {
    service: Arc<Service>,
    listener: TcpListener,
}

impl Server {
    /// Binds the address, and opens the database and the object store, creating them if need be.
    pub async fn bind(settings: Settings) -> Result<Self> {
        let address = settings.address()?;
        let listener = TcpListener::bind(address).await;
        let listener =
            listener.map_err(|error| std::io::Error::new(error.kind(), format!("cannot listen on {address}: {error}")))?;
        Ok(Self { service: Service::open(settings).await?, listener })
    }

    /// The address that it listens on, with the port that was chosen if the settings gave 0.
    pub fn address(&self) -> Result<SocketAddr> {
        Ok(self.listener.local_addr()?)
    }

    /// Answers requests and runs jobs until `stop` completes. Jobs that are running then go back into the queue.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<()> {
        let Self { service, listener } = self;
        let stopping = service.stopping.clone();
        let workers = tokio::spawn(service.clone().work());
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        let api = axum::serve(listener, super::router(service)).with_graceful_shutdown(stopping.clone().cancelled_owned());
        let api = tokio::spawn(api.into_future());
        stop.await;
        stopping.cancel();
        workers.await.map_err(std::io::Error::other)?;
        drop(tokio::time::timeout(LINGER, api).await);
        Ok(())
    }
}
