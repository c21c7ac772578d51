//! Delivery of job ids to workers, by apalis: claims, heartbeats, and redelivery when a worker dies.

use std::sync::Arc;
use std::time::Duration;

use apalis::prelude::*;
use apalis_sqlite::{Config, SqliteStorage};
use futures_util::stream;
use uuid::Uuid;

use super::database::Connection;
use super::{Outcome, Problem, Service};

const QUEUE: &str = "scanloft";

/// A worker that misses so many heartbeats is taken for dead, and its jobs are delivered again.
const HEARTBEAT: Duration = Duration::from_secs(2);
const MISSED_HEARTBEATS: usize = 5;

/// How often workers look for jobs that no notice told them of.
const POLL: Duration = Duration::from_millis(250);

/// Queues a job, if and when the transaction commits.
pub async fn push(transaction: &mut Connection<'_>, job: Uuid) -> Outcome<()> {
    // The worker counts a job's attempts and gives up on it. The queue must not do so first, or the job would stick.
    let task = TaskBuilder::new(serde_json::to_vec(&job)?).max_attempts(1_000_000).build();
    let pushed = apalis_sqlite::queries::push_tasks(transaction.raw(), QUEUE, &[task]).await;
    pushed.map_err(|error| sqlx::Error::Protocol(error.to_string()).into())
}

impl Service {
    /// Runs jobs until the service stops, and then until those in hand have ended or are handed back.
    pub async fn work(self: Arc<Self>) {
        while self.settings.worker_count() > 0 && !self.stopping.is_cancelled() {
            // The worker ends at the first fault of the database.
            if let Err(error) = self.clone().work_once().await {
                tracing::warn!(%error, "the worker stopped, and will start again");
                self.stopping.run_until_cancelled(tokio::time::sleep(Duration::from_secs(1))).await;
            }
        }
    }

    async fn work_once(self: Arc<Self>) -> Result<(), WorkerError> {
        let config =
            Config::default().queue(QUEUE).batch_size(1).heartbeat_interval(HEARTBEAT).missed_heartbeats(MISSED_HEARTBEATS);
        let arrivals = stream::unfold(self.clone(), |service| async {
            service.arrivals.notified().await;
            Some(((), service))
        });
        let backend = SqliteStorage::<Uuid>::new(&self.database.pool).with_config(config);
        let backend = backend.poll_with_strategy(Strategy::new().stream(Box::pin(arrivals)).interval(POLL));
        let stopping = self.stopping.clone();
        let worker =
            WorkerBuilder::new(format!("scanloft-{}", Uuid::now_v7())).backend(backend).concurrency(self.settings.worker_count());
        let stopped = async move {
            stopping.cancelled().await;
            Ok::<(), WorkerError>(())
        };
        worker.data(self).build(deliver).run_until(stopped).await
    }
}

/// An error makes the queue deliver the job again.
async fn deliver(job: Uuid, service: Data<Arc<Service>>) -> Result<(), Problem> {
    let outcome = Arc::clone(&service).run(job).await;
    if outcome.is_err() {
        service.stopping.run_until_cancelled(tokio::time::sleep(Duration::from_secs(1))).await;
    }
    // A notice that comes while a fetch is under way is lost, so the next job gets one of its own.
    service.arrivals.notify_one();
    outcome
}
