//! A fresh database and object store for each test.
//!
//! They are SQLite and a folder, unless TEST_DATABASE_URL names a PostgreSQL server and TEST_STORAGE_URL a bucket.
//! `tests/harness.py` starts both on loopback and sets these.

use futures_util::StreamExt;
use object_store::ObjectStore;
use object_store::aws::AmazonS3Builder;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;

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
        let database = std::env::var("TEST_DATABASE_URL").ok().map(|server| {
            let create = AssertSqlSafe(format!("CREATE DATABASE {name}"));
            finish(async {
                sqlx::raw_sql(create)
                    .execute(&mut PgConnection::connect(&server).await?)
                    .await
            })
            .unwrap();
            url::Url::parse(&server)
                .unwrap()
                .join(&name)
                .unwrap()
                .into()
        });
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

    /// How many files of inputs and results the store holds.
    pub fn objects(&self) -> usize {
        let count = |part: &str| match &self.storage {
            None => std::fs::read_dir(self.data.path().join("objects").join(part))
                .map_or(0, Iterator::count),
            Some(url) => {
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
                let prefix = format!("{}/{part}", url::Url::parse(url).unwrap().path());
                finish(async {
                    bucket
                        .list(Some(&prefix.into()))
                        .map(Result::unwrap)
                        .count()
                        .await
                })
            }
        };
        count("v1/inputs") + count("v1/results")
    }
}
