//! Several range scans as one object (Barhak's thesis, 3.1.3).

mod contour;
mod field;
mod ownership;
mod register;

pub use ownership::{Claimant, divide};
pub use register::{Registration, register};
