//! Previews, from a job's worker to its watchers. Between nodes they pass through the table
//! `previews`.

use std::sync::Arc;

use futures_util::{Stream, StreamExt, stream};
use uuid::Uuid;

use super::database::Database;
use super::hub::Shown;
use super::notices::Notice;
use super::{Outcome, Service};

impl Service {
    /// The previews of a job from now on. The stream never ends.
    pub fn previews(self: Arc<Self>, id: Uuid) -> impl Stream<Item = Shown> {
        let subscription = self.hub.subscribe(id);
        let shown = stream::unfold(subscription.previews(), |mut previews| async move {
            previews.changed().await.ok()?;
            let preview = previews.borrow_and_update().clone();
            Some((preview, previews))
        });
        // It gives no previews. It renews the request for them for as long as the stream is read.
        let asking = stream::unfold(
            (self, subscription),
            move |(service, mut subscription)| async move {
                drop(service.ask_for_previews(id).await);
                subscription.changed().await;
                Some((None, (service, subscription)))
            },
        );
        stream::select(shown, asking).filter_map(std::future::ready)
    }

    pub(super) async fn fetch_preview(self: Arc<Self>, job: Uuid) -> Outcome<()> {
        let sql = "SELECT record FROM previews WHERE job_id = $1";
        for preview in self.database.query(sql, &[job.into()]).await? {
            self.hub.show(job, preview.into());
        }
        Ok(())
    }

    /// Asks the job's worker, wherever it is, for previews during the next seconds.
    async fn ask_for_previews(&self, job: Uuid) -> Outcome<()> {
        let mut connection = self.database.connect().await?;
        connection.notify(Notice::Watching(job)).await
    }

    /// Shows a preview to whoever watches the job, on any node.
    pub(super) async fn publish_preview(&self, job: Uuid, preview: String) -> Outcome<()> {
        if !self.hub.is_watched_from_afar(job) {
            self.hub.show(job, preview.into());
            return Ok(());
        }
        let mut connection = self.database.connect().await?;
        let sql = "INSERT INTO previews (job_id, record) VALUES ($1, $2) \
                   ON CONFLICT (job_id) DO UPDATE SET record = $2";
        connection.query(sql, &[job.into(), preview.into()]).await?;
        connection.notify(Notice::Previewed(job)).await
    }

    pub(super) async fn drop_old_previews(&self) -> Outcome<()> {
        if matches!(self.database, Database::Postgres(..)) {
            let sql = "DELETE FROM previews \
                       WHERE job_id NOT IN (SELECT id FROM job_records WHERE status = 'running')";
            self.database.query(sql, &[]).await?;
        }
        Ok(())
    }
}
