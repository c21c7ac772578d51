//! The API and the workers in one process, or the workers alone.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::{connections, origin};
use crate::error::{Error, Result};
use crate::jobs::Service;
use crate::settings::Settings;

/// How long open requests get to finish once the jobs have ended or are handed back.
const LINGER: Duration = Duration::from_secs(3);

/// The service, bound to its address and not yet running.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// let mut settings = scanloft::Settings::default();
/// settings.listen = "127.0.0.1:0".into();
/// settings.data_dir = Some(folder.path().into());
/// tokio::runtime::Runtime::new()?.block_on(async {
///     let server = scanloft::Server::bind(settings).await?;
///     assert_ne!(server.address()?.port(), 0);
///     server.run(tokio::time::sleep(std::time::Duration::from_millis(50))).await
/// })?;
/// # Ok::<(), scanloft::Error>(())
/// ```
pub struct Server {
    service: Arc<Service>,
    door: Option<(TcpListener, Router)>,
}

async fn listen(address: SocketAddr) -> Result<TcpListener> {
    let listener = TcpListener::bind(address).await;
    Ok(listener.map_err(|error| {
        std::io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
    })?)
}

impl Server {
    /// Binds the address, and opens the database and the object store, creating them if need be.
    pub async fn bind(settings: Settings) -> Result<Self> {
        settings.check()?;
        let (address, cors) = (settings.address()?, origin::cors(&settings)?);
        if !address.ip().to_canonical().is_loopback()
            && settings.api_keys.0.is_empty()
            && !settings.allow_anonymous
        {
            return Err(Error::InvalidOption(format!(
                "other machines can reach {address}; set SCANLOFT_API_KEYS, or SCANLOFT_ALLOW_ANONYMOUS=true to let them all in"
            )));
        }
        let (listener, service) = (listen(address).await?, Service::open(settings).await?);
        Ok(Self {
            door: Some((listener, super::router(service.clone(), cors))),
            service,
        })
    }

    /// Workers with no API. They serve their health and metrics if `worker_listen` is set.
    pub(crate) async fn workers(settings: Settings) -> Result<Self> {
        settings.check()?;
        if settings.worker_count() == 0 {
            return Err(Error::InvalidOption(
                "workers is 0, so this worker would do nothing".into(),
            ));
        }
        let listener = match settings.worker_address()? {
            Some(address) => Some(listen(address).await?),
            None => None,
        };
        let service = Service::open(settings).await?;
        Ok(Self {
            door: listener.map(|listener| (listener, super::worker_router(service.clone()))),
            service,
        })
    }

    /// The address that it listens on, with the port that was chosen if the settings gave 0.
    pub fn address(&self) -> Result<SocketAddr> {
        let (listener, _) = self
            .door
            .as_ref()
            .ok_or_else(|| std::io::Error::other("this process does not listen"))?;
        Ok(listener.local_addr()?)
    }

    /// Setting it cuts the grace period short.
    pub(crate) fn hurry(&self) -> CancellationToken {
        self.service.stopping.clone()
    }

    /// Answers requests and runs jobs until `stop` completes. Running jobs then get `grace_seconds` to end,
    /// and the rest go back into the queue.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<()> {
        let Self { service, door } = self;
        let (patience, stopping) = (service.settings.client_timeout(), service.stopping.clone());
        let api = door.map(|(listener, router)| {
            tokio::spawn(connections::serve(listener, router, patience, stopping))
        });
        service.run_until(stop).await;
        if let Some(api) = api {
            drop(tokio::time::timeout(LINGER, api).await);
        }
        Ok(())
    }
}
