//! Transactions on one subject wait for each other here, where they hold no connection. Otherwise
//! one tenant's burst would fill the pool with waiters.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use tokio::sync::OwnedMutexGuard;

type Line = tokio::sync::Mutex<()>;

/// The right to go on, until it is dropped.
pub type Turn = OwnedMutexGuard<()>;

#[derive(Clone, Default)]
pub struct Turns(Arc<Mutex<HashMap<u64, Weak<Line>>>>);

impl Turns {
    /// First come, first served.
    pub async fn wait(&self, subject: u64) -> Turn {
        self.line(subject).lock_owned().await
    }

    fn line(&self, subject: u64) -> Arc<Line> {
        let mut lines = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(line) = lines.get(&subject).and_then(Weak::upgrade) {
            return line;
        }
        lines.retain(|_, line| line.strong_count() > 0);
        let line = Arc::default();
        lines.insert(subject, Arc::downgrade(&line));
        line
    }
}
