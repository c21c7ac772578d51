//! The bridge between a computation's threads and the async side of its worker.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::hub::Hub;
use super::job::JobProgress;
use crate::progress::{Observer, Preview, Step};

/// Within a stage, progress is stored no more often than this.
pub const THROTTLE: Duration = Duration::from_millis(100);

/// Passes steps and previews out, and the order to stop in.
pub struct Relay {
    pub stop: CancellationToken,
    job: Uuid,
    hub: Hub,
    steps: mpsc::UnboundedSender<JobProgress>,
    last_step: Mutex<LastStep>,
    previews: watch::Sender<Option<Preview>>,
    next_preview: Mutex<Instant>,
}

/// The last step that was passed on.
struct LastStep {
    stage: &'static str,
    at: Instant,
}

/// The other ends of a relay's channels, which close when it is dropped.
pub struct Receivers {
    pub steps: mpsc::UnboundedReceiver<JobProgress>,
    pub previews: watch::Receiver<Option<Preview>>,
}

impl Relay {
    pub fn new(job: Uuid, hub: Hub) -> (Self, Receivers) {
        let (step_sender, steps) = mpsc::unbounded_channel();
        let (preview_sender, previews) = watch::channel(None);
        let relay = Self {
            stop: CancellationToken::new(),
            job,
            hub,
            steps: step_sender,
            last_step: Mutex::new(LastStep {
                stage: "",
                at: Instant::now(),
            }),
            previews: preview_sender,
            next_preview: Mutex::new(Instant::now()),
        };
        (relay, Receivers { steps, previews })
    }
}

impl Observer for Relay {
    fn step(&self, step: &Step) {
        let mut last = lock(&self.last_step);
        if last.stage != step.stage || last.at.elapsed() >= THROTTLE {
            last.stage = step.stage;
            last.at = Instant::now();
            drop(self.steps.send(JobProgress {
                stage: step.stage.into(),
                fraction: step.fraction,
                rms: step.rms,
            }));
        }
    }

    fn wants_preview(&self) -> bool {
        let is_due = *lock(&self.next_preview) <= Instant::now();
        is_due && (self.hub.is_watched_here(self.job) || self.hub.is_watched_from_afar(self.job))
    }

    fn preview(&self, preview: Preview) {
        *lock(&self.next_preview) = Instant::now() + THROTTLE / 2;
        self.previews.send_replace(Some(preview));
    }

    fn canceled(&self) -> bool {
        self.stop.is_cancelled()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
