//! Union-find.

use super::parallel;
use crate::error::Result;
use crate::progress::Progress;

/// A partition of `0..count` that only ever gets coarser.
pub struct DisjointSets {
    parent: Vec<u32>,
}

impl DisjointSets {
    pub fn new(count: usize) -> Self {
        Self {
            parent: (0..count as u32).collect(),
        }
    }

    /// With each item joined to its `partners`. Those that are near it in number are joined in
    /// parallel.
    pub fn joining<I: Iterator<Item = usize>>(
        count: usize,
        partners: impl Fn(usize) -> I + Sync,
        progress: &Progress,
    ) -> Result<Self> {
        let runs = parallel::map_ranges(count, progress, |range| {
            let mut own = Self::new(range.len());
            let mut leaving = Vec::new();
            for item in range.clone() {
                for other in partners(item) {
                    if range.contains(&other) {
                        own.join((item - range.start) as u32, (other - range.start) as u32);
                    } else {
                        leaving.push([item as u32, other as u32]);
                    }
                }
            }
            (own, leaving)
        })?;

        let mut parent = Vec::with_capacity(count);
        for (own, _) in &runs {
            let first = parent.len() as u32;
            parent.extend(own.parent.iter().map(|parent| first + parent));
        }
        let mut sets = Self { parent };
        for &[a, b] in runs.iter().flat_map(|(_, leaving)| leaving) {
            sets.join(a, b);
        }
        Ok(sets)
    }

    /// The least member of the set that holds `item`.
    pub fn find(&mut self, mut item: u32) -> u32 {
        while self.parent[item as usize] != item {
            let parent = self.parent[item as usize];
            let grandparent = self.parent[parent as usize];
            self.parent[item as usize] = grandparent;
            item = grandparent;
        }
        item
    }

    /// Joins the sets of `a` and `b`.
    #[inline]
    pub fn join(&mut self, a: u32, b: u32) {
        if self.parent[a as usize] == self.parent[b as usize] {
            return;
        }
        let a = self.find(a);
        let b = self.find(b);
        self.parent[a.max(b) as usize] = a.min(b);
    }

    /// Each item's set, numbered from 0 by least member, and each set's size.
    pub fn labels(mut self) -> (Vec<u32>, Vec<usize>) {
        let mut labels = vec![0; self.parent.len()];
        let mut sizes = Vec::new();
        for item in 0..labels.len() {
            let root = self.find(item as u32) as usize;
            if root == item {
                labels[item] = sizes.len() as u32;
                sizes.push(0);
            }
            labels[item] = labels[root];
            sizes[labels[item] as usize] += 1;
        }
        (labels, sizes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::unwatched;

    #[test]
    fn near_and_far_partners_are_joined_alike() {
        let partners = |item: usize| [item + 6, item + 1503].into_iter().filter(|&k| k < 3000);
        let sets = DisjointSets::joining(3000, partners, &unwatched()).unwrap();
        let (labels, sizes) = sets.labels();
        assert_eq!(sizes, [1000; 3]);
        assert!(labels.into_iter().eq((0..3000).map(|item| item % 3)));
    }
}
