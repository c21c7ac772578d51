//! What the nodes of a cluster tell each other, by PostgreSQL's LISTEN and NOTIFY.
//!
//! A notice only says when to look. Everyone also looks now and then unasked, so a lost one costs time alone.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sqlx::PgPool;
use sqlx::postgres::PgListener;
use uuid::Uuid;

use super::database::{Connection, Database, Raw};
use super::{Outcome, Service};

const CHANNEL: &str = "scanloft";

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Notice {
    /// There is a new job.
    Arrived,
    Changed(Uuid),
    /// Somebody wants previews of this job.
    Watching(Uuid),
    /// There is a new one in the table `previews`.
    Previewed(Uuid),
}

impl Connection<'_> {
    /// Tells every node, if and when the transaction commits. SQLite tells nobody.
    pub async fn notify(&mut self, notice: Notice) -> Outcome<()> {
        if matches!(self.raw(), Raw::Postgres(_)) {
            let sql = "SELECT CAST(pg_notify($1, $2) AS TEXT)";
            self.query(sql, &[CHANNEL.into(), serde_json::to_string(&notice)?.into()]).await?;
        }
        Ok(())
    }
}

impl Service {
    /// Passes the cluster's notices on to this process, for ever.
    pub(super) async fn listen(self: Arc<Self>) {
        let Database::Postgres(pool) = &self.database else { return };
        loop {
            if let Err(error) = self.listen_once(pool).await {
                tracing::debug!(%error, "notices were cut off");
                tokio::time::sleep(Duration::from_millis(500)).await;
            }
        }
    }

    async fn listen_once(self: &Arc<Self>, pool: &PgPool) -> Result<(), sqlx::Error> {
        let mut listener = PgListener::connect_with(pool).await?;
        listener.listen(CHANNEL).await?;
        while let Some(message) = listener.try_recv().await? {
            // A newer node may say things that this one does not know.
            match serde_json::from_str(message.payload()) {
                Ok(Notice::Arrived) => self.arrivals.notify_one(),
                Ok(Notice::Changed(job)) => self.hub.announce(job),
                Ok(Notice::Watching(job)) => self.hub.watched_from_afar(job),
                Ok(Notice::Previewed(job)) if self.hub.is_watched_here(job) => _ = tokio::spawn(self.clone().fetch_preview(job)),
                Ok(Notice::Previewed(_)) | Err(_) => {}
            }
        }
        Ok(())
    }

    async fn fetch_preview(self: Arc<Self>, job: Uuid) -> Outcome<()> {
        let found = self.database.query("SELECT record FROM previews WHERE job_id = $1", &[job.into()]).await?;
        found.into_iter().for_each(|preview| self.hub.show(job, preview.into()));
        Ok(())
    }

    /// Asks the job's worker, wherever it is, for previews during the next seconds.
    pub(super) async fn ask_for_previews(&self, job: Uuid) -> Outcome<()> {
        self.database.connect().await?.notify(Notice::Watching(job)).await
    }

    /// Shows a preview to whoever watches the job, on any node.
    pub(super) async fn publish_preview(&self, job: Uuid, preview: String) -> Outcome<()> {
        if !self.hub.is_watched_from_afar(job) {
            self.hub.show(job, preview.into());
            return Ok(());
        }
        let mut connection = self.database.connect().await?;
        let sql = "INSERT INTO previews (job_id, record) VALUES ($1, $2) ON CONFLICT (job_id) DO UPDATE SET record = $2";
        connection.query(sql, &[job.into(), preview.into()]).await?;
        connection.notify(Notice::Previewed(job)).await
    }

    pub(super) async fn drop_old_previews(&self) -> Outcome<()> {
        if matches!(self.database, Database::Postgres(_)) {
            let sql = "DELETE FROM previews WHERE job_id NOT IN (SELECT id FROM job_records WHERE status = 'running')";
            self.database.query(sql, &[]).await?;
        }
        Ok(())
    }
}
