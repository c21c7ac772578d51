//! A fresh database and object store for each test.
//!
//! They are SQLite and a folder, unless TEST_DATABASE_URL names a PostgreSQL server and
//! TEST_STORAGE_URL a bucket. `tests/harness.py` starts both on loopback and sets these.

use futures_util::StreamExt;
use object_store::ObjectStore;
use object_store::aws::AmazonS3Builder;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;
use url::Url;

pub struct Backend {
    pub data: TempDir,
    database: Option<String>,
    storage: Option<String>,
}

fn finish<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap()
        .block_on(work)
}

impl Backend {
    pub fn on_disk() -> Self {
        Self {
            data: tempfile::tempdir().unwrap(),
            database: None,
            storage: None,
        }
    }

    pub fn fresh() -> Self {
        let name = format!("test_{}", uuid::Uuid::now_v7().simple());
        let database = std::env::var("TEST_DATABASE_URL")
            .ok()
            .map(|server| create_database(&server, &name));
        let storage = std::env::var("TEST_STORAGE_URL")
            .ok()
            .map(|bucket| format!("{bucket}/{name}"));
        Self {
            database,
            storage,
            ..Self::on_disk()
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = (&str, &String)> {
        let both = [
            ("SCANLOFT_DATABASE_URL", &self.database),
            ("SCANLOFT_STORAGE_URL", &self.storage),
        ];
        both.into_iter()
            .filter_map(|(name, url)| Some((name, url.as_ref()?)))
    }

    /// How many files of inputs, their parts and results the store holds.
    pub fn objects(&self) -> usize {
        let parts = ["v1/inputs", "v1/parts", "v1/results"];
        parts.iter().map(|part| self.objects_in(part)).sum()
    }

    fn objects_in(&self, part: &str) -> usize {
        if let Some(url) = &self.storage {
            return objects_in_bucket(url, part);
        }
        match std::fs::read_dir(self.data.path().join("objects").join(part)) {
            Ok(entries) => entries.count(),
            Err(_) => 0,
        }
    }
}

/// Makes a database on a PostgreSQL server, and gives its URL.
fn create_database(server: &str, name: &str) -> String {
    let create = AssertSqlSafe(format!("CREATE DATABASE {name}"));
    finish(async {
        let mut connection = PgConnection::connect(server).await.unwrap();
        sqlx::raw_sql(create)
            .execute(&mut connection)
            .await
            .unwrap();
    });
    Url::parse(server).unwrap().join(name).unwrap().into()
}

fn objects_in_bucket(url: &str, part: &str) -> usize {
    #[expect(deprecated, reason = "the program uses the same")]
    drop(rustls::crypto::ring::default_provider().install_default());
    assert!(
        std::env::var_os("AWS_ACCESS_KEY_ID").is_some(),
        "without keys, the client would look for a cloud"
    );

    let bucket = AmazonS3Builder::from_env()
        .with_url(url)
        .with_allow_http(true)
        .build()
        .unwrap();
    let prefix = format!("{}/{part}", Url::parse(url).unwrap().path());
    finish(async {
        let listing = bucket.list(Some(&prefix.into()));
        listing.map(Result::unwrap).count().await
    })
}
