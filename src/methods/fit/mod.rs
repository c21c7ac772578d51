//! Fitting patches to points that have parameters.

pub mod assembly;
mod bending;
pub mod fairing;
mod fitter;
mod folds;
mod goal;
mod growth;
mod knots;
mod least_squares;
mod level;
pub mod papers;
mod refine;
mod sheet;
mod smoothing;
mod stencil;
mod whole_cloud;

pub use folds::{first_fold, trim_away_folds};
pub use goal::{Goal, Net};
pub use refine::{Limit, fit_to_tolerance, trial};
pub use sheet::{Sample, Sheet, places};
