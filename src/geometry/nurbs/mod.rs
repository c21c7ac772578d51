//! B-spline curves and rational tensor-product patches (Piegl and Tiller, *The NURBS Book*).

mod basis;
mod closest;
mod curve;
mod data;
mod evaluate;
mod interpolate;
mod locate;
mod patch;
mod tessellate;

pub use basis::Basis;
pub use closest::{Domain, Foot};
pub use curve::Curve;
pub use data::{CurveData, PatchData};
pub use evaluate::{Evaluator, Frame};
pub use locate::Locator;
pub use patch::Patch;
