//! Parallel loops that stop when the job is canceled and give the same bits at any thread count.
//!
//! Work is cut into chunks of a fixed size, and the chunks' results are combined in order.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::simd::{Simd, with_simd};
use crate::error::{Error, Result};
use crate::progress::Progress;

/// Items a task: long enough to hide the scheduling, short enough to stop within milliseconds.
const CHUNK: usize = 512;

/// The fewest items that a task only fills in.
const LEAST_FILLED: usize = 16 * CHUNK;

/// Runs a whole job. One that has the pool to itself runs inside it, which spares each of its loops
/// the waking of a thread. Any other stays on its own thread: as a task of the pool it could be
/// taken up by a thread that waits in another job, and would hold that job until its own end.
pub fn job<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    static RUNNING: AtomicUsize = AtomicUsize::new(0);
    struct Leaving;
    impl Drop for Leaving {
        fn drop(&mut self) {
            RUNNING.fetch_sub(1, Ordering::Relaxed);
        }
    }

    let others = RUNNING.fetch_add(1, Ordering::Relaxed);
    let _leaving = Leaving;
    // A pool's only thread would never come free for a later job.
    if others == 0 && rayon::current_num_threads() > 1 {
        rayon::scope(|_| work())
    } else {
        work()
    }
}

/// Runs a `long` piece of work that leaves threads idle, and a `short` one beside it. Unlike
/// [`rayon::join`], it keeps the long one on this thread, for the reason that [`job`] gives.
pub fn beside<A, B: Send>(
    long: impl FnOnce() -> A,
    short: impl FnOnce() -> Result<B> + Send,
) -> (A, Result<B>) {
    let mut second = Err(Error::Canceled);
    let first = rayon::in_place_scope(|scope| {
        scope.spawn(|_| second = short());
        long()
    });
    (first, second)
}

/// The results of `work` on consecutive ranges that cover `0..count`, in order.
pub fn map_ranges<T: Send>(
    count: usize,
    progress: &Progress,
    work: impl Fn(Range<usize>) -> T + Sync,
) -> Result<Vec<T>> {
    (0..count.div_ceil(CHUNK))
        .into_par_iter()
        .map(|chunk| {
            progress.check()?;
            let start = chunk * CHUNK;
            let end = count.min(start + CHUNK);
            Ok(work(start..end))
        })
        .collect()
}

/// Calls `work` on every item, with its index, as a vectorised kernel.
pub fn update<T: Send>(
    items: &mut [T],
    progress: &Progress,
    work: impl Fn(usize, &mut T) + Sync,
) -> Result<()> {
    update_with_simd(
        items,
        progress,
        #[inline(always)]
        |_, index, item| work(index, item),
    )
}

/// [`update`], for a kernel that names its instructions.
pub fn update_with_simd<T: Send>(
    items: &mut [T],
    progress: &Progress,
    work: impl Fn(Simd, usize, &mut T) + Sync,
) -> Result<()> {
    update_chunks(1, items, progress, |first, items| {
        with_simd(
            #[inline(always)]
            |simd| {
                for (item, index) in items.iter_mut().zip(first..) {
                    work(simd, index, item);
                }
            },
        )
    })
}

/// Calls `work` on runs of the items, with the index of the first, for it to update every
/// `stride`-th.
pub fn update_chunks<T: Send>(
    stride: usize,
    items: &mut [T],
    progress: &Progress,
    work: impl Fn(usize, &mut [T]) + Sync,
) -> Result<()> {
    let length = CHUNK * stride;
    let chunks = items.par_chunks_mut(length).enumerate();
    chunks.try_for_each(|(chunk, items)| {
        progress.check()?;
        work(chunk * length, items);
        Ok(())
    })
}

/// So many default values. The first touch of fresh memory takes as long as a light kernel, so the
/// threads share that too.
pub fn blanks<T: Clone + Default + Send>(count: usize) -> Vec<T> {
    let blanks = rayon::iter::repeat_n(T::default(), count);
    blanks.with_min_len(LEAST_FILLED).collect()
}

/// `work(i)` for each `i` in `0..count`.
pub fn map<T: Clone + Default + Send>(
    count: usize,
    progress: &Progress,
    work: impl Fn(usize) -> T + Sync,
) -> Result<Vec<T>> {
    let mut results = blanks(count);
    update(
        &mut results,
        progress,
        #[inline(always)]
        |i, result| *result = work(i),
    )?;
    Ok(results)
}

/// [`map`], for few items that each take long.
pub fn map_slow<T: Send>(
    count: usize,
    progress: &Progress,
    work: impl Fn(usize) -> T + Sync,
) -> Result<Vec<T>> {
    let each = |i: usize| progress.check().map(|()| work(i));
    (0..count).into_par_iter().map(each).collect()
}

/// The values that `work` finds among `0..count`, in order.
pub fn filter_map<T: Send>(
    count: usize,
    progress: &Progress,
    work: impl Fn(usize) -> Option<T> + Sync,
) -> Result<Vec<T>> {
    let chunks = map_ranges(count, progress, |range| {
        range.filter_map(&work).collect::<Vec<T>>()
    })?;
    let mut all = Vec::with_capacity(chunks.iter().map(Vec::len).sum());
    for chunk in chunks {
        all.extend(chunk);
    }
    Ok(all)
}
