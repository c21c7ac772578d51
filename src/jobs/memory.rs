//! Admission by memory: work waits until its estimate fits beside what is running.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const UNIT: u64 = 1 << 20;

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
        let units = (bytes / UNIT).clamp(1, 1 << 28) as u32;
        Self {
            free: Arc::new(Semaphore::new(units as usize)),
            units,
        }
    }

    /// What needs more than the whole budget runs alone.
    pub async fn reserve(&self, bytes: u64) -> Reservation {
        let units = bytes.div_ceil(UNIT).min(self.units.into()) as u32;
        Reservation(self.free.clone().acquire_many_owned(units).await.ok())
    }

    pub fn reserved_bytes(&self) -> u64 {
        (u64::from(self.units) - self.free.available_permits() as u64) * UNIT
    }
}

/// The memory of the machine, or of the container if that is less.
pub fn machine_bytes() -> u64 {
    let Ok(mut system) = sysinfo::System::new() else {
        return u64::MAX;
    };
    system.refresh_memory();
    let known = [
        system.total_memory(),
        system
            .cgroup_limits()
            .map_or(0, |limits| limits.total_memory),
    ];
    known
        .into_iter()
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
        let first = budget.reserve(6 * UNIT).now_or_never().unwrap();
        assert!(
            budget.reserve(6 * UNIT).now_or_never().is_none()
                && budget.reserve(4 * UNIT).now_or_never().is_some()
        );
        drop(first);
        let _huge = budget.reserve(u64::MAX).now_or_never().unwrap();
        assert_eq!(
            (
                budget.reserved_bytes(),
                budget.reserve(1).now_or_never().is_none()
            ),
            (10 * UNIT, true)
        );
    }
}
