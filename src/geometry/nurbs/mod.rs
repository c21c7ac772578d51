//! B-spline curves and rational tensor-product patches (Piegl and Tiller, *The NURBS Book*).

mod basis;
mod closest;
mod curve;
mod evaluate;
mod locate;
mod patch;
mod tessellate;

pub use basis::Basis;
pub use closest::{Domain, Foot};
pub use curve::Curve;
pub use evaluate::{Evaluator, Frame};
pub use locate::Locator;
pub use patch::{Patch, PatchData};
