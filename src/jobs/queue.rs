//! Delivery of job ids to workers, by apalis: claims, heartbeats, and redelivery when a worker
//! dies.

use std::sync::Arc;
use std::time::Duration;

use apalis::prelude::*;
use apalis_postgres::PostgresStorage;
use apalis_sqlite::SqliteStorage;
use futures_util::{Stream, stream};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::database::{Connection, Database, Raw};
use super::job::JobRecord;
use super::{Code, Outcome, Problem, Service};

const QUEUE: &str = "scanloft";

/// A worker that misses so many heartbeats is taken for dead, and its jobs are delivered again.
const HEARTBEAT: Duration = Duration::from_secs(2);
const MISSED_HEARTBEATS: usize = 5;

/// How often workers look for jobs that no notice told them of.
const POLL: Duration = Duration::from_millis(250);

/// A notice that comes while a fetch is under way is lost, so each is repeated after this long.
const ECHO: Duration = Duration::from_millis(10);

/// How long a worker waits after a fault or an outage, before it tries again.
const BACK_OFF: Duration = Duration::from_secs(1);

/// Queues a job, if and when the transaction commits. Lower turns are delivered first.
pub async fn push(transaction: &mut Connection<'_>, job: Uuid, turn: u64) -> Outcome<()> {
    let priority = (i32::MAX as u64).saturating_sub(turn) as usize;
    // The worker counts a job's attempts and gives up on it. The queue must not do so first, or the
    // job would stick.
    let task = TaskBuilder::new(serde_json::to_vec(&job)?)
        .max_attempts(i32::MAX as usize)
        .priority(priority)
        // It is due whatever the clocks of the nodes say.
        .run_at_timestamp(1)
        .build();

    let pushed = match transaction.raw() {
        Raw::Sqlite(connection) => apalis_sqlite::queries::push_tasks(connection, QUEUE, &[task])
            .await
            .map_err(|error| error.to_string()),
        Raw::Postgres(connection) => {
            apalis_postgres::queries::push_tasks(connection, QUEUE, vec![task])
                .await
                .map_err(|error| error.to_string())
        }
    };
    pushed.map_err(|error| sqlx::Error::Protocol(error).into())
}

/// Statements on the queue's own tables, given their names, the job id of a task, and the seconds
/// since a worker's heartbeat.
#[rustfmt::skip]
macro_rules! upkeep {
    ($tasks:literal, $workers:literal, $job:literal, $silence:literal) => {
        Upkeep {
            revive: concat!(
                "UPDATE ", $tasks, " SET status = 'Pending', lock_by = NULL",
                " WHERE status IN ('Done', 'Killed') AND ", $job,
                " IN (SELECT id FROM job_records WHERE status IN ('queued', 'running'))"
            ),
            drop_tasks: concat!(
                "DELETE FROM ", $tasks,
                " WHERE status IN ('Done', 'Killed') AND ", $job,
                " NOT IN (SELECT id FROM job_records WHERE status IN ('queued', 'running'))"
            ),
            drop_workers: concat!(
                "DELETE FROM ", $workers,
                " WHERE ", $silence, " > 86400",
                " AND id NOT IN (SELECT lock_by FROM ", $tasks, " WHERE lock_by IS NOT NULL)"
            ),
            abandoned: concat!(
                "SELECT record FROM job_records WHERE status = 'running'",
                " AND id NOT IN (SELECT ", $job, " FROM ", $tasks,
                " WHERE status IN ('Queued', 'Running')",
                " AND lock_by IN (SELECT id FROM ", $workers, " WHERE ", $silence, " < $1))"
            ),
        }
    };
}

struct Upkeep {
    /// A worker that was given up on can close a task whose job another attempt still has.
    revive: &'static str,
    drop_tasks: &'static str,
    drop_workers: &'static str,
    abandoned: &'static str,
}

/// Drops what the queue is done with, and gives the jobs that say they are running and that no live
/// worker holds.
pub async fn tidy(database: &Database) -> Outcome<Vec<JobRecord>> {
    let upkeep = match database {
        Database::Sqlite(..) => upkeep!(
            "Jobs",
            "Workers",
            "substr(CAST(job AS TEXT), 2, 36)",
            "unixepoch() - last_seen"
        ),
        Database::Postgres(_) => upkeep!(
            "apalis.jobs",
            "apalis.workers",
            "substr(encode(job, 'escape'), 2, 36) COLLATE \"C\"",
            "extract(epoch FROM now() - last_seen)"
        ),
    };

    let mut transaction = database.begin(QUEUE.as_bytes()).await?;
    for sql in [upkeep.revive, upkeep.drop_tasks, upkeep.drop_workers] {
        transaction.query(sql, &[]).await?;
    }
    transaction.commit().await?;

    let dead_after = HEARTBEAT.as_secs() * (MISSED_HEARTBEATS as u64 + 1);
    database
        .records(upkeep.abandoned, &[dead_after.into()])
        .await
}

impl Service {
    /// Runs jobs until the service drains, and then until those in hand have ended or are handed
    /// back.
    pub async fn work(self: Arc<Self>) {
        while self.settings.worker_count() > 0 && !self.draining.is_cancelled() {
            // The worker ends at the first fault of the database.
            if let Err(error) = self.clone().work_once().await {
                tracing::warn!(%error, "the worker stopped, and will start again");
                self.back_off().await;
            }
        }
        self.drained().await;
    }

    /// Waits for [`BACK_OFF`], or until the service drains.
    async fn back_off(&self) {
        let pause = tokio::time::sleep(BACK_OFF);
        self.draining.run_until_cancelled(pause).await;
    }

    async fn drained(&self) {
        self.draining.cancelled().await;
        self.in_hand.close();
        self.in_hand.wait().await;
    }

    /// An item for each notice of a new job, and one for its echo.
    fn wake_ups(self: Arc<Self>) -> impl Stream<Item = ()> {
        stream::unfold((self, false), |(service, echo_due)| async move {
            let patience = if echo_due { ECHO } else { Duration::MAX };
            let notice = service.arrivals.notified();
            let noticed = tokio::time::timeout(patience, notice).await.is_ok();
            Some(((), (service, noticed)))
        })
    }

    async fn work_once(self: Arc<Self>) -> Result<(), WorkerError> {
        let wake_ups = Box::pin(self.clone().wake_ups());
        let strategy = Strategy::new().stream(wake_ups).interval(POLL);

        let service = self.clone();
        // A worker that is told to stop sends no more heartbeats, so it is told only when its hands
        // are empty.
        let drained = async move {
            service.drained().await;
            Ok::<(), WorkerError>(())
        };

        macro_rules! on {
            ($storage:expr, $config:ty) => {{
                let config = <$config>::default()
                    .queue(QUEUE)
                    .batch_size(1)
                    .heartbeat_interval(HEARTBEAT)
                    .missed_heartbeats(MISSED_HEARTBEATS);
                WorkerBuilder::new(format!("scanloft-{}", Uuid::now_v7()))
                    .backend($storage.with_config(config).poll_with_strategy(strategy))
                    .concurrency(self.settings.worker_count())
                    .data(self.clone())
                    .build(deliver)
                    .run_until(drained)
                    .await
            }};
        }
        match &self.database {
            Database::Sqlite(pool, _) => {
                on!(SqliteStorage::<Uuid>::new(pool), apalis_sqlite::Config)
            }
            Database::Postgres(pool) => {
                on!(PostgresStorage::<Uuid>::new(pool), apalis_postgres::Config)
            }
        }
    }
}

/// An error makes the queue deliver the job again.
async fn deliver(
    job: Uuid,
    service: Data<Arc<Service>>,
    worker: WorkerContext,
) -> Result<(), Problem> {
    // The queue drops this future when it loses its database. The attempt outlives it, to hand its
    // job back.
    let hand_back: CancellationToken = service.stopping.child_token();
    let _guard = hand_back.clone().drop_guard();
    let attempt = service
        .in_hand
        .spawn(Arc::clone(&service).run(job, hand_back));

    let take_no_more = async {
        service.draining.cancelled().await;
        drop(worker.pause());
        std::future::pending().await
    };
    let outcome = tokio::select! {
        biased;
        never = take_no_more => never,
        outcome = attempt => outcome.map_err(Problem::internal).flatten(),
    };

    if let Err(problem) = &outcome
        && problem.code == Code::Unavailable
    {
        service.back_off().await;
    }
    // The next job's notice may have come while the worker's hands were full.
    service.arrivals.notify_one();
    outcome
}
