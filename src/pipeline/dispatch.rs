//! From inputs to the recipe that suits them, which is what `auto` means.

use std::ops::Range;

use super::{Method, Reconstruction, developable, fair, grid, merge, mesh, ruled, surface};
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::input::{Input, Shape};
use crate::methods::meshing::{Skin, survey};
use crate::methods::prepare::{Scan, USUAL_SAMPLES, prepare, sample_facets};
use crate::progress::Progress;

/// [`run`], with points added on the large faces of mesh files. The deviations stay those of the files' own points.
pub fn with_facets(
    inputs: &[Input],
    methods: &[&Method],
    seed: u64,
    progress: &Progress,
) -> Result<Reconstruction> {
    if inputs.iter().all(|input| input.facets.is_empty()) {
        return run(inputs, methods, seed, progress);
    }
    let mut filled = inputs.to_vec();
    for input in &mut filled {
        if let Shape::Cloud(points) = &mut input.shape {
            points.extend(sample_facets(&input.facets));
        }
    }
    let mut result = run(&filled, methods, seed, progress)?;
    result.deviations = result.deviations.keeping(
        inputs
            .iter()
            .map(Input::count)
            .zip(filled.iter().map(Input::count)),
    );
    result.warnings.push(Warning::new(
        "faces_sampled",
        "the file's triangles are large, so points on them were used too, and the report counts them",
    ));
    Ok(result)
}

/// Runs the first of `methods`, which all take these inputs. Between `surface` and `mesh`, a coarse mesh decides.
fn run(
    inputs: &[Input],
    methods: &[&Method],
    seed: u64,
    progress: &Progress,
) -> Result<Reconstruction> {
    let clouds: Vec<&[Point]> = inputs
        .iter()
        .filter_map(|input| {
            if let Shape::Cloud(cloud) = &input.shape {
                Some(&cloud[..])
            } else {
                None
            }
        })
        .collect();
    match (&inputs[0].shape, methods) {
        (Shape::Rulings(lines), [Method::Ruled(options), ..]) => {
            ruled::run(lines, options, seed, progress)
        }
        (Shape::Planes(planes), [Method::Developable(options), ..]) => {
            developable::from_planes(planes, options, seed, progress)
        }
        (Shape::Cloud(cloud), [Method::Developable(options), ..]) => {
            let cropped = developable::cropped(cloud, options)?;
            let (scan, rest) = prepared(
                cropped.as_ref().unwrap_or(cloud),
                USUAL_SAMPLES,
                0.0..0.15,
                progress,
            )?;
            developable::from_scan(&scan, options, &rest)
        }
        (Shape::Cloud(cloud), [Method::Grid(options), ..]) => {
            let (scan, rest) = prepared(cloud, USUAL_SAMPLES, 0.0..0.15, progress)?;
            grid::run(&scan, options, seed, &rest)
        }
        (Shape::Cloud(cloud), [Method::Fair(options), ..]) => {
            let (scan, rest) = prepared(cloud, USUAL_SAMPLES, 0.0..0.1, progress)?;
            fair::run(
                &scan,
                survey(&scan, &rest.stage("survey", 0.0..0.05))?,
                options,
                &rest.part(0.05..1.0),
            )
        }
        (_, [Method::Merge(options), ..]) => merge::run(inputs, &clouds, options, progress),
        (Shape::Cloud(cloud), [Method::Mesh(options), ..]) => {
            let (joined, placing) =
                mesh::joined(inputs, &clouds, options, &progress.part(0.0..0.2))?.unzip();
            let (scan, rest) = prepared(
                joined.as_ref().unwrap_or(cloud),
                mesh::SITES,
                0.0..0.3,
                progress,
            )?;
            let (result, placing) = (
                mesh::run(&scan, options, seed, &rest)?,
                placing.unwrap_or_default(),
            );
            let tangled = Vec::from_iter(mesh::tangled(&result).filter(|_| inputs.len() > 1));
            Ok(Reconstruction {
                poses: placing.poses,
                warnings: [placing.warnings, tangled, result.warnings].concat(),
                ..result
            })
        }
        (Shape::Cloud(cloud), [Method::Surface(options), others @ ..]) => {
            let (scan, rest) = prepared(cloud, options.sites(), 0.0..0.15, progress)?;
            let coarse = survey(&scan, &rest.stage("survey", 0.0..0.08))?;
            match others
                .first()
                .filter(|_| !coarse.as_ref().is_none_or(Skin::is_sheet))
            {
                Some(Method::Mesh(options)) if !scan.thinned => {
                    mesh::run(&scan, options, seed, &rest.part(0.08..1.0))
                }
                Some(Method::Mesh(_)) => run(inputs, others, seed, &rest.part(0.08..1.0)),
                _ => surface::run(&scan, coarse, options, seed, &rest.part(0.08..1.0)),
            }
        }
        _ => Err(Error::InvalidOption(
            "the pipeline does not take this kind of input".into(),
        )),
    }
}

/// The scan, prepared in `share` of the progress, and the rest of the progress in the scan's frame.
fn prepared<'a, 'p>(
    cloud: &'a [Point],
    sites: usize,
    share: Range<f64>,
    progress: &Progress<'p>,
) -> Result<(Scan<'a>, Progress<'p>)> {
    let scan = prepare(cloud, sites, &progress.stage("prepare", share.clone()))?;
    let rest = progress
        .part(share.end..1.0)
        .in_frame(scan.normalisation.centre, scan.normalisation.unit);
    Ok((scan, rest))
}
