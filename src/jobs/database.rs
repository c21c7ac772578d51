//! The seam between the service and its database, SQLite or PostgreSQL.
//!
//! Everything above it writes portable SQL with `$n` parameters, over columns that are text or
//! 64-bit integers, and gets rows of text back. What depends on the engine is here, and in `queue`,
//! `notices` and `previews`.

use std::path::Path;
use std::time::Duration;

use apalis_postgres::PostgresStorage;
use apalis_sqlite::SqliteStorage;
use serde::de::DeserializeOwned;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{
    AssertSqlSafe, Connection as _, PgConnection, PgPool, Postgres, Row, Sqlite, SqliteConnection,
    SqlitePool, Transaction,
};
use uuid::Uuid;

use super::turns::{Turn, Turns};
use super::{Code, Outcome, Problem};

/// A database that takes longer than this over one step is taken to be away.
const PATIENCE: Duration = Duration::from_secs(10);

/// A transaction waits at most this long for those before it.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// A connection that does not answer a ping within this is closed.
const PING_WITHIN: Duration = Duration::from_secs(1);

/// The connections that requests and attempts share. The queue, the listener and the beats of
/// running jobs have four more.
const CONNECTIONS: u32 = 6;

/// A connection to PostgreSQL that has been idle for less than this is used without a ping.
const TRUSTED_IDLE: Duration = Duration::from_millis(500);

/// The table that lists which of our own migrations have run.
const MIGRATIONS_TABLE: &str = "scanloft_migrations";

pub enum Database {
    /// SQLite has one writer, and lets the others sleep and retry. Waiting for a turn is fair and
    /// prompt.
    Sqlite(SqlitePool, Turns),
    Postgres(PgPool, Turns),
}

/// A value for a `$n`.
pub enum Parameter {
    Text(Option<String>),
    Integer(i64),
}

impl From<&str> for Parameter {
    fn from(text: &str) -> Self {
        Self::Text(Some(text.into()))
    }
}

impl From<String> for Parameter {
    fn from(text: String) -> Self {
        Self::Text(Some(text))
    }
}

impl From<Uuid> for Parameter {
    fn from(id: Uuid) -> Self {
        id.to_string().into()
    }
}

impl From<u64> for Parameter {
    fn from(number: u64) -> Self {
        Self::Integer(number.try_into().unwrap_or(i64::MAX))
    }
}

/// One that is writing is rolled back unless it is committed.
pub enum Connection {
    Sqlite(PoolConnection<Sqlite>),
    SqliteWriting(Transaction<'static, Sqlite>, Turn),
    Postgres(PoolConnection<Postgres>),
    PostgresWriting(Transaction<'static, Postgres>, Turn),
}

pub(super) enum Raw<'a> {
    Sqlite(&'a mut SqliteConnection),
    Postgres(&'a mut PgConnection),
}

impl Database {
    pub async fn open(url: Option<&str>, folder: &Path) -> Result<Self, sqlx::Error> {
        let Some(url) = url else {
            let file = folder.join("scanloft.sqlite");
            return Self::sqlite(SqliteConnectOptions::new().filename(file)).await;
        };
        match url.split(':').next() {
            Some("sqlite") => Self::sqlite(url.parse()?).await,
            Some("postgres" | "postgresql") => Self::postgres(url.parse()?).await,
            _ => Err(sqlx::Error::Configuration(
                "database_url must start with sqlite: or postgres:".into(),
            )),
        }
    }

    async fn sqlite(options: SqliteConnectOptions) -> Result<Self, sqlx::Error> {
        let options = options
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .busy_timeout(PATIENCE);
        let pool = sqlite_pool(CONNECTIONS).connect_with(options).await?;

        // The queue's own `setup` would also turn syncing off, and a power cut could then lose
        // jobs.
        SqliteStorage::migrations().run(&pool).await?;
        sqlx::migrate!("migrations/sqlite")
            .dangerous_set_table_name(MIGRATIONS_TABLE)
            .run(&pool)
            .await?;
        Ok(Self::Sqlite(pool, Turns::default()))
    }

    async fn postgres(options: PgConnectOptions) -> Result<Self, sqlx::Error> {
        // A node that is cut off in mid-change must not keep its locks.
        let options = options
            .application_name("scanloft")
            .options([("idle_in_transaction_session_timeout", "10s")]);

        // A pool would only say that it timed out; a connection says why.
        let mut first = within(PATIENCE, PgConnection::connect_with(&options)).await?;
        PostgresStorage::migrations()
            .run_direct(None, &mut first, false)
            .await?;
        let mut ours = sqlx::migrate!("migrations/postgres");
        ours.dangerous_set_table_name(MIGRATIONS_TABLE)
            .run_direct(None, &mut first, false)
            .await?;

        let pool = postgres_pool(CONNECTIONS).connect_lazy_with(options);
        Ok(Self::Postgres(pool, Turns::default()))
    }

    /// The same database through connections of its own, which no request can hold up.
    pub fn apart(&self, connections: u32) -> Self {
        match self {
            Self::Sqlite(pool, turns) => {
                let options = SqliteConnectOptions::clone(&pool.connect_options());
                let pool = sqlite_pool(connections).connect_lazy_with(options);
                Self::Sqlite(pool, turns.clone())
            }
            Self::Postgres(pool, turns) => {
                let options = PgConnectOptions::clone(&pool.connect_options());
                let pool = postgres_pool(connections).connect_lazy_with(options);
                Self::Postgres(pool, turns.clone())
            }
        }
    }

    /// For statements that stand alone.
    pub async fn connect(&self) -> Outcome<Connection> {
        Ok(match self {
            Self::Sqlite(pool, _) => Connection::Sqlite(Box::pin(pool.acquire()).await?),
            Self::Postgres(pool, _) => Connection::Postgres(Box::pin(pool.acquire()).await?),
        })
    }

    /// For reading and then writing. Transactions on one `subject`, a job or a tenant, run one
    /// after another.
    pub async fn begin(&self, subject: &[u8]) -> Outcome<Connection> {
        // Each begins in a task of its own: if this future were dropped half way, nothing would
        // roll it back.
        match self {
            Self::Sqlite(pool, turns) => {
                let turn = wait(turns, 0).await?;
                let pool = pool.clone();
                let begun = tokio::spawn(async move { pool.begin_with("BEGIN IMMEDIATE").await });
                let transaction = begun.await.map_err(Problem::internal)??;
                Ok(Connection::SqliteWriting(transaction, turn))
            }
            Self::Postgres(pool, turns) => {
                let lock = advisory_lock(subject);
                let turn = wait(turns, lock).await?;
                let sql = AssertSqlSafe(format!("BEGIN; SELECT pg_advisory_xact_lock({lock})"));
                let pool = pool.clone();
                let begun = tokio::spawn(promptly(async move { pool.begin_with(sql).await }));
                let transaction = begun.await.map_err(Problem::internal)??;
                Ok(Connection::PostgresWriting(transaction, turn))
            }
        }
    }

    /// Fails if the database is away. PostgreSQL must take a write too, since it still answers when
    /// it is read-only.
    pub async fn check(&self) -> Outcome<()> {
        let sql = match self {
            Self::Sqlite(..) => "SELECT record FROM identity",
            Self::Postgres(..) => "UPDATE identity SET one = one",
        };
        self.query(sql, &[]).await.map(drop)
    }

    /// [`Connection::query`], on a connection of its own.
    pub async fn query(&self, sql: &'static str, parameters: &[Parameter]) -> Outcome<Vec<String>> {
        self.connect().await?.query(sql, parameters).await
    }

    /// [`Connection::records`], on a connection of its own.
    pub async fn records<T: DeserializeOwned>(
        &self,
        sql: &'static str,
        parameters: &[Parameter],
    ) -> Outcome<Vec<T>> {
        self.connect().await?.records(sql, parameters).await
    }
}

/// The key of PostgreSQL's lock on a subject: seven bytes of its digest, which fit in a `bigint`.
fn advisory_lock(subject: &[u8]) -> u64 {
    let digest = ring::digest::digest(&ring::digest::SHA256, subject);
    digest.as_ref()[..7]
        .iter()
        .fold(0, |lock, &byte| lock << 8 | u64::from(byte))
}

fn sqlite_pool(connections: u32) -> SqlitePoolOptions {
    SqlitePoolOptions::new()
        .max_connections(connections)
        .test_before_acquire(false)
        .acquire_timeout(PATIENCE)
}

/// sqlx's own pings wait for ever, so a connection that has gone silent would keep its place.
fn postgres_pool(connections: u32) -> PgPoolOptions {
    PgPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(PATIENCE / 3)
        .test_before_acquire(false)
        .before_acquire(|connection, state| {
            Box::pin(async move {
                if state.idle_for > TRUSTED_IDLE {
                    within(PING_WITHIN, connection.ping()).await?;
                }
                Ok(true)
            })
        })
        .after_release(|connection, _| {
            Box::pin(async move { within(PING_WITHIN, connection.ping()).await.map(|()| true) })
        })
}

async fn wait(turns: &Turns, subject: u64) -> Outcome<Turn> {
    let turn = tokio::time::timeout(LONGEST_WAIT, turns.wait(subject)).await;
    turn.map_err(|_| Code::Unavailable.because("the database is busy; try again shortly"))
}

async fn within<T>(
    limit: Duration,
    step: impl Future<Output = Result<T, sqlx::Error>>,
) -> Result<T, sqlx::Error> {
    let outcome = tokio::time::timeout(limit, step).await;
    outcome.map_err(|late| sqlx::Error::Io(late.into()))?
}

/// Fails if a step takes longer than [`PATIENCE`].
pub fn promptly<T>(
    step: impl Future<Output = Result<T, sqlx::Error>>,
) -> impl Future<Output = Outcome<T>> {
    // sqlx's futures are large, and each caller would hold several copies of this one.
    let step = Box::pin(step);
    async { Ok(within(PATIENCE, step).await?) }
}

impl Connection {
    pub(super) fn raw(&mut self) -> Raw<'_> {
        match self {
            Self::Sqlite(connection) => Raw::Sqlite(connection),
            Self::SqliteWriting(transaction, _) => Raw::Sqlite(transaction),
            Self::Postgres(connection) => Raw::Postgres(connection),
            Self::PostgresWriting(transaction, _) => Raw::Postgres(transaction),
        }
    }

    /// Runs a statement, and gives the first column of its rows, which must be text.
    pub async fn query(
        &mut self,
        sql: &'static str,
        parameters: &[Parameter],
    ) -> Outcome<Vec<String>> {
        // The engines' queries and rows are unrelated types with the same methods.
        macro_rules! on {
            ($connection:expr) => {{
                let mut query = sqlx::query(sql);
                for parameter in parameters {
                    query = match parameter {
                        Parameter::Text(text) => query.bind(text),
                        Parameter::Integer(number) => query.bind(number),
                    };
                }
                let rows = promptly(query.fetch_all($connection)).await?;
                rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
            }};
        }
        match self.raw() {
            Raw::Sqlite(connection) => on!(connection),
            Raw::Postgres(connection) => on!(connection),
        }
    }

    /// [`Self::query`], for a column of JSON.
    pub async fn records<T: DeserializeOwned>(
        &mut self,
        sql: &'static str,
        parameters: &[Parameter],
    ) -> Outcome<Vec<T>> {
        let rows = self.query(sql, parameters).await?;
        rows.iter()
            .map(|record| Ok(serde_json::from_str(record)?))
            .collect()
    }

    /// If this fails, the change may have been made all the same.
    pub async fn commit(self) -> Outcome<()> {
        match self {
            Self::SqliteWriting(transaction, _turn) => Ok(transaction.commit().await?),
            Self::PostgresWriting(transaction, _turn) => promptly(transaction.commit()).await,
            Self::Sqlite(_) | Self::Postgres(_) => Ok(()),
        }
    }
}
