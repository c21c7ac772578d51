//! The algorithms that the pipelines are made of. They work on clouds of unit size near the
//! origin.

pub mod audit;
pub mod developable;
pub mod deviation;
pub mod fit;
pub mod free_form;
pub mod machined;
pub mod merge;
pub mod meshing;
pub mod neural;
pub mod parameterize;
pub mod prepare;
pub mod register;
pub mod ruled;
pub mod sections;
pub mod select;
pub mod shells;
pub mod trim;
pub mod volume;
