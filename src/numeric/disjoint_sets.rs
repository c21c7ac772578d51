//! Union-find.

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
