//! The bridge between a computation's threads and the async side of its worker.

use std::sync::{Mutex, PoisonError};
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
    last_step: Mutex<(&'static str, Instant)>,
    previews: watch::Sender<Option<Preview>>,
    next_preview: Mutex<Instant>,
}

impl Relay {
    /// With the other ends of its channels, which close when it is dropped.
    pub fn new(
        job: Uuid,
        hub: Hub,
    ) -> (
        Self,
        mpsc::UnboundedReceiver<JobProgress>,
        watch::Receiver<Option<Preview>>,
    ) {
        let ((steps, taken), (previews, shown)) = (mpsc::unbounded_channel(), watch::channel(None));
        let (last_step, next_preview) =
            (Mutex::new(("", Instant::now())), Mutex::new(Instant::now()));
        (
            Self {
                stop: CancellationToken::new(),
                job,
                hub,
                steps,
                last_step,
                previews,
                next_preview,
            },
            taken,
            shown,
        )
    }
}

impl Observer for Relay {
    fn step(&self, step: &Step) {
        let mut last = self
            .last_step
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if last.0 != step.stage || last.1.elapsed() >= THROTTLE {
            *last = (step.stage, Instant::now());
            drop(self.steps.send(JobProgress {
                stage: step.stage.into(),
                fraction: step.fraction,
                rms: step.rms,
            }));
        }
    }

    fn wants_preview(&self) -> bool {
        *self
            .next_preview
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            <= Instant::now()
            && (self.hub.is_watched_here(self.job) || self.hub.is_watched_from_afar(self.job))
    }

    fn preview(&self, preview: Preview) {
        *self
            .next_preview
            .lock()
            .unwrap_or_else(PoisonError::into_inner) = Instant::now() + THROTTLE / 2;
        self.previews.send_replace(Some(preview));
    }

    fn canceled(&self) -> bool {
        self.stop.is_cancelled()
    }
}
