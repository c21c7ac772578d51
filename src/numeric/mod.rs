//! Linear algebra, statistics and loops that know nothing of surfaces.

pub mod band;
pub mod cholesky;
pub mod combination;
pub mod conjugate_gradients;
pub mod disjoint_sets;
pub mod eigen;
pub mod groups;
pub mod hermitian;
pub mod matching;
pub mod min_cut;
pub mod minimise;
pub mod parallel;
pub mod random;
pub mod roots;
pub mod signs;
pub mod simd;
pub mod sparse;
pub mod statistics;
