//! The `scanloft` program.

#[cfg(feature = "service")]
mod check;
mod run;
#[cfg(feature = "service")]
mod serve;
mod summary;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{Parser, Subcommand};

use crate::error::{Error, Result};
#[cfg(feature = "service")]
use crate::http::Server;
use crate::settings::Settings;

const EXAMPLE: &str =
    "One job, with an option: scanloft run scan.ply -O tolerance=0.1 -o part.step";

/// The exit code of a wrong call.
const WRONG_CALL: u8 = 2;

/// Turns 3D scans into CAD surfaces and meshes. With no command, it serves the HTTP API.
#[derive(Parser)]
#[command(name = "scanloft", version, after_help = EXAMPLE)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    /// A TOML file of settings; SCANLOFT_* variables and flags override it
    #[arg(long, global = true, value_name = "FILE", help_heading = "Settings")]
    config: Option<PathBuf>,
    /// The address to listen on [default: 127.0.0.1:8080]
    #[arg(long, global = true, value_name = "ADDRESS", help_heading = "Settings")]
    listen: Option<String>,
    /// The folder for the database, uploads and results [default: the platform's data folder]
    #[arg(long, global = true, value_name = "FOLDER", help_heading = "Settings")]
    data_dir: Option<PathBuf>,
    /// How many jobs run at once
    #[arg(long, global = true, value_name = "N", help_heading = "Settings")]
    workers: Option<usize>,
    /// How many threads compute [default: all cores]
    #[arg(long, global = true, value_name = "N", help_heading = "Settings")]
    threads: Option<usize>,
}

#[derive(Subcommand)]
enum Command {
    /// Serve the HTTP API and run its jobs
    Serve,
    /// Run jobs from a shared database and object store, with no API
    Worker,
    /// Run one job, with no server
    #[command(after_help = run::choices())]
    Run(run::Arguments),
    /// Exit with 0 if the server at the listening address is ready
    Check,
}

/// Runs the `scanloft` program on this process's arguments. It exits with 0 when done, 1 on
/// failure and 2 for a wrong call.
pub fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => match error.kind() {
            ErrorKind::UnknownArgument | ErrorKind::InvalidSubcommand => {
                eprintln!("{error}\n{EXAMPLE}");
                return ExitCode::from(WRONG_CALL);
            }
            _ => error.exit(),
        },
    };

    let Err(error) = dispatch(arguments) else {
        return ExitCode::SUCCESS;
    };
    eprintln!("error: {error}");
    match error {
        Error::InvalidOption(_) => ExitCode::from(WRONG_CALL),
        _ => ExitCode::from(1),
    }
}

fn dispatch(arguments: Arguments) -> Result<()> {
    let loaded = Settings::load(arguments.config.as_deref())?;
    let settings = Settings {
        listen: arguments.listen.unwrap_or(loaded.listen),
        data_dir: arguments.data_dir.or(loaded.data_dir),
        workers: arguments.workers.or(loaded.workers),
        threads: arguments.threads.or(loaded.threads),
        ..loaded
    };

    match arguments.command.unwrap_or(Command::Serve) {
        Command::Run(arguments) => run::run(arguments, &settings),
        #[cfg(feature = "service")]
        Command::Check => check::check(&settings),
        #[cfg(feature = "service")]
        Command::Serve => serve::serve(settings, Server::bind),
        #[cfg(feature = "service")]
        Command::Worker => serve::serve(settings, Server::workers),
        #[cfg(not(feature = "service"))]
        Command::Check | Command::Serve | Command::Worker => Err(Error::InvalidOption(
            "this build has only the command run; build with the feature service to serve".into(),
        )),
    }
}
