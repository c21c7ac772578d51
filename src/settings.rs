//! How the service is set up. `config/default.toml` documents each setting.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use config::{Config, ConfigError, Environment, File, FileFormat};
use serde::{Deserialize, Deserializer};

use crate::error::{Error, Result, likeliest};
use crate::formats::read::ReadOptions;

const DEFAULTS: &str = include_str!("../config/default.toml");

/// The most that a setting for a span of time may be, in its own unit.
const LONGEST_SPAN: f64 = 1e9;

const SECONDS_A_DAY: f64 = 86_400.0;

/// Unless `workers` is set, one job runs for every so many cores.
const CORES_A_WORKER: usize = 4;

/// Unless `workers` is set, at least so many jobs run at once.
const FEWEST_WORKERS: usize = 2;

/// The service's settings. `config/default.toml` describes each, with its default.
///
/// ```
/// let mut settings = scanloft::Settings::load(None)?;
/// settings.api_keys = vec!["a-long-and-random-key".to_owned()].into();
/// assert!(!format!("{settings:?}").contains("random"));
/// # Ok::<(), scanloft::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The address to listen on.
    pub listen: String,
    /// The folder for the database, the uploads and the results.
    pub data_dir: Option<PathBuf>,
    /// The database, if not the one in the data folder.
    pub database_url: Option<String>,
    /// The object store, if not the one in the data folder.
    pub storage_url: Option<String>,
    /// How many jobs run at once.
    pub workers: Option<usize>,
    /// The size of rayon's global pool, if it has not started yet.
    pub threads: Option<usize>,
    /// The largest request body.
    pub max_upload_bytes: u64,
    /// The most points in one input, and in all the inputs of one job.
    pub max_points: usize,
    /// The most bytes that a compressed input may unpack to.
    pub max_unpacked_bytes: u64,
    /// The most jobs of one tenant that may wait.
    pub max_queued: usize,
    /// The most event streams of one tenant on one node.
    pub max_streams: usize,
    /// The memory that this process plans with.
    pub max_memory_bytes: Option<u64>,
    /// The `timeout_seconds` of a job that gives none.
    pub default_timeout_seconds: f64,
    /// The most `timeout_seconds` that a job may ask for.
    pub max_timeout_seconds: f64,
    /// How long a client may send or take nothing.
    pub client_timeout_seconds: u64,
    /// How long running jobs and requests get to end when the process is told to stop.
    pub grace_seconds: u64,
    /// How long a job is kept after its end, and an input after its last use.
    pub retention_days: Option<f64>,
    /// Each key is a tenant.
    pub api_keys: ApiKeys,
    /// Whether it may listen beyond loopback with no keys.
    pub allow_anonymous: bool,
    /// The origins of the web pages that may call the API.
    #[serde(deserialize_with = "list")]
    pub cors_origins: Vec<String>,
    /// The domain names that a service with no keys answers to.
    #[serde(deserialize_with = "list")]
    pub allowed_hosts: Vec<String>,
    /// The origins that webhooks may go to.
    #[serde(deserialize_with = "list")]
    pub webhook_origins: Vec<String>,
    /// What webhooks are signed with.
    #[serde(default)]
    pub webhook_secret: Secret,
    /// Whether the S3 client may ask the cloud's metadata service for credentials.
    pub s3_machine_credentials: bool,
    /// Where `scanloft worker` serves its health and metrics.
    pub worker_listen: Option<String>,
    /// Whether the `scanloft` program logs a JSON object a line.
    pub log_json: bool,
    /// The log filter of the `scanloft` program.
    pub log: String,
}

/// API keys. They are never printed.
#[derive(Clone, Default, Deserialize)]
#[serde(transparent)]
pub struct ApiKeys(#[serde(deserialize_with = "list")] pub(crate) Vec<String>);

impl From<Vec<String>> for ApiKeys {
    fn from(keys: Vec<String>) -> Self {
        Self(keys)
    }
}

impl std::fmt::Debug for ApiKeys {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "[{} keys]", self.0.len())
    }
}

/// A text that is never printed.
#[derive(Clone, Default, Deserialize)]
#[serde(transparent)]
pub struct Secret(pub(crate) String);

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("[secret]")
    }
}

/// An array, or one text with commas.
fn list<'de, D: Deserializer<'de>>(source: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(
        untagged,
        expecting = "expected a list of texts, or one text with commas"
    )]
    enum Given {
        Joined(String),
        Apart(Vec<String>),
    }

    let items = match Given::deserialize(source)? {
        Given::Joined(text) => text.split(',').map(String::from).collect(),
        Given::Apart(items) => items,
    };
    let trimmed = items.iter().map(|item| item.trim().to_owned());
    Ok(trimmed.filter(|item| !item.is_empty()).collect())
}

/// The names of the settings.
fn keys<'a>() -> impl Iterator<Item = &'a str> {
    DEFAULTS.lines().filter_map(|line| {
        let (key, _) = line.trim_start_matches("# ").split_once(" = ")?;
        Some(key)
    })
}

fn key_of(variable: &str) -> Option<String> {
    variable.strip_prefix("SCANLOFT_").map(str::to_lowercase)
}

/// Whether a variable names a setting. Platforms set variables of their own with our prefix, such
/// as `SCANLOFT_PORT` for a service of that name.
fn is_setting(variable: &str) -> bool {
    key_of(variable).is_some_and(|key| keys().any(|known| known == key))
}

/// A syntax error quotes its line, after a bar, and the line may hold a key or a password.
fn without_quoted_lines(error: ConfigError) -> Error {
    let text = error.to_string();
    let lines: Vec<&str> = text
        .lines()
        .filter(|line| !line.is_empty() && !line.contains(" |"))
        .collect();
    Error::InvalidOption(format!("settings: {}", lines.join(": ")))
}

impl Default for Settings {
    fn default() -> Self {
        Self::layered(None, []).expect("the built-in defaults are valid, as a test checks")
    }
}

impl Settings {
    /// The defaults, then `file`, then the `SCANLOFT_*` variables of the environment.
    pub fn load(file: Option<&Path>) -> Result<Self> {
        let environment = std::env::vars_os().filter_map(|(name, value)| {
            let name = name.into_string().ok()?;
            let value = value.into_string().ok()?;
            Some((name, value))
        });
        Self::layered(file, environment)
    }

    fn layered(
        file: Option<&Path>,
        environment: impl IntoIterator<Item = (String, String)>,
    ) -> Result<Self> {
        let variables = environment
            .into_iter()
            .filter(|(name, value)| is_setting(name) && !value.is_empty())
            .collect();

        let mut layers = Config::builder().add_source(File::from_str(DEFAULTS, FileFormat::Toml));
        if let Some(file) = file {
            let text = std::fs::read_to_string(file)
                .map_err(|error| Error::InvalidOption(format!("{}: {error}", file.display())))?;
            let text = text.trim_start_matches('\u{feff}');
            layers = layers.add_source(File::from_str(text, FileFormat::Toml));
        }
        layers
            .add_source(Environment::with_prefix("SCANLOFT").source(Some(variables)))
            .build()
            .and_then(Config::try_deserialize)
            .map_err(without_quoted_lines)
    }

    /// The variable that sets something, if this one sets nothing and looks like a misspelling of
    /// it.
    pub(crate) fn meant_by(variable: &str) -> Option<String> {
        let key = key_of(variable)?;
        let meant = likeliest(&key, keys())?;
        if meant == key {
            return None;
        }
        Some(format!("SCANLOFT_{}", meant.to_uppercase()))
    }

    /// Refuses values that a service cannot run with.
    pub(crate) fn check(&self) -> Result<()> {
        let spans = [
            ("default_timeout_seconds", self.default_timeout_seconds),
            ("max_timeout_seconds", self.max_timeout_seconds),
            ("client_timeout_seconds", self.client_timeout_seconds as f64),
            ("retention_days", self.retention_days.unwrap_or(1.0)),
        ];
        for (name, span) in spans {
            let is_valid = span > 0.0 && span <= LONGEST_SPAN;
            if !is_valid {
                return Err(Error::InvalidOption(format!(
                    "{name} must be more than 0 and at most {LONGEST_SPAN:e}, not {span}"
                )));
            }
        }
        Ok(())
    }

    pub(crate) fn address(&self) -> Result<SocketAddr> {
        socket_address("listen", &self.listen)
    }

    pub(crate) fn worker_address(&self) -> Result<Option<SocketAddr>> {
        self.worker_listen
            .as_deref()
            .map(|text| socket_address("worker_listen", text))
            .transpose()
    }

    pub(crate) fn default_timeout(&self) -> f64 {
        self.default_timeout_seconds.min(self.max_timeout_seconds)
    }

    pub(crate) fn client_timeout(&self) -> Duration {
        Duration::from_secs(self.client_timeout_seconds)
    }

    pub(crate) fn retention(&self) -> Option<Duration> {
        let days = self.retention_days?;
        Duration::try_from_secs_f64(days * SECONDS_A_DAY).ok()
    }

    pub(crate) fn data_folder(&self) -> Result<PathBuf> {
        if let Some(folder) = &self.data_dir {
            return Ok(folder.clone());
        }
        match directories::ProjectDirs::from("", "", "scanloft") {
            Some(folders) => Ok(folders.data_local_dir().to_owned()),
            None => Err(Error::InvalidOption(
                "this user has no home folder; set data_dir".into(),
            )),
        }
    }

    pub(crate) fn worker_count(&self) -> usize {
        self.workers.unwrap_or_else(|| {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            (cores / CORES_A_WORKER).max(FEWEST_WORKERS)
        })
    }

    /// Sizes rayon's global pool, unless it runs already.
    pub(crate) fn start_pool(&self) {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.unwrap_or(0))
            .thread_name(|index| format!("compute-{index}"));
        drop(pool.build_global());
    }

    pub(crate) fn read_options(&self) -> ReadOptions {
        ReadOptions {
            max_points: self.max_points,
            max_unpacked_bytes: self.max_unpacked_bytes,
            ..ReadOptions::default()
        }
    }
}

fn socket_address(setting: &str, text: &str) -> Result<SocketAddr> {
    let found = std::net::ToSocketAddrs::to_socket_addrs(text)
        .ok()
        .and_then(|mut all| all.next());
    found.ok_or_else(|| {
        Error::InvalidOption(format!(
            "{setting}: {text:?} is not an address and port, such as 127.0.0.1:8080"
        ))
    })
}

#[cfg(test)]
mod tests {
    use tempfile::NamedTempFile;

    use super::*;

    fn file_with(text: &str) -> NamedTempFile {
        let file = NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        file
    }

    fn from_file(text: &str) -> Result<Settings> {
        let file = file_with(text);
        Settings::layered(Some(file.path()), [])
    }

    fn from_variable(name: &str, value: &str) -> Result<Settings> {
        Settings::layered(None, [(name.into(), value.into())])
    }

    #[test]
    fn the_environment_overrides_the_file_which_overrides_the_defaults() {
        let file = file_with("max_points = 7\nworkers = 3");
        let environment = [
            ("SCANLOFT_WORKERS", "0"),
            ("SCANLOFT_PORT", "tcp://x"),
            ("SCANLOFT_THREADS", ""),
        ];
        let environment = environment.map(|(name, value)| (name.into(), value.into()));
        let settings = Settings::layered(Some(file.path()), environment).unwrap();

        assert_eq!(settings.max_queued, 1000);
        assert_eq!(settings.max_points, 7);
        assert_eq!(settings.workers, Some(0));
        assert_eq!(settings.threads, None);
        assert_eq!(
            Settings::default().max_points,
            ReadOptions::default().max_points
        );
    }

    #[test]
    fn keys_come_as_a_list_or_with_commas_and_are_never_printed() {
        let listed = from_file("api_keys = ['007', 'sesame']").unwrap();
        let joined = from_variable("SCANLOFT_API_KEYS", "007, sesame,").unwrap();
        for settings in [listed, joined] {
            assert_eq!(settings.api_keys.0, ["007", "sesame"]);
            assert!(!format!("{settings:?}").contains("sesame"));
        }
    }

    #[test]
    fn a_syntax_error_gives_its_place_and_not_its_line() {
        let error = from_file("\napi_keys = ['sesame' 'sesame']").unwrap_err();
        let message = error.to_string();
        assert!(message.contains("line 2"), "{message}");
        assert!(!message.contains("sesame"), "{message}");
    }

    #[test]
    fn a_misspelt_variable_is_told_from_a_right_one_and_from_a_platforms() {
        let meant = Settings::meant_by("SCANLOFT_API_KEY");
        assert_eq!(meant.as_deref(), Some("SCANLOFT_API_KEYS"));
        for variable in ["SCANLOFT_API_KEYS", "SCANLOFT_PORT", "API_KEY"] {
            assert_eq!(Settings::meant_by(variable), None, "{variable}");
        }
    }

    #[test]
    fn a_wrong_setting_is_named() {
        let unknown = from_file("max_pints = 7").unwrap_err();
        assert!(unknown.to_string().contains("max_pints"));

        let mistyped = from_variable("SCANLOFT_WORKERS", "many").unwrap_err();
        assert!(mistyped.to_string().contains("workers"));
    }
}
