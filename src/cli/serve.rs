//! `scanloft serve` and `scanloft worker`

use std::io::IsTerminal;
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tracing_subscriber::EnvFilter;

use crate::error::{Error, Result};
use crate::http::Server;
use crate::settings::Settings;

/// The limit on open files that is asked for. Each event stream is an open file, and the usual soft
/// limit is 1,024.
const OPEN_FILES: u64 = 1 << 16;

/// How long the runtime's remaining tasks get once the server has stopped.
const SHUTDOWN: Duration = Duration::from_secs(1);

/// Runs the process that `open` makes until Ctrl-C or SIGTERM. A second signal ends the grace
/// period.
pub fn serve(settings: Settings, open: impl AsyncFnOnce(Settings) -> Result<Server>) -> Result<()> {
    start_log(&settings)?;
    warn_of_misspelt_variables();
    drop(rlimit::increase_nofile_limit(OPEN_FILES));

    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(async {
        let folder = settings.data_folder()?;
        let mut signals = Signals::new()?;
        let server = tokio::select! {
            server = open(settings) => server?,
            () = signals.next() => return Ok(()),
        };
        match server.address() {
            Ok(address) => {
                tracing::info!(data = %folder.display(), "listening on http://{address}")
            }
            Err(_) => tracing::info!(data = %folder.display(), "waiting for jobs"),
        }

        let stop = first_signal(signals, server.hurry());
        server.run(stop).await
    });
    runtime.shutdown_timeout(SHUTDOWN);
    outcome
}

fn warn_of_misspelt_variables() {
    for (name, _) in std::env::vars_os() {
        if let Some(name) = name.to_str()
            && let Some(meant) = Settings::meant_by(name)
        {
            tracing::warn!("{name:?} is no setting and is ignored; did you mean {meant}?");
        }
    }
}

/// Completes at the first signal, and leaves a task that sets `hurry` at the second.
async fn first_signal(mut signals: Signals, hurry: CancellationToken) {
    signals.next().await;
    tracing::info!(
        "stopping once the running jobs and requests have ended; a second signal hands them back at once"
    );
    tokio::spawn(async move {
        signals.next().await;
        hurry.cancel();
    });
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
struct Signals {
    interrupt: tokio::signal::unix::Signal,
    terminate: tokio::signal::unix::Signal,
}

#[cfg(unix)]
impl Signals {
    fn new() -> Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self {
            interrupt: signal(SignalKind::interrupt())?,
            terminate: signal(SignalKind::terminate())?,
        })
    }

    async fn next(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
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
