//! Indices grouped by a small integer key, in two flat arrays.

use std::ops::Range;

/// For each key, the values filed under it, in the order they came.
#[derive(Clone, Debug, Default)]
pub struct Groups {
    starts: Vec<u32>,
    values: Vec<u32>,
}

impl Groups {
    /// Counting-sorts `(key, value)` pairs whose keys are below `keys`. Reads the pairs twice.
    pub fn new(keys: usize, pairs: impl Iterator<Item = (usize, u32)> + Clone) -> Self {
        let mut starts = vec![0_u32; keys + 2];
        for (key, _) in pairs.clone() {
            starts[key + 2] += 1;
        }
        for key in 2..starts.len() {
            starts[key] += starts[key - 1];
        }

        // Entry `key + 1` moves from the start of its group to its end, which is the next's start.
        let mut values = vec![0; starts[keys + 1] as usize];
        for (key, value) in pairs {
            values[starts[key + 1] as usize] = value;
            starts[key + 1] += 1;
        }
        starts.pop();
        Self { starts, values }
    }

    /// Groups the positions in `labels` by their label.
    pub fn by_label(keys: usize, labels: &[u32]) -> Self {
        let pairs = labels
            .iter()
            .zip(0..)
            .map(|(&label, position)| (label as usize, position));
        Self::new(keys, pairs)
    }

    /// Those of all the groups, one after another.
    pub fn values(&self) -> &[u32] {
        &self.values
    }

    /// Where a key's are among the values.
    #[inline]
    pub fn range(&self, key: usize) -> Range<usize> {
        self.starts[key] as usize..self.starts[key + 1] as usize
    }

    /// The groups, in the order of their keys.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        self.starts
            .windows(2)
            .map(|ends| &self.values[ends[0] as usize..ends[1] as usize])
    }
}

impl std::ops::Index<usize> for Groups {
    type Output = [u32];

    #[inline]
    fn index(&self, key: usize) -> &[u32] {
        &self.values[self.range(key)]
    }
}

/// Each item once, in rising order.
pub fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.into_iter().collect();
    items.sort_unstable();
    items.dedup();
    items
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_keep_their_order_and_may_be_empty() {
        let groups = Groups::by_label(4, &[2, 0, 2, 3, 0]);
        assert_eq!(
            groups.iter().collect::<Vec<_>>(),
            [&[1, 4][..], &[], &[0, 2], &[3]]
        );
    }
}
