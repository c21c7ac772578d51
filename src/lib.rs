//! Turns 3D scans into CAD surfaces and meshes, as a library or as an HTTP service.
//!
//! Data moves one way: [`read`] makes an [`Input`] of a file, [`reconstruct`] runs a [`Recipe`] on it, and
//! the [`Reconstruction`] is written in a [`Format`]. A [`Server`] offers the same as queued jobs.
//!
//! ```
//! use scanloft::{Format, Input, Recipe, reconstruct};
//!
//! let saddle = (0..900).map(|i| (f64::from(i % 30), f64::from(i / 30))).map(|(x, y)| [x, y, x * y / 100.0]);
//! let recipe = Recipe::new("surface", &serde_json::json!({"tolerance": 0.01}))?;
//! let result = reconstruct(&[Input::cloud(saddle)?], &recipe, &())?;
//! assert!(result.report.tolerance_met);
//! assert!(result.write(Format::Step)?.starts_with(b"ISO-10303-21;"));
//! # Ok::<(), scanloft::Error>(())
//! ```

mod cli;
mod error;
mod formats;
mod geometry;
mod http;
mod jobs;
mod methods;
mod numeric;
mod pipeline;
mod progress;
mod settings;
#[cfg(test)]
mod testing;

#[doc(hidden)]
pub use cli::main;
pub use error::{Error, Result, Warning};
pub use formats::read::{ReadOptions, read};
pub use geometry::input::{Input, Kind};
pub use geometry::mesh::Topology;
pub use http::Server;
pub use pipeline::{Deviation, Format, Points, Recipe, Reconstruction, Report, reconstruct};
pub use progress::{Observer, Preview, Step};
pub use settings::{ApiKeys, Settings};
