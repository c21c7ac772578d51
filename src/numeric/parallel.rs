//! Parallel loops that stop when the job is canceled and give the same bits at any thread count.
//!
//! Work is cut into chunks of a fixed size, and the chunks' results are combined in order.

use std::ops::Range;

use rayon::prelude::*;

use super::simd::vectorised;
use crate::error::Result;
use crate::progress::Progress;

/// Items a task: long enough to hide the scheduling, short enough to stop within milliseconds.
const CHUNK: usize = 512;

/// The results of `work` on consecutive ranges that cover `0..count`, in order.
pub fn map_ranges<T: Send>(count: usize, progress: &Progress, work: impl Fn(Range<usize>) -> T + Sync) -> Result<Vec<T>> {
    (0..count.div_ceil(CHUNK))
        .into_par_iter()
        .map(|chunk| progress.check().map(|()| work(chunk * CHUNK..count.min((chunk + 1) * CHUNK))))
        .collect()
}

/// Calls `work` on every item, with its index, as a vectorised kernel.
pub fn update<T: Send>(items: &mut [T], progress: &Progress, work: impl Fn(usize, &mut T) + Sync) -> Result<()> {
    update_every(1, items, progress, work)
}

/// [`update`], on every `stride`-th item.
pub fn update_every<T: Send>(
    stride: usize,
    items: &mut [T],
    progress: &Progress,
    work: impl Fn(usize, &mut T) + Sync,
) -> Result<()> {
    items.par_chunks_mut(CHUNK * stride).enumerate().try_for_each(|(chunk, items)| {
        progress.check()?;
        vectorised(
            #[inline(always)]
            || {
                for (i, item) in items.iter_mut().step_by(stride).enumerate() {
                    work((chunk * CHUNK + i) * stride, item);
                }
            },
        );
        Ok(())
    })
}

/// `work(i)` for each `i` in `0..count`.
pub fn map<T: Clone + Default + Send>(count: usize, progress: &Progress, work: impl Fn(usize) -> T + Sync) -> Result<Vec<T>> {
    let mut results = vec![T::default(); count];
    update(
        &mut results,
        progress,
        #[inline(always)]
        |i, result| *result = work(i),
    )?;
    Ok(results)
}

/// The values that `work` finds among `0..count`, in order.
pub fn filter_map<T: Send>(count: usize, progress: &Progress, work: impl Fn(usize) -> Option<T> + Sync) -> Result<Vec<T>> {
    let chunks = map_ranges(count, progress, |range| range.filter_map(&work).collect::<Vec<T>>())?;
    Ok(chunks.into_iter().flatten().collect())
}
