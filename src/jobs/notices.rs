//! What the nodes of a cluster tell each other, by PostgreSQL's LISTEN and NOTIFY.
//!
//! A notice only says when to look. Everyone also looks now and then unasked, so a lost one costs
//! time alone.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sqlx::PgPool;
use sqlx::postgres::PgListener;
use uuid::Uuid;

use super::database::{Connection, Database, Raw, promptly};
use super::{Outcome, Service};

const CHANNEL: &str = "scanloft";

/// How long a listener that was cut off waits before it connects again.
const RECONNECT_AFTER: Duration = Duration::from_millis(500);

/// A listener that has heard nothing for this long asks whether the database is still there.
const ASK_AFTER: Duration = Duration::from_secs(5);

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

impl Connection {
    /// Tells every node, if and when the transaction commits. SQLite tells nobody.
    pub async fn notify(&mut self, notice: Notice) -> Outcome<()> {
        if matches!(self.raw(), Raw::Postgres(_)) {
            let sql = "SELECT CAST(pg_notify($1, $2) AS TEXT)";
            let payload = serde_json::to_string(&notice)?;
            self.query(sql, &[CHANNEL.into(), payload.into()]).await?;
        }
        Ok(())
    }
}

impl Service {
    /// Passes the cluster's notices on to this process, for ever.
    pub(super) async fn listen(self: Arc<Self>) {
        // A listener that is dropped may never give its connection back, so each has its own pool.
        while let Database::Postgres(pool, _) = self.database.apart(1) {
            drop(self.listen_once(&pool).await);
            tokio::time::sleep(RECONNECT_AFTER).await;
        }
    }

    async fn listen_once(self: &Arc<Self>, pool: &PgPool) -> Outcome<()> {
        let mut listener = promptly(PgListener::connect_with(pool)).await?;
        listener.eager_reconnect(false);
        promptly(listener.listen(CHANNEL)).await?;
        loop {
            let Ok(received) = tokio::time::timeout(ASK_AFTER, listener.try_recv()).await else {
                promptly(sqlx::query("SELECT 1").execute(&mut listener)).await?;
                continue;
            };
            let Some(message) = received? else {
                return Ok(());
            };
            // A newer node may say things that this one does not know.
            match serde_json::from_str(message.payload()) {
                Ok(Notice::Arrived) => self.arrivals.notify_one(),
                Ok(Notice::Changed(job)) => self.hub.announce(job),
                Ok(Notice::Watching(job)) => self.hub.watched_from_afar(job),
                Ok(Notice::Previewed(job)) if self.hub.is_watched_here(job) => {
                    tokio::spawn(self.clone().fetch_preview(job));
                }
                Ok(Notice::Previewed(_)) | Err(_) => {}
            }
        }
    }
}
