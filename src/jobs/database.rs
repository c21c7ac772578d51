//! The seam between the service and its database.
//!
//! Everything above it writes portable SQL with `$n` parameters, over columns that are text or 64-bit
//! integers, and gets rows of text back. What depends on the engine is here and in `queue`.

use std::path::Path;
use std::time::Duration;

use apalis_sqlite::SqliteStorage;
use serde::de::DeserializeOwned;
use sqlx::pool::PoolConnection;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{Row, Sqlite, SqliteConnection, SqlitePool, Transaction};
use tokio::sync::{Mutex, MutexGuard};
use uuid::Uuid;

use super::Outcome;

pub struct Database {
    pub(super) pool: SqlitePool,
    /// SQLite has one writer, and lets the others sleep and retry. Waiting here is fair and prompt.
    turn: Mutex<()>,
}

/// A value for a `$n`.
pub enum Parameter {
    Text(String),
    Integer(i64),
}

impl From<&str> for Parameter {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Parameter {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<Uuid> for Parameter {
    fn from(id: Uuid) -> Self {
        Self::Text(id.to_string())
    }
}

impl From<u64> for Parameter {
    fn from(number: u64) -> Self {
        Self::Integer(number.try_into().unwrap_or(i64::MAX))
    }
}

pub enum Connection<'a> {
    Plain(PoolConnection<Sqlite>),
    /// Rolled back unless it is committed.
    Writing(Transaction<'static, Sqlite>, MutexGuard<'a, ()>),
}

impl Database {
    pub async fn open(url: Option<&str>, folder: &Path) -> Result<Self, sqlx::Error> {
        let options = match url {
            None => SqliteConnectOptions::new().filename(folder.join("scanloft.sqlite")),
            Some(url) if url.starts_with("sqlite:") => url.parse()?,
            Some(_) => return Err(sqlx::Error::Configuration("database_url must start with sqlite:".into())),
        };
        let options = options.create_if_missing(true).journal_mode(SqliteJournalMode::Wal).synchronous(SqliteSynchronous::Full);
        let pool =
            SqlitePoolOptions::new().max_connections(8).test_before_acquire(false).acquire_timeout(Duration::from_secs(15));
        let pool = pool.connect_with(options.busy_timeout(Duration::from_secs(10))).await?;
        // The queue's own `setup` would also turn syncing off, and a power cut could then lose jobs.
        SqliteStorage::migrations().run(&pool).await?;
        let mut ours = sqlx::migrate!("migrations/sqlite");
        ours.dangerous_set_table_name("scanloft_migrations");
        ours.run(&pool).await?;
        Ok(Self { pool, turn: Mutex::new(()) })
    }

    /// For reading.
    pub async fn connect(&self) -> Outcome<Connection<'_>> {
        Ok(Connection::Plain(self.pool.acquire().await?))
    }

    /// For reading and then writing: what the transaction has read stays as it is until it ends.
    pub async fn begin(&self) -> Outcome<Connection<'_>> {
        let turn = self.turn.lock().await;
        Ok(Connection::Writing(self.pool.begin_with("BEGIN IMMEDIATE").await?, turn))
    }
}

impl Connection<'_> {
    pub(super) fn raw(&mut self) -> &mut SqliteConnection {
        match self {
            Self::Plain(connection) => connection,
            Self::Writing(transaction, _) => transaction,
        }
    }

    /// Runs a statement, and gives the first column of its rows, which must be text.
    pub async fn query(&mut self, sql: &'static str, parameters: &[Parameter]) -> Outcome<Vec<String>> {
        let query = parameters.iter().fold(sqlx::query(sql), |query, parameter| match parameter {
            Parameter::Text(text) => query.bind(text),
            Parameter::Integer(number) => query.bind(number),
        });
        Ok(query.fetch_all(self.raw()).await?.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?)
    }

    /// [`Self::query`], for a column of JSON.
    pub async fn records<T: DeserializeOwned>(&mut self, sql: &'static str, parameters: &[Parameter]) -> Outcome<Vec<T>> {
        Ok(self.query(sql, parameters).await?.iter().map(|record| serde_json::from_str(record)).collect::<Result<_, _>>()?)
    }

    pub async fn commit(self) -> Outcome<()> {
        if let Self::Writing(transaction, _turn) = self {
            transaction.commit().await?;
        }
        Ok(())
    }
}
