//! `scanloft serve` and `scanloft worker`

use std::io::IsTerminal;
use std::time::Duration;

use tracing_subscriber::EnvFilter;

use crate::error::{Error, Result};
use crate::http::Server;
use crate::settings::Settings;

/// Runs the process that `open` makes until Ctrl-C or SIGTERM. A second signal ends the grace period.
pub fn serve(settings: Settings, open: impl AsyncFnOnce(Settings) -> Result<Server>) -> Result<()> {
    start_log(&settings)?;
    for name in std::env::vars_os().filter_map(|(name, _)| name.into_string().ok()) {
        Settings::meant_by(&name).inspect(|meant| {
            tracing::warn!("{name:?} is no setting and is ignored; did you mean {meant}?")
        });
    }
    // Each event stream is an open file, and the usual soft limit is 1,024.
    drop(rlimit::increase_nofile_limit(1 << 16));
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(async {
        let (folder, mut signals) = (settings.data_folder()?, Signals::new()?);
        let server = open(settings).await?;
        match server.address() {
            Ok(address) => {
                tracing::info!(data = %folder.display(), "listening on http://{address}")
            }
            Err(_) => tracing::info!(data = %folder.display(), "waiting for jobs"),
        }
        let hurry = server.hurry();
        let stop = async move {
            signals.next().await;
            tracing::info!(
                "stopping once the running jobs have ended; a second signal hands them back at once"
            );
            tokio::spawn(async move {
                signals.next().await;
                hurry.cancel();
            });
        };
        server.run(stop).await
    });
    runtime.shutdown_timeout(Duration::from_secs(1));
    outcome
}

fn start_log(settings: &Settings) -> Result<()> {
    let filter = EnvFilter::try_new(&settings.log)
        .map_err(|error| Error::InvalidOption(format!("log: {error}")))?;
    // A log that cannot be written, on a full disk say, must not stop the service.
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .log_internal_errors(false);
    if settings.log_json {
        log.json().flatten_event(true).with_span_list(false).init();
        std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "panicked")));
    } else {
        log.with_ansi(std::io::stderr().is_terminal()).init();
    }
    Ok(())
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn new() -> Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        ]))
    }

    async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

#[cfg(not(unix))]
struct Signals;

#[cfg(not(unix))]
impl Signals {
    fn new() -> Result<Self> {
        Ok(Self)
    }

    async fn next(&mut self) {
        drop(tokio::signal::ctrl_c().await);
    }
}
