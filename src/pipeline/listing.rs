//! A pipeline before it has options: what `/v1/pipelines` and `--help` show, and how it is set up.

use std::ops::Deref;
use std::sync::Arc;

use super::auto::Choosing;
use super::intake::Placing;
use super::options::{Common, Given, Schema};
use super::{PIPELINES, Pipeline};
use crate::error::{Error, Result, quoted};
use crate::geometry::input::Kind;

/// What a pipeline says of itself.
#[derive(Debug)]
pub(crate) struct About {
    pub name: &'static str,
    pub description: &'static str,
    /// The kinds of input that it takes. Bare rows of numbers are the first that they suit.
    pub input: &'static [Kind],
    /// Whether it takes several clouds at once.
    pub(super) takes_several: bool,
    /// What a result of it may hold.
    pub(super) makes: &'static [Product],
    /// The schema of its own options, or none if it takes those of the others, and [`Choosing`].
    pub(super) own_options: Option<fn() -> Schema>,
}

/// A part of a result that decides which files it can become.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Product {
    Patches,
    Mesh,
    FlatPattern,
}

/// An entry of [`PIPELINES`].
#[derive(Debug)]
pub(crate) struct Listing {
    about: About,
    parse: fn(&Given) -> Result<Arc<dyn Pipeline>>,
}

impl Deref for Listing {
    type Target = About;

    fn deref(&self) -> &About {
        &self.about
    }
}

impl Listing {
    pub(super) fn of<P: Pipeline>() -> Self {
        Self {
            about: P::about(),
            parse: |given| Ok(Arc::new(P::parse(given)?)),
        }
    }

    pub fn named(name: &str) -> Result<&'static Self> {
        if let Some(listing) = PIPELINES.iter().find(|listing| listing.name == name) {
            return Ok(listing);
        }
        let names: Vec<&str> = PIPELINES.iter().map(|listing| listing.name).collect();
        Err(Error::InvalidOption(format!(
            "unknown pipeline {}; choose one of {}",
            quoted(name),
            names.join(", ")
        )))
    }

    /// The pipelines that have options of their own: those that `auto` chooses from.
    pub fn specific() -> impl DoubleEndedIterator<Item = &'static Self> {
        PIPELINES.iter().filter(|listing| listing.is_specific())
    }

    pub fn is_specific(&self) -> bool {
        self.own_options.is_some()
    }

    /// The JSON Schema of its options, with those that all pipelines take.
    pub fn options(&self) -> Schema {
        let own = match self.own_options {
            Some(schema) => schema(),
            None => {
                let schemas = PIPELINES.iter().filter_map(|listing| listing.own_options);
                let own = Schema::of::<Choosing>();
                Schema::union(schemas.map(|schema| schema()).chain([own]))
            }
        };
        let placing = self.takes_several.then(Schema::of::<Placing>);
        Schema::union(
            [Some(own), placing, Some(Schema::of::<Common>())]
                .into_iter()
                .flatten(),
        )
    }

    /// The kinds that its files may hold: the one that the user has `named`, if any.
    pub fn kinds(&self, named: Option<&str>) -> Result<Vec<Kind>> {
        let Some(name) = named else {
            return Ok(self.input.to_vec());
        };
        match serde_json::from_value(name.into()) {
            Ok(kind) => Ok(vec![kind]),
            Err(error) => Err(Error::InvalidOption(format!("kind: {error}"))),
        }
    }

    /// The pipeline with these options, if it takes them.
    pub(super) fn configure(&self, given: &Given) -> Result<Arc<dyn Pipeline>> {
        let schema = self.options();
        schema.check_names(given, self.name)?;
        // Pipelines that share an option need not share its range.
        if self.is_specific() {
            schema.check_ranges(given)?;
        }
        (self.parse)(given)
    }

    /// Checks the number and the kinds of the inputs.
    pub(super) fn accepts(&self, kinds: &[Kind]) -> Result<()> {
        let why = match kinds {
            [] => "there is no input".into(),
            [kind] if self.input.contains(kind) => return Ok(()),
            [kind] => self.wrong_kind(*kind),
            _ if self.takes_several && kinds.iter().all(|&kind| kind == Kind::Cloud) => {
                return Ok(());
            }
            _ => too_many(kinds.len()),
        };
        Err(Error::InvalidOption(why))
    }

    fn wrong_kind(&self, kind: Kind) -> String {
        let takes: Vec<&str> = self.input.iter().map(|kind| kind.items()).collect();
        format!(
            "the pipeline or its options mean {}, which takes {}, and the input holds {}",
            self.name,
            takes.join(" or "),
            kind.items()
        )
    }
}

fn too_many(inputs: usize) -> String {
    let takers = Listing::specific().filter(|listing| listing.takes_several);
    let names: Vec<&str> = takers.rev().map(|listing| listing.name).collect();
    format!(
        "{inputs} inputs were given; only {} take several, and only clouds",
        names.join(" and ")
    )
}
