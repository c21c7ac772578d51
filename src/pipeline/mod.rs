//! Recipes: which methods run, in which order, for each kind of job.
//!
//! A pipeline is one implementation of [`Pipeline`], and one line in [`PIPELINES`].

mod auto;
mod developable;
mod export;
mod fair;
mod grid;
mod intake;
mod listing;
mod merge;
mod mesh;
mod options;
mod query;
mod recipe;
mod report;
mod result;
mod ruled;
mod second_opinion;
mod sections;
mod solid;
mod surface;
mod units;
mod verdict;

use std::any::Any;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::LazyLock;

pub use export::Format;
use intake::Intake;
pub(crate) use listing::Listing;
use listing::{About, Product};
use options::Given;
pub(crate) use options::from_text as option_from_text;
pub(crate) use query::{Answer, MOST_PLACES, Question};
pub use recipe::{Recipe, reconstruct};
pub(crate) use report::Rounded;
pub use report::{Deviation, Points, Report};
pub use result::Reconstruction;
pub use solid::view::{Face, Hole, Shape, Solid};

use crate::error::Result;
use crate::geometry::input::Kind;
pub(crate) use crate::methods::deviation::Deviations;
use crate::progress::Progress;

/// Every pipeline. Where the inputs and the options suit several, `auto` starts from the first.
pub(crate) static PIPELINES: LazyLock<Vec<Listing>> = LazyLock::new(|| {
    vec![
        Listing::of::<auto::Auto>(),
        Listing::of::<surface::Options>(),
        Listing::of::<mesh::Options>(),
        Listing::of::<grid::Options>(),
        Listing::of::<ruled::Options>(),
        Listing::of::<developable::Options>(),
        Listing::of::<fair::Options>(),
        Listing::of::<merge::Options>(),
        Listing::of::<solid::Options>(),
    ]
});

/// A way from inputs to a result. A value of the type is its options, checked.
trait Pipeline: Any + Debug + Send + Sync + RefUnwindSafe {
    /// Its name, what it takes and what it makes.
    fn about() -> About
    where
        Self: Sized;

    /// Reads options whose names and ranges are checked already.
    fn parse(given: &Given) -> Result<Self>
    where
        Self: Sized;

    /// Checks, before any work, that it can take inputs of these kinds.
    fn accepts(&self, listing: &Listing, kinds: &[Kind]) -> Result<()> {
        listing.accepts(kinds)
    }

    /// The bytes that its options call for, beyond what the points do.
    fn extra_bytes(&self) -> u64 {
        0
    }

    /// Makes the result, of inputs that it accepts.
    fn run(&self, job: &Job, progress: &Progress) -> Result<Reconstruction>;
}

/// What every pipeline is given.
#[derive(Clone, Copy)]
struct Job<'a> {
    intake: &'a Intake<'a>,
    /// For the methods that draw random numbers.
    seed: u64,
    /// Whether the result is to be written in a format that takes only patches.
    needs_patches: bool,
    /// Whether the option `isolate` is left to the pipeline.
    may_isolate: bool,
}
