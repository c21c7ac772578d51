//! Tidying up after workers that are gone. Every node does it, and each step is safe to do twice at
//! once.

use std::sync::Arc;
use std::time::Duration;

use super::job::JobRecord;
use super::{Event, Outcome, Service, Status, queue};

/// The pause between two rounds of tidying.
const TIDY_EVERY: Duration = Duration::from_secs(5);

impl Service {
    /// Keeps the queue in order, for ever. A step that fails has logged why, and is tried again in
    /// the next round.
    pub(super) async fn keep_tidy(self: Arc<Self>) {
        loop {
            self.metrics.fold();
            drop(self.requeue_abandoned().await);
            drop(self.drop_old_previews().await);
            tokio::time::sleep(TIDY_EVERY).await;
        }
    }

    /// The queue delivers a dead worker's job again by itself. This makes its status true while it
    /// waits for a free worker.
    async fn requeue_abandoned(&self) -> Outcome<()> {
        for seen in queue::tidy(&self.database).await? {
            let requeue = |record: &mut JobRecord| {
                if record.attempt != seen.attempt || record.job.status != Status::Running {
                    return Vec::new();
                }
                record.lost += 1;
                record.job.status = Status::Queued;
                vec![Event::Status(record.job.clone())]
            };
            self.change(seen.job.id, requeue).await?;
        }
        Ok(())
    }
}
