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

use super::database::{Connection, Database, Raw};
use super::{Outcome, Service};

const CHANNEL: &str = "scanloft";

/// How long a listener that was cut off waits before it connects again.
const RECONNECT_AFTER: Duration = Duration::from_millis(500);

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
            let payload = serde_json::to_string(&notice)?;
            self.query(sql, &[CHANNEL.into(), payload.into()]).await?;
        }
        Ok(())
    }
}

impl Service {
    /// Passes the cluster's notices on to this process, for ever.
    pub(super) async fn listen(self: Arc<Self>) {
        let Database::Postgres(pool) = &self.database else {
            return;
        };
        loop {
            if let Err(error) = self.listen_once(pool).await {
                tracing::debug!(%error, "notices were cut off");
                tokio::time::sleep(RECONNECT_AFTER).await;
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
                Ok(Notice::Previewed(job)) if self.hub.is_watched_here(job) => {
                    tokio::spawn(self.clone().fetch_preview(job));
                }
                Ok(Notice::Previewed(_)) | Err(_) => {}
            }
        }
        Ok(())
    }
}
