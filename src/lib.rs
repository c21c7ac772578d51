//! Turns 3D scans into CAD surfaces and meshes, as a library or as an HTTP service.
//!
//! Data moves one way: [`read`] makes an [`Input`] of a file, [`reconstruct`] runs a [`Recipe`] on
//! it, and the [`Reconstruction`] is written in a [`Format`]. A `Server`, which the default feature
//! `service` adds, offers the same as queued jobs. [`Solid`] gives the faces and holes of a part.
//!
//! ```
//! use scanloft::{Format, Input, Recipe, reconstruct};
//!
//! let lattice = (0..900).map(|i| [f64::from(i % 30), f64::from(i / 30)]);
//! let saddle = lattice.map(|[x, y]| [x, y, x * y / 100.0]);
//! let recipe = Recipe::new("surface", &serde_json::json!({"tolerance": 0.01}))?;
//! let result = reconstruct(&[Input::cloud(saddle)?], &recipe, &())?;
//! assert!(result.report.tolerance_met);
//! assert!(result.write(Format::Step)?.starts_with(b"ISO-10303-21;"));
//! # Ok::<(), scanloft::Error>(())
//! ```

// Some of what the lower layers offer is asked for by the service alone. The default build still
// finds what nothing uses.
#![cfg_attr(not(feature = "service"), allow(dead_code, unused_imports))]

mod cli;
mod error;
mod formats;
mod geometry;
#[cfg(feature = "service")]
mod http;
#[cfg(feature = "service")]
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
#[cfg(feature = "service")]
pub use http::Server;
pub use pipeline::{
    Deviation, Face, Format, Hole, Points, Recipe, Reconstruction, Report, Shape, Solid,
    reconstruct,
};
pub use progress::{Observer, Preview, Step};
pub use settings::{ApiKeys, Secret, Settings};
