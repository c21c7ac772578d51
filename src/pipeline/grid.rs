//! `grid`: a Kohonen grid on a cloud, and a spline through or over it (Kovács's thesis, 2.1).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::intake::{Prepared, Request};
use super::options::{Given, Schema, parse};
use super::options::{OUTLIER_SHARE, Side, Tolerance};
use super::{About, Job, Pipeline, Product};
use super::{Reconstruction, surface};
use crate::error::{Error, Result};
use crate::geometry::input::Kind;
use crate::geometry::nurbs::Foot;
use crate::geometry::{Point, Uv};
use crate::methods::fit::{Sample, Sheet};
use crate::methods::neural::grid::{Rule, Trainer, size_for};
use crate::methods::neural::net::{self, Spline, correct, reach_rim};
use crate::methods::neural::som::Map;
use crate::methods::prepare::{Scan, Site};
use crate::numeric::statistics::{quantile, rms};
use crate::progress::Progress;

const NAME: &str = "grid";

const USUAL_MAX_NODES: usize = 2500;

/// The most nodes along a side of a Bézier patch. CAD systems take degrees up to 25, and few like more than 15.
const BEZIER_SIDE: usize = 16;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// `dynamic` (Kovács) grows until the tolerance or `max_nodes` is reached; `growing` (Barhak) grows to `max_nodes`; `static` keeps its size.
    #[serde(default)]
    #[schema(inline, default = "dynamic")]
    network: Network,
    /// How far points may lie from the result: a length, or a share of the bounding-box diagonal such as "0.1%". By default it follows the noise.
    #[schema(inline)]
    tolerance: Option<Tolerance>,
    /// The share of the points that may miss the tolerance.
    #[schema(minimum = 0, maximum = 0.5, default = 0.005)]
    outlier_share: Option<f64>,
    /// [rows, columns] of a static network. By default it has four nodes a point, up to `max_nodes`.
    #[schema(value_type = Option<Vec<Side>>, inline, min_items = 2, max_items = 2)]
    size: Option<[Side; 2]>,
    /// The most nodes that the grid may have.
    #[schema(minimum = 4, maximum = 90_000, default = 2500)]
    max_nodes: Option<usize>,
    /// Whether the surface passes through the nodes, has them as its B-spline control net, or as its Bézier net.
    #[serde(default)]
    #[schema(inline, default = "interpolate")]
    spline: Spline,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Network {
    #[default]
    Dynamic,
    Growing,
    Static,
}

/// The paper's three reasons to stop.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Stop {
    /// The points are on the grid.
    Tolerance,
    /// The grid has stopped changing.
    Settled,
    MaxNodes,
}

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

impl Options {
    fn checked(self) -> Result<Self> {
        let refuse = |why: String| Err(Error::InvalidOption(why));
        match self.size.map(|sides| sides.map(|side| side.0)) {
            Some(_) if self.network != Network::Static => {
                refuse("size is for the network static; a network that grows finds its own".into())
            }
            Some([rows, columns]) if self.max_nodes.is_some_and(|most| rows * columns > most) => {
                refuse("size asks for more nodes than max_nodes allows".into())
            }
            Some(size)
                if self.spline == Spline::Bezier && size.iter().any(|&side| side > BEZIER_SIDE) =>
            {
                refuse(format!(
                    "the size of a bezier net is at most {BEZIER_SIDE} each way"
                ))
            }
            _ => Ok(self),
        }
    }
}

/// A grid that is ready to be delivered.
struct Finished {
    map: Map<3>,
    feet: Vec<Foot>,
    met: bool,
    error: f64,
}

fn from_scan(
    scan: &Scan,
    options: &Options,
    seed: u64,
    progress: &Progress,
) -> Result<Reconstruction> {
    let (tolerance, outlier_share) = (
        Tolerance::for_scan(options.tolerance, scan),
        options.outlier_share.unwrap_or(OUTLIER_SHARE),
    );
    let points: Vec<Point> = scan.sites.iter().map(|site| site.point).collect();
    let training = progress.stage("train", 0.0..0.9);
    let finish = |trainer: &Trainer<3>| {
        let mut map = trainer.map.clone();
        reach_rim(&mut map, &points, &training)?;
        // A small cloud can afford the rounds that its sparse points need.
        let feet = correct(
            &mut map,
            options.spline,
            &points,
            (20_000 / points.len()).clamp(6, 30),
            &training,
        )?;
        let distances = || feet.iter().map(|foot| foot.distance.abs());
        Ok::<_, Error>(Finished {
            met: quantile(distances(), 1.0 - outlier_share) <= tolerance,
            error: rms(distances()),
            map,
            feet,
        })
    };
    let (mut trainer, aspect) = net::start(&points, seed);
    let (finished, stop, history) = train(&mut trainer, aspect, options, finish, &training)?;

    let sample = |(site, &foot): (&Site, &Foot)| Sample {
        point: site.point,
        foot,
        reach: site.reach,
    };
    let sheet = Sheet::of(
        options.spline.patch(&finished.map),
        Uv::repeat(1.0),
        scan.sites.iter().zip(&finished.feet).map(sample).collect(),
    );
    let mut result = surface::measured(
        scan,
        vec![sheet],
        tolerance,
        outlier_share,
        &progress.stage("measure", 0.9..1.0),
    )?;
    (result.report.steps, result.report.history) = (
        Some(finished.map.steps),
        history
            .iter()
            .map(|error| error * scan.normalisation.unit)
            .collect(),
    );
    result.report.ran("network", options.network);
    result.report.ran("spline", options.spline);
    result.report.ran("stop", stop);
    result.warnings = result
        .report
        .warnings("the grid is too coarse; allow more nodes, or use the surface pipeline");
    let rows = finished.map.nodes.chunks(finished.map.lattice.size()[1]);
    let grid = rows
        .map(|row| {
            row.iter()
                .map(|node| scan.normalisation.restore(node).into())
                .collect()
        })
        .collect();
    Ok(Reconstruction {
        pipeline: NAME.into(),
        grid: Some(grid),
        ..result
    })
}

fn train(
    trainer: &mut Trainer<3>,
    aspect: f64,
    options: &Options,
    finish: impl Fn(&Trainer<3>) -> Result<Finished>,
    progress: &Progress,
) -> Result<(Finished, Stop, Vec<f64>)> {
    let side = if options.spline == Spline::Bezier {
        BEZIER_SIDE
    } else {
        usize::MAX
    };
    let most = options.max_nodes.unwrap_or(USUAL_MAX_NODES);
    let four_a_point = most.min(4 * trainer.samples.len());
    let (mut history, mut stop) = (Vec::new(), Stop::MaxNodes);
    if options.network == Network::Static {
        trainer.unfold(
            options.size.map_or(
                size_for(four_a_point, aspect).map(|count| count.min(side)),
                |sides| sides.map(|side| side.0),
            ),
            progress,
        )?;
        stop = Stop::Settled;
    } else {
        let (rule, most) = if options.network == Network::Growing {
            (Rule::Growing, options.max_nodes.unwrap_or(four_a_point))
        } else {
            (Rule::Dynamic, four_a_point)
        };
        let mut next_look = 16;
        while trainer.grow(
            rule,
            |[rows, columns]| rows * columns <= most && rows.max(columns) <= side,
            progress,
        )? {
            progress.report(
                trainer.map.nodes.len() as f64 / most as f64,
                history.last().copied(),
            );
            if trainer.map.nodes.len() >= next_look {
                next_look = trainer.map.nodes.len() * 3 / 2;
                trainer.train(0.25, [[0.7; 2], [0.05, 0.02]], None, progress)?;
                let finished = finish(trainer)?;
                let settled =
                    history.len() > 3 && finished.error > 0.97 * history[history.len() - 2];
                history.push(finished.error);
                if rule == Rule::Dynamic && (finished.met || settled) {
                    let stop = if finished.met {
                        Stop::Tolerance
                    } else {
                        Stop::Settled
                    };
                    return Ok((finished, stop, history));
                }
            }
        }
    }
    trainer.rest(progress)?;
    let finished = finish(trainer)?;
    history.push(finished.error);
    let stop = if finished.met && options.network != Network::Growing {
        Stop::Tolerance
    } else {
        stop
    };
    Ok((finished, stop, history))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::geometry::Point;
    use crate::geometry::nurbs::Locator;
    use crate::testing::{run, sampled, wave};

    #[test]
    fn every_network_unfolds_and_its_spline_passes_through_its_nodes() {
        for (network, seed) in ["static", "growing", "dynamic"]
            .into_iter()
            .flat_map(|network| (0..3).map(move |seed| (network, seed)))
        {
            let result = run(
                "grid",
                &sampled(2000, 0.0, wave),
                json!({"network": network, "max_nodes": 200, "seed": seed}),
            );
            let (grid, locator) = (
                result.grid.as_ref().unwrap(),
                Locator::new(&result.patches).unwrap(),
            );
            assert!(
                grid.concat().len() <= 200
                    && grid.concat().into_iter().all(|node| locator
                        .closest(&Point::from(node))
                        .1
                        .distance
                        .abs()
                        < 1e-6)
            );
            assert!(
                result.report.deviation.p99 < 0.6
                    && (result.report.area / 6150.0 - 1.0).abs() < 0.05,
                "{network}: {:?}",
                result.report
            );
        }
    }

    #[test]
    fn the_dynamic_net_stops_for_each_of_the_three_reasons() {
        let stop = |noise: f64, options| {
            run("grid", &sampled(3000, noise, wave), options)
                .report
                .methods["stop"]
                .clone()
        };
        assert_eq!(stop(0.0, json!({"tolerance": 0.5})), "tolerance");
        assert_eq!(
            stop(0.0, json!({"tolerance": 0.001, "max_nodes": 40})),
            "max_nodes"
        );
        assert_eq!(stop(0.5, json!({"tolerance": 0.001})), "settled");
    }
}
