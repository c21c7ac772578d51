//! Admission by memory: work waits until its estimate fits beside what is running.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// The bytes that one permit stands for.
const UNIT: u64 = 1 << 20;

/// The most permits of a budget. They must fit in a `u32`, and in a semaphore.
const MOST_UNITS: u64 = 1 << 28;

/// First come, first served, so that small work cannot starve large work.
pub struct Budget {
    free: Arc<Semaphore>,
    units: u32,
}

/// Gives its share back when it is dropped.
pub struct Reservation(
    #[expect(dead_code, reason = "it is only held")] Option<OwnedSemaphorePermit>,
);

impl Reservation {
    pub fn during<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }
}

impl Budget {
    pub fn new(bytes: u64) -> Self {
        let units = (bytes / UNIT).clamp(1, MOST_UNITS) as u32;
        Self {
            free: Arc::new(Semaphore::new(units as usize)),
            units,
        }
    }

    /// What needs more than the whole budget runs alone.
    pub async fn reserve(&self, bytes: u64) -> Reservation {
        let units = bytes.div_ceil(UNIT).min(self.units.into()) as u32;
        let permit = self.free.clone().acquire_many_owned(units).await;
        Reservation(permit.ok())
    }

    pub fn reserved_bytes(&self) -> u64 {
        let free = self.free.available_permits() as u64;
        (u64::from(self.units) - free) * UNIT
    }
}

/// The memory to plan with when `max_memory_bytes` is not set: 80% of what there is.
pub fn default_bytes() -> u64 {
    machine_bytes() / 10 * 8
}

/// The memory of the machine, or of the container if that is less.
fn machine_bytes() -> u64 {
    let Ok(mut system) = sysinfo::System::new() else {
        return u64::MAX;
    };
    system.refresh_memory();

    let machine = system.total_memory();
    let container = system.cgroup_limits().map(|limits| limits.total_memory);
    [Some(machine), container]
        .into_iter()
        .flatten()
        .filter(|&bytes| bytes > 0)
        .min()
        .unwrap_or(u64::MAX)
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn work_waits_for_room_and_the_oversized_runs_alone() {
        let budget = Budget::new(10 * UNIT);
        let at_once = |bytes| budget.reserve(bytes).now_or_never();

        let first = at_once(6 * UNIT).unwrap();
        assert!(at_once(6 * UNIT).is_none());
        assert!(at_once(4 * UNIT).is_some());
        drop(first);

        let _huge = at_once(u64::MAX).unwrap();
        assert_eq!(budget.reserved_bytes(), 10 * UNIT);
        assert!(at_once(1).is_none());
    }
}
