//! `scanloft serve`

use std::io::IsTerminal;
use std::time::Duration;

use tracing_subscriber::EnvFilter;

use crate::error::{Error, Result};
use crate::http::Server;
use crate::settings::Settings;

pub fn serve(settings: Settings) -> Result<()> {
    let filter = EnvFilter::try_new(&settings.log).map_err(|error| Error::InvalidOption(format!("log: {error}")))?;
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .init();
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(async {
        let (folder, stop) = (settings.data_folder()?, stop_signal()?);
        let server = Server::bind(settings).await?;
        tracing::info!(data = %folder.display(), "listening on http://{}", server.address()?);
        server.run(stop).await
    });
    runtime.shutdown_timeout(Duration::from_secs(1));
    outcome
}

/// Completes at Ctrl-C or SIGTERM.
#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        tracing::info!("stopping");
    })
}

#[cfg(not(unix))]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
