//! Several range scans as one object (Barhak's thesis, 3.1.3).

mod contour;
mod field;
mod ownership;

pub use field::View;
pub use ownership::{Claimant, divide};
