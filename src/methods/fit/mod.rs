//! Fitting a patch to points that have parameters.

mod assembly;
mod bending;
mod fitter;
mod folds;
mod knots;
mod least_squares;
mod refine;
mod sheet;
mod stencil;

pub use refine::{Goal, Limit, Net, fit_to_tolerance};
pub use sheet::{Sample, Sheet};
