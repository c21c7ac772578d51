//! Delivery of job ids to workers, by apalis.
//!
//! A task only tells a worker to look at a job. Whether the job is to run is in its record, and
//! whether it has lost its worker in `recovery`. So a task may come twice, or be closed by a worker
//! that was given up on, and no running job minds if the queue itself fails.

use std::sync::Arc;
use std::time::Duration;

use apalis::prelude::*;
use apalis_postgres::PostgresStorage;
use apalis_sqlite::SqliteStorage;
use futures_util::{Stream, StreamExt, stream};
use jiff::Timestamp;
use uuid::Uuid;

use super::database::{Connection, Database, Raw, promptly};
use super::{Code, Outcome, Problem, Service};

const QUEUE: &str = "scanloft";

/// The connections that the queue has to itself.
const CONNECTIONS: u32 = 2;

/// The tasks of a worker that misses so many heartbeats are delivered again.
const HEARTBEAT: Duration = Duration::from_secs(2);
const MISSED_HEARTBEATS: usize = 5;

/// How often workers look for jobs that no notice told them of.
const POLL: Duration = Duration::from_millis(250);

/// A notice that comes while a fetch is under way is lost, so each is repeated after this long.
const ECHO: Duration = Duration::from_millis(10);

/// How long a worker waits after a fault or an outage, before it tries again.
const BACK_OFF: Duration = Duration::from_secs(1);

/// apalis sets no time limits. A worker that has room, and gets no job for this long though one
/// waits, is started again on new connections.
const STUCK_AFTER: Duration = Duration::from_secs(10);

/// How long a worker gets to give its tasks back, once the service drains.
const WINDING_UP: Duration = Duration::from_secs(2);

/// Has a job delivered after a `pause`, if and when the transaction commits. Lower turns are
/// delivered first.
pub async fn push(transaction: &mut Connection, job: Uuid, pause: Duration) -> Outcome<()> {
    let sql = "SELECT CAST(turn AS TEXT) FROM job_records WHERE id = $1";
    let turn: Option<u64> = transaction.records(sql, &[job.into()]).await?.pop();
    let priority = (i32::MAX as u64).saturating_sub(turn.unwrap_or(0)) as usize;
    // With no pause it is due whatever the clocks of the nodes say.
    let due = match pause {
        Duration::ZERO => 1,
        _ => (Timestamp::now() + pause).as_second().max(1) as u64,
    };
    // The worker counts a job's attempts and gives up on it. The queue must not do so first, or the
    // job would stick.
    let task = TaskBuilder::new(serde_json::to_vec(&job)?)
        .max_attempts(i32::MAX as usize)
        .priority(priority)
        .run_at_timestamp(due)
        .build();

    let pushing = async {
        let pushed = match transaction.raw() {
            Raw::Sqlite(connection) => {
                let pushed = apalis_sqlite::queries::push_tasks(connection, QUEUE, &[task]).await;
                pushed.map_err(|error| error.to_string())
            }
            Raw::Postgres(connection) => {
                let pushed = apalis_postgres::queries::push_tasks(connection, QUEUE, vec![task]);
                pushed.await.map_err(|error| error.to_string())
            }
        };
        pushed.map_err(sqlx::Error::Protocol)
    };
    promptly(pushing).await
}

/// Statements on the queue's own tables, given their names, the job id of a task, and the seconds
/// since a worker's heartbeat.
#[rustfmt::skip]
macro_rules! upkeep {
    ($tasks:literal, $workers:literal, $job:literal, $silence:literal) => {
        Upkeep {
            drop_tasks: concat!("DELETE FROM ", $tasks, " WHERE status IN ('Done', 'Killed')"),
            drop_workers: concat!(
                "DELETE FROM ", $workers,
                " WHERE ", $silence, " > 3600",
                " AND id NOT IN (SELECT lock_by FROM ", $tasks, " WHERE lock_by IS NOT NULL)"
            ),
            forgotten: concat!(
                "SELECT '\"' || id || '\"' FROM job_records WHERE status = 'queued'",
                " AND id NOT IN (SELECT ", $job, " FROM ", $tasks, ")"
            ),
        }
    };
}

struct Upkeep {
    drop_tasks: &'static str,
    drop_workers: &'static str,
    /// The jobs that wait and have no task.
    forgotten: &'static str,
}

/// Drops what the queue is done with, and gives each job that waits a task.
pub async fn tidy(database: &Database) -> Outcome<()> {
    let upkeep = match database {
        Database::Sqlite(..) => upkeep!(
            "Jobs",
            "Workers",
            "substr(CAST(job AS TEXT), 2, 36)",
            "unixepoch() - last_seen"
        ),
        Database::Postgres(..) => upkeep!(
            "apalis.jobs",
            "apalis.workers",
            "substr(encode(job, 'escape'), 2, 36) COLLATE \"C\"",
            "extract(epoch FROM now() - last_seen)"
        ),
    };

    let mut transaction = database.begin(QUEUE.as_bytes()).await?;
    transaction.query(upkeep.drop_tasks, &[]).await?;
    transaction.query(upkeep.drop_workers, &[]).await?;
    for job in transaction.records(upkeep.forgotten, &[]).await? {
        push(&mut transaction, job, Duration::ZERO).await?;
    }
    transaction.commit().await
}

impl Service {
    /// Runs jobs until the service drains, and then until those in hand have ended or are handed
    /// back.
    pub async fn work(self: Arc<Self>) {
        while self.settings.worker_count() > 0 && !self.draining.is_cancelled() {
            // Attempts outlive the worker that began them, and a new one must have room.
            if self.has_room() && self.require_store().await.is_ok() {
                let late = async {
                    self.draining.cancelled().await;
                    tokio::time::sleep(WINDING_UP).await;
                };
                tokio::select! {
                    // It ends at the first fault of the database.
                    outcome = self.clone().work_once() => if let Err(error) = outcome {
                        tracing::warn!(%error, "the queue failed, and will be asked again");
                    },
                    () = self.stuck() => tracing::info!("the queue is quiet, and will be asked anew"),
                    () = late => {}
                }
            }
            self.back_off().await;
        }
        self.draining.cancelled().await;
        self.in_hand.close();
        self.in_hand.wait().await;
    }

    fn has_room(&self) -> bool {
        self.in_hand.len() < self.settings.worker_count()
    }

    /// Returns once the same job has been the first to wait for a while, with room for it here.
    async fn stuck(&self) {
        let mut before = Vec::new();
        loop {
            tokio::time::sleep(STUCK_AFTER).await;
            let sql = "SELECT id || beats FROM job_records WHERE status = 'queued' \
                       ORDER BY id LIMIT 1";
            let mut first = self.database.query(sql, &[]).await.unwrap_or_default();
            first.retain(|_| self.has_room());
            if !first.is_empty() && first == before {
                return;
            }
            before = first;
        }
    }

    /// Waits for [`BACK_OFF`], or until the service drains.
    async fn back_off(&self) {
        let pause = tokio::time::sleep(BACK_OFF);
        self.draining.run_until_cancelled(pause).await;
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
        let wake_ups = polled_again(Box::pin(self.clone().wake_ups()));
        let strategy = Strategy::new().stream(wake_ups).interval(POLL);
        let draining = self.draining.clone();
        let drained = async move {
            draining.cancelled().await;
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
        match &self.database.apart(CONNECTIONS) {
            Database::Sqlite(pool, _) => {
                on!(SqliteStorage::<Uuid>::new(pool), apalis_sqlite::Config)
            }
            Database::Postgres(pool, _) => {
                on!(PostgresStorage::<Uuid>::new(pool), apalis_postgres::Config)
            }
        }
    }
}

/// apalis takes one item and does not ask for the next, so a stream that has just given one would
/// wake it for no other, and a job would wait for the next [`POLL`]. This has it ask again.
fn polled_again<S: Stream + Unpin>(mut items: S) -> impl Stream<Item = S::Item> + Unpin {
    stream::poll_fn(move |context| {
        let next = items.poll_next_unpin(context);
        if next.is_ready() {
            context.waker().wake_by_ref();
        }
        next
    })
}

/// An error makes the queue deliver the job again.
async fn deliver(job: Uuid, service: Data<Arc<Service>>) -> Result<(), Problem> {
    let attempt = service.in_hand.spawn(Arc::clone(&service).run(job));
    let outcome = match service.draining.run_until_cancelled(attempt).await {
        Some(outcome) => outcome.map_err(Problem::internal).flatten(),
        None => Err(Code::Unavailable.because("the worker is stopping")),
    };
    if outcome.is_err() {
        service.back_off().await;
    }
    // The next job's notice may have come while the worker's hands were full.
    service.arrivals.notify_one();
    outcome
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::task::{Context, Wake, Waker};

    use super::*;

    #[derive(Default)]
    struct Wakes(AtomicUsize);

    impl Wake for Wakes {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
    }

    #[test]
    fn a_worker_that_takes_a_notice_is_woken_to_wait_for_the_next() {
        let wakes = Arc::new(Wakes::default());
        let waker = Waker::from(wakes.clone());
        let context = &mut Context::from_waker(&waker);
        let mut notices = polled_again(stream::iter([()]).chain(stream::pending()));
        assert!(notices.poll_next_unpin(context).is_ready());
        assert!(notices.poll_next_unpin(context).is_pending());
        assert_eq!(wakes.0.load(Ordering::Relaxed), 1);
    }
}
