//! The API and the workers in one process, or the workers alone.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::{connections, origin};
use crate::error::{Error, Result};
use crate::jobs::Service;
use crate::settings::Settings;

/// Open requests get the rest of the grace period, and at least this long once the jobs have ended
/// or are handed back.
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
    door: Option<Door>,
    hurry: CancellationToken,
}

/// Where requests come in, and what answers them.
struct Door {
    listener: TcpListener,
    router: Router,
}

async fn listen(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address).await.map_err(|error| {
        let message = format!("cannot listen on {address}: {error}");
        std::io::Error::new(error.kind(), message).into()
    })
}

impl Server {
    fn new(service: Arc<Service>, door: Option<Door>) -> Self {
        Self {
            service,
            door,
            hurry: CancellationToken::new(),
        }
    }

    /// Binds the address, and opens the database and the object store, creating them if need be.
    pub async fn bind(settings: Settings) -> Result<Self> {
        settings.check()?;
        let address = settings.address()?;
        let cors = origin::cors(&settings)?;

        let is_reachable = !address.ip().to_canonical().is_loopback();
        if is_reachable && settings.api_keys.0.is_empty() && !settings.allow_anonymous {
            return Err(Error::InvalidOption(format!(
                "other machines can reach {address}; set SCANLOFT_API_KEYS, \
                 or SCANLOFT_ALLOW_ANONYMOUS=true to let them all in"
            )));
        }

        let listener = listen(address).await?;
        let service = Service::open(settings).await?;
        let router = super::router(service.clone(), cors);
        let door = Some(Door { listener, router });
        Ok(Self::new(service, door))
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
        let door = listener.map(|listener| Door {
            listener,
            router: super::worker_router(service.clone()),
        });
        Ok(Self::new(service, door))
    }

    /// The address that it listens on, with the port that was chosen if the settings gave 0.
    pub fn address(&self) -> Result<SocketAddr> {
        let Some(door) = &self.door else {
            return Err(std::io::Error::other("this process does not listen").into());
        };
        Ok(door.listener.local_addr()?)
    }

    /// Setting it cuts the grace period short.
    pub(crate) fn hurry(&self) -> CancellationToken {
        self.hurry.clone()
    }

    /// Answers requests and runs jobs until `stop` completes. Running jobs and open requests then
    /// get `grace_seconds` to end, and the jobs that are left go back into the queue.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<()> {
        let Self {
            service,
            door,
            hurry,
        } = self;
        let patience = service.settings.client_timeout();
        let stopping = service.stopping.clone();
        let api = door.map(|Door { listener, router }| {
            tokio::spawn(connections::serve(listener, router, patience, stopping))
        });

        let grace = Duration::from_secs(service.settings.grace_seconds);
        let mut stopped_at = Instant::now();
        let stop = async {
            stop.await;
            stopped_at = Instant::now();
        };
        let hurried = async {
            hurry.cancelled().await;
            service.stopping.cancel();
            std::future::pending().await
        };
        tokio::select! {
            () = service.clone().run_until(stop) => {}
            () = hurried => {}
        }

        if let Some(api) = api {
            let rest = tokio::time::sleep(grace.saturating_sub(stopped_at.elapsed()));
            let waiting =
                async { tokio::join!(hurry.run_until_cancelled(rest), tokio::time::sleep(LINGER)) };
            tokio::select! {
                _ = api => {}
                _ = waiting => {}
            }
        }
        Ok(())
    }
}
