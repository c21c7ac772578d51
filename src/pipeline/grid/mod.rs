//! `grid`: a Kohonen grid on a cloud, and a spline through or over it (Kovács's thesis, 2.1).

mod options;
mod training;

pub use options::Options;
use training::{Finished, Training};

use super::intake::{Prepared, Request};
use super::options::{Given, OUTLIER_SHARE, Schema, Tolerance, parse};
use super::verdict::{self, Intent};
use super::{About, Job, Pipeline, Product, Reconstruction, surface};
use crate::error::Result;
use crate::geometry::input::Kind;
use crate::geometry::{Point, Uv};
use crate::methods::fit::{Sample, Sheet};
use crate::methods::neural::net::Spline;
use crate::methods::neural::som::Map;
use crate::methods::prepare::{Normalisation, Scan};
use crate::progress::Progress;

const NAME: &str = "grid";

impl Pipeline for Options {
    fn about() -> About {
        About {
            name: NAME,
            description: "Trains a Kohonen grid on a scan, and lays a B-spline or Bézier surface \
                through or over it.",
            input: &[Kind::Cloud],
            takes_several: false,
            makes: &[Product::Patches],
            own_options: Some(Schema::of::<Self>),
        }
    }

    fn parse(given: &Given) -> Result<Self> {
        parse::<Self>(given)?.checked()
    }

    fn run(&self, job: &Job, progress: &Progress) -> Result<Reconstruction> {
        let Prepared { scan, rest, .. } = job.intake.scan(&Request::default(), progress)?;
        from_scan(&scan, self, job.seed, &rest)
    }
}

fn from_scan(
    scan: &Scan,
    options: &Options,
    seed: u64,
    progress: &Progress,
) -> Result<Reconstruction> {
    let tolerance = Tolerance::for_scan(options.tolerance, scan);
    let outlier_share = options.outlier_share.unwrap_or(OUTLIER_SHARE);
    let points: Vec<Point> = scan.sites.iter().map(|site| site.point).collect();
    let training = Training {
        points: &points,
        options,
        tolerance: Tolerance::clear_of_noise(options.tolerance, scan),
        outlier_share,
        progress: &progress.stage("train", 0.0..0.9),
    };
    let trained = training.run(seed)?;

    let sheet = sheet_of(&trained.grid, options.spline, scan);
    let measuring = progress.stage("measure", 0.9..1.0);
    let mut result = surface::measured(scan, vec![sheet], tolerance, outlier_share, &measuring)?;

    let report = &mut result.report;
    report.steps = Some(trained.grid.map.steps);
    report.set_history(&trained.history, scan.normalisation.unit);
    report.ran("network", options.network);
    report.ran("spline", options.spline);
    report.ran("stop", trained.stop);
    let why = "the grid is too coarse; allow more nodes, or use the surface pipeline";
    let mut result = Reconstruction {
        pipeline: NAME.into(),
        grid: Some(restored_rows(&trained.grid.map, &scan.normalisation)),
        warnings: report.warnings(why),
        ..result
    };
    let intent = Intent {
        pleated: trained.grid.map.nodes.len() > points.len(),
        ..Intent::default()
    };
    verdict::on_scan(&mut result, scan, options.tolerance, intent, &measuring)?;
    Ok(result)
}

/// The grid's spline, with the scan's sites at their feet.
fn sheet_of(grid: &Finished, spline: Spline, scan: &Scan) -> Sheet {
    let samples = scan
        .sites
        .iter()
        .zip(&grid.feet)
        .map(|(site, &foot)| Sample {
            point: site.point,
            foot,
            reach: site.reach,
        });
    Sheet::of(spline.patch(&grid.map), Uv::repeat(1.0), samples.collect())
}

/// The nodes in rows, in the input's coordinates.
fn restored_rows(map: &Map<3>, frame: &Normalisation) -> Vec<Vec<[f64; 3]>> {
    let [_, columns] = map.lattice.size();
    map.nodes
        .chunks(columns)
        .map(|row| row.iter().map(|node| frame.restore(node).into()).collect())
        .collect()
}

#[cfg(test)]
mod tests;
