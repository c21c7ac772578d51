//! `auto`: the pipeline that suits the inputs and the options.

use std::any::Any;
use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use super::intake::{Prepared, Request};
use super::mesh::given::{self, Shapes};
use super::options::{Given, parse};
use super::second_opinion::better_of;
use super::{About, Job, Listing, Pipeline, Product, Reconstruction, merge, mesh, solid, surface};
use crate::error::{Error, Result};
use crate::geometry::input::Kind;
use crate::methods::meshing::{Skin, has_true_handle, survey};
use crate::progress::Progress;

/// The pipelines that take the options, in the list's order. There is at least one.
#[derive(Debug)]
pub struct Auto {
    candidates: Vec<Candidate>,
    output: Output,
}

/// The options of `auto` alone.
#[derive(Deserialize, ToSchema)]
pub struct Choosing {
    /// `cad` asks for a result that STEP and IGES can hold: a solid in place of a mesh.
    #[serde(default)]
    #[schema(inline, default = "any")]
    output: Output,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Output {
    #[default]
    Any,
    Cad,
}

#[derive(Debug)]
struct Candidate {
    listing: &'static Listing,
    pipeline: Arc<dyn Pipeline>,
}

impl Pipeline for Auto {
    fn about() -> About {
        About {
            name: "auto",
            description: "Chooses the pipeline that suits the input and the options, and says \
                which.",
            input: &[Kind::Cloud, Kind::Rulings, Kind::Planes],
            takes_several: true,
            makes: &[Product::Patches, Product::Mesh, Product::FlatPattern],
            own_options: None,
        }
    }

    fn parse(given: &Given) -> Result<Self> {
        let Choosing { output } = parse(given)?;
        let mut shared = given.clone();
        shared.shift_remove("output");

        let mut candidates = Vec::new();
        let mut first_refusal = None;
        for listing in Listing::specific() {
            if listing
                .options()
                .check_names(&shared, listing.name)
                .is_err()
            {
                continue;
            }
            match listing.configure(&shared) {
                Ok(pipeline) => candidates.push(Candidate { listing, pipeline }),
                Err(refusal) => first_refusal = first_refusal.or(Some(refusal)),
            }
        }

        let makes_cad = |candidate: &Candidate| candidate.listing.makes.contains(&Product::Patches);
        if candidates
            .iter()
            .any(|candidate| output == Output::Any || makes_cad(candidate))
        {
            return Ok(Self { candidates, output });
        }
        if let Some(refusal) = first_refusal {
            return Err(refusal);
        }
        let names: Vec<&str> = given.keys().map(String::as_str).collect();
        Err(Error::InvalidOption(format!(
            "no pipeline takes all of the options {}",
            names.join(", ")
        )))
    }

    fn accepts(&self, _: &Listing, kinds: &[Kind]) -> Result<()> {
        self.first_for(kinds).listing.accepts(kinds)
    }

    fn extra_bytes(&self) -> u64 {
        let each = self.candidates.iter();
        each.map(|candidate| candidate.pipeline.extra_bytes())
            .max()
            .unwrap_or(0)
    }

    fn run(&self, job: &Job, progress: &Progress) -> Result<Reconstruction> {
        let job = &Job {
            needs_patches: job.needs_patches || self.output == Output::Cad,
            ..*job
        };
        let solid = self
            .candidate::<solid::Options>()
            .filter(|_| job.needs_patches);
        let kinds = job.intake.kinds();
        // Also if only one of several views is left.
        if job.intake.is_placed()
            && (kinds.len() > 1 || self.candidate::<surface::Options>().is_some())
            && let Some(merge) = self.candidate::<merge::Options>()
        {
            // Several views have always given patches in STEP, so only `output` changes that.
            return match solid.filter(|_| self.output == Output::Cad) {
                Some(solid) if are_closed(job, progress)? => solid.run(job, progress),
                _ => merge.run(job, progress),
            };
        }
        if kinds == [Kind::Cloud]
            && let Some(surface) = self.candidate::<surface::Options>()
            && let Some(mesh) = self.candidate::<mesh::Options>()
        {
            if let Some(solid) = solid
                && given::is_no_sheet(job, progress)?
            {
                return solid.run(job, progress);
            }
            let from_points = || surface_or_mesh(surface, mesh, solid, job, progress);
            return given::or_else(job, mesh, Shapes::AllButSheets, progress, from_points);
        }

        let first = self.first_for(&kinds);
        match solid {
            Some(solid) if !first.listing.makes.contains(&Product::Patches) => {
                solid.run(job, progress)
            }
            _ => first.pipeline.run(job, progress),
        }
    }
}

impl Auto {
    /// The first candidate that takes such inputs, or else the first of all.
    fn first_for(&self, kinds: &[Kind]) -> &Candidate {
        self.candidates
            .iter()
            .find(|candidate| candidate.listing.accepts(kinds).is_ok())
            .unwrap_or(&self.candidates[0])
    }

    /// The pipeline `P`, if it takes the options.
    fn candidate<P: Pipeline>(&self) -> Option<&P> {
        self.candidates.iter().find_map(|candidate| {
            let pipeline: &dyn Any = &*candidate.pipeline;
            pipeline.downcast_ref()
        })
    }
}

/// Whether several views together go round an object.
fn are_closed(job: &Job, progress: &Progress) -> Result<bool> {
    let request = Request::default();
    let Prepared { scan, rest, .. } = job.intake.scan(&request, &progress.part(0.0..0.0))?;
    let coarse = survey(&scan, &rest.stage("survey", 0.0..1.0))?;
    Ok(coarse.is_some_and(|skin| !skin.is_sheet()))
}

/// A coarse mesh decides: patches for sheets and tubes, and for the rest a mesh, or the `solid` if
/// there is one. Where both can be made, the other is tried if the result is bad.
fn surface_or_mesh(
    surface: &surface::Options,
    mesh: &mesh::Options,
    solid: Option<&solid::Options>,
    job: &Job,
    progress: &Progress,
) -> Result<Reconstruction> {
    if let Some(loft) = surface::lofted(job, surface, progress)? {
        return Ok(loft);
    }
    let request = Request {
        parts_walls: true,
        ..surface.request()
    };
    let Prepared { scan, rest, .. } = job.intake.scan(&request, progress)?;
    let coarse = survey(&scan, &rest.stage("survey", 0.0..0.08))?;
    let rest = rest.part(0.08..1.0);

    let is_sheet = coarse.as_ref().is_none_or(Skin::is_sheet);
    if !is_sheet && let Some(solid) = solid {
        return solid.run(job, &progress.part(0.2..1.0));
    }
    let has_handle = is_sheet
        && coarse
            .as_ref()
            .is_some_and(|skin| has_true_handle(&skin.mesh));
    let as_patches =
        |progress: &Progress| surface::from_scan(&scan, coarse, surface, job.seed, progress);
    let as_mesh = |progress: &Progress| {
        if scan.thinned {
            // A mesh is made from more sites than a surface.
            mesh.run(job, progress)
        } else {
            mesh::from_scan(&scan, mesh, job, progress)
        }
    };

    if !is_sheet || (scan.parted.is_some() && !job.needs_patches) {
        as_mesh(&rest)
    } else if job.needs_patches {
        as_patches(&rest)
    } else if has_handle {
        better_of(as_mesh, as_patches, &rest)
    } else {
        better_of(as_patches, as_mesh, &rest)
    }
}
