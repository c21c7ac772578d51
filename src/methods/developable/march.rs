//! A first guess at the rulings of a scanned sheet, by marching across it. Unlike the dual form, this passes inflections.

use nalgebra::{SMatrix, SVector, Vector2, Vector6};

use super::{enclosing, past_corners};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::line::Line;
use crate::geometry::plane::TangentAxes;
use crate::methods::prepare::Site;
use crate::numeric::statistics::{cheapest, median, spread};
use crate::progress::Progress;

/// The most sites that are looked at for each ruling.
const SITES: usize = 10_000;

/// The angle that the sheet may turn through across one band, in radians.
const TURN: f64 = 0.5;

const MOST_STATIONS: usize = 600;

/// A ruling, with the frame of the band round it.
#[derive(Clone, Copy)]
struct Station {
    centre: Point,
    along: Point,
    normal: Point,
    half_length: f64,
    /// The greatest half length on the way here.
    longest: f64,
    /// Half the width of the band.
    half_width: f64,
    curvature: f64,
    /// How fast the rulings have been turning, for each length of step.
    fanning: f64,
}

struct Sheet {
    points: Vec<Point>,
    reach: f64,
    widest: f64,
}

/// The coefficients of a height over (s, w): 1, s, w, s², s w, w², and s w², which a cone needs.
type Height = SVector<f64, 7>;

/// Embedded segments across the sheet, in order, with smooth ends that enclose it.
pub fn rulings(sites: &[Site], size: f64, progress: &Progress) -> Result<Vec<Vector6<f64>>> {
    let stride = sites.len().div_ceil(SITES);
    let reach = median(spread(sites.len(), 500).map(|i| sites[i].reach)) * (stride as f64).sqrt();
    let sheet = Sheet {
        points: sites
            .iter()
            .step_by(stride)
            .map(|site| site.point)
            .collect(),
        reach,
        widest: (size / 25.0).max(1.5 * reach),
    };
    let starts = spread(sites.len(), 60).filter_map(|i| sheet.start(&sites[i]));
    let unmarchable = || {
        Error::Unsuitable(
            "the scan has too few points to find its rulings; developable needs some hundreds"
                .into(),
        )
    };
    let mut first = cheapest(starts, |start| -start.1)
        .ok_or_else(unmarchable)?
        .0;
    for _ in 0..3 {
        first = sheet
            .settled(&first, 0.0, f64::INFINITY)
            .map_or(first, |settled| settled.0);
    }
    let mut seen = vec![None; sheet.points.len()];
    let mut halves = [Vec::new(), Vec::new()];
    for (half, sense) in halves.iter_mut().zip([-1.0, 1.0]) {
        let mut last = first;
        while half.len() < MOST_STATIONS {
            progress.check()?;
            let settled = |guess: &Station| sheet.settled(guess, sense, 0.25 * last.half_width);
            let step = sense * 0.6 * last.half_width;
            let Some((mut next, band)) =
                settled(&last.moved(step)).and_then(|rough| settled(&rough.0))
            else {
                break;
            };
            next.fanning +=
                0.4 * (next.along.dot(&next.normal.cross(&last.along)) / step - last.fanning);
            // Round a closed sheet the march meets its own track.
            let number = sense * (half.len() + 1) as f64;
            let met = band
                .iter()
                .filter(|&&point| (*seen[point].get_or_insert(number) - number).abs() > 8.0)
                .count();
            half.push(next);
            last = next;
            if 2 * met > band.len() {
                break;
            }
        }
    }
    let stations: Vec<Station> = halves[0]
        .iter()
        .rev()
        .chain([&first])
        .chain(&halves[1])
        .copied()
        .collect();
    if stations.len() < 4 {
        return Err(unmarchable());
    }
    // Lengths along the rulings are measured from a curve that crosses them squarely.
    let mut base = stations[0].centre;
    let foot = |station: &Station| {
        base = station.centre + station.along * station.along.dot(&(base - station.centre));
        (
            base,
            Vector2::new(-station.half_length, station.half_length)
                .add_scalar(station.along.dot(&(station.centre - base))),
        )
    };
    let (bases, ranges): (Vec<Point>, Vec<Vector2<f64>>) = stations.iter().map(foot).unzip();
    let places: Vec<f64> = (0..stations.len())
        .map(|k| k as f64 / (stations.len() - 1) as f64)
        .collect();
    let ends = enclosing(&places, &past_corners(ranges))?;
    let segment = |k: usize| ends.at(places[k]).data.0[0].map(|s| bases[k] + stations[k].along * s);
    Ok((0..stations.len())
        .map(segment)
        .map(|[from, to]| Line::segment(from, to).embedded())
        .collect())
}

impl Station {
    fn across(&self) -> Point {
        self.normal.cross(&self.along)
    }

    fn local(&self, point: &Point) -> Point {
        let offset = point - self.centre;
        Point::new(
            offset.dot(&self.along),
            offset.dot(&self.across()),
            offset.dot(&self.normal),
        )
    }

    /// A step across the rulings, along the sheet's curve.
    fn moved(&self, step: f64) -> Self {
        let centre =
            self.centre + self.across() * step + self.normal * (self.curvature * step * step / 2.0);
        let normal = (self.normal - self.across() * (self.curvature * step)).normalize();
        Self {
            centre,
            normal,
            along: (self.along + normal.cross(&self.along) * (self.fanning * step)).normalize(),
            ..*self
        }
    }
}

impl Sheet {
    /// A station along the flat direction at a site, and by how much the principal curvatures differ there.
    fn start(&self, site: &Site) -> Option<(Station, f64)> {
        let radius = 1.5 * self.widest;
        let [along, _] = TangentAxes::new(&site.normal).0;
        let station = Station {
            centre: site.point,
            along,
            normal: site.normal,
            half_length: radius,
            longest: 0.0,
            half_width: self.widest,
            curvature: 0.0,
            fanning: 0.0,
        };
        let near: Vec<Point> = self
            .points
            .iter()
            .map(|point| station.local(point))
            .filter(|local| local.norm() < radius && local.z.abs() < radius / 2.0)
            .collect();
        let height = height(&near, radius, radius, 0.0)?;
        let (difference, twist) = (height[3] - height[5], height[4]);
        let most_curved = 0.5
            * (twist * (height[3] + height[5]).signum())
                .atan2(difference * (height[3] + height[5]).signum());
        let along = station.across() * most_curved.cos() - along * most_curved.sin();
        // A site at the rim sees half a disc, and its curvature is less sure.
        let centred = (near.iter().sum::<Point>().xy().norm() / near.len() as f64) < 0.15 * radius;
        Some((
            Station { along, ..station },
            (difference.hypot(twist) + 1e-9) * if centred { 1.0 } else { 1e-3 },
        ))
    }

    /// The ruling of the band round `guess`, whose ends swing by no more than `most_swing`, and the band's points.
    /// None if the sheet does not go on in the `sense` of the march.
    fn settled(
        &self,
        guess: &Station,
        sense: f64,
        most_swing: f64,
    ) -> Option<(Station, Vec<usize>)> {
        let in_band = |local: &Point| {
            local.y.abs() < guess.half_width
                && local.z.abs() < 0.7 * guess.half_width + 0.03 * local.x.abs()
        };
        let mut band: Vec<(Point, usize)> = self
            .points
            .iter()
            .map(|point| guess.local(point))
            .zip(0..)
            .filter(|(local, _)| in_band(local))
            .collect();
        // The chord is measured on the band's core: along a concave edge, its fringe runs on far past the ruling's end.
        let core = (0.3 * guess.half_width).max(0.6 * self.reach);
        let mut along: Vec<f64> = band
            .iter()
            .filter(|(local, _)| local.y.abs() < core)
            .map(|(local, _)| local.x)
            .collect();
        along.sort_by(f64::total_cmp);
        // The runs that the last ruling reached belong to it, so a hole does not cut it short.
        let runs = || {
            along
                .chunk_by(|a, b| b - a < 4.0 * self.reach)
                .filter(|run| run[0] < guess.half_length && run[run.len() - 1] > -guess.half_length)
        };
        let (from, to) = (runs().next()?[0], *runs().next_back()?.last()?);
        band.retain(|(local, _)| (from..=to).contains(&local.x));
        let (middle, half_length) = (from.midpoint(to), (to - from) / 2.0 + 1e-9);
        let locals: Vec<Point> = band
            .iter()
            .map(|(local, _)| local - Point::x() * middle)
            .collect();
        let ahead = locals.iter().filter(|local| sense * local.y >= 0.0).count() as f64
            / locals.len() as f64;
        let longest = guess.longest.max(half_length);
        let height = height(&locals, longest, guess.half_width, 1.0).filter(|_| ahead > 0.03)?;
        // The direction in which the normal does not change. Where the sheet is nearly flat, it is kept.
        let swing = -2.0 * height[4] * height[5]
            / (4.0 * height[5].powi(2) + (0.3 / self.widest / 25.0).powi(2));
        // A band that the sheet's end or corner cuts short says little, and the march goes on as it went.
        let cut_short = sense != 0.0 && (ahead < 0.42 || half_length < 0.5 * longest);
        let (swing, curvature) = if cut_short {
            (0.0, guess.curvature)
        } else {
            (swing, 2.0 * height[5])
        };
        let swing = swing
            .clamp(-most_swing / longest, most_swing / longest)
            .clamp(-0.3, 0.3);
        let (along, across) = (
            guess.along + guess.normal * height[1],
            guess.across() + guess.normal * height[2],
        );
        let station = Station {
            centre: guess.centre + guess.along * middle + guess.normal * height[0],
            along: (along + across * swing).normalize(),
            normal: along.cross(&across).normalize(),
            half_length,
            longest,
            fanning: guess.fanning,
            half_width: (TURN / 2.0 / curvature.abs())
                .min(1.3 * guess.half_width)
                .clamp(1.2 * self.reach, self.widest),
            curvature: curvature.clamp(-1.0 / guess.half_width, 1.0 / guess.half_width),
        };
        Some((station, band.iter().map(|point| point.1).collect()))
    }
}

/// The least-squares height of local points that span `length` and `width`. The cone's term counts `cone` times.
fn height(locals: &[Point], length: f64, width: f64, cone: f64) -> Option<Height> {
    let scales = Height::from([
        1.0,
        length,
        width,
        length * length,
        length * width,
        width * width,
        length * width * width,
    ]);
    let terms = |s: f64, w: f64| {
        Height::from([1.0, s, w, s * s, s * w, w * w, cone * s * w * w]).component_div(&scales)
    };
    let (mut gram, mut right) = (
        SMatrix::<f64, 7, 7>::identity() * 1e-3 * (locals.len() as f64).sqrt(),
        Height::zeros(),
    );
    for local in locals {
        let terms = terms(local.x, local.y);
        (gram, right) = (gram + terms * terms.transpose(), right + terms * local.z);
    }
    Some(
        gram.cholesky()
            .filter(|_| locals.len() >= 10)?
            .solve(&right)
            .component_div(&scales),
    )
}
