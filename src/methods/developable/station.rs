//! One ruling of a scanned sheet, from the heights of the points in a band round it.

use nalgebra::{SMatrix, SVector};

use crate::geometry::Point;
use crate::geometry::plane::TangentAxes;
use crate::methods::prepare::Site;
use crate::numeric::statistics::{median, spread};

/// The most sites that are looked at for each ruling.
const SITES: usize = 10_000;

/// The angle that the sheet may turn through across one band, in radians.
const TURN: f64 = 0.5;

/// From one station to the next, a band widens by this factor at most.
const MOST_WIDENING: f64 = 1.3;

/// The least half width of a band, in reaches.
const NARROWEST: f64 = 1.2;

/// The most that a ruling turns as it settles, as a tangent.
const MOST_TURN: f64 = 0.3;

/// A gap of this many reaches parts two runs of points along a ruling.
const RUN_GAP: f64 = 4.0;

/// With no more than this share of a band's points ahead of its ruling, the sheet has ended.
const ENDED: f64 = 0.03;

/// With less than this share ahead, the sheet's end cuts the band short.
const CUT_SHORT: f64 = 0.42;

/// The fewest points that a height is fitted to.
const FEWEST_POINTS: usize = 10;

/// A ruling, with the frame of the band round it.
#[derive(Clone, Copy)]
pub struct Station {
    pub centre: Point,
    pub along: Point,
    pub normal: Point,
    pub half_length: f64,
    /// The greatest half length on the way here.
    longest: f64,
    /// Half the width of the band.
    pub half_width: f64,
    curvature: f64,
    /// How fast the rulings have been turning, for each length of step.
    pub fanning: f64,
}

impl Station {
    fn across(&self) -> Point {
        self.normal.cross(&self.along)
    }

    /// A point along the ruling, across it, and over the sheet.
    pub fn local(&self, point: &Point) -> Point {
        let offset = point - self.centre;
        Point::new(
            offset.dot(&self.along),
            offset.dot(&self.across()),
            offset.dot(&self.normal),
        )
    }

    /// Whether a point in local coordinates is in the band.
    fn holds(&self, local: &Point) -> bool {
        local.y.abs() < self.half_width
            && local.z.abs() < 0.7 * self.half_width + 0.03 * local.x.abs()
    }

    /// A step across the rulings, along the sheet's curve.
    pub fn moved(&self, step: f64) -> Self {
        let rise = self.curvature * step * step / 2.0;
        let centre = self.centre + self.across() * step + self.normal * rise;
        let normal = (self.normal - self.across() * (self.curvature * step)).normalize();
        let along = (self.along + normal.cross(&self.along) * (self.fanning * step)).normalize();
        Self {
            centre,
            normal,
            along,
            ..*self
        }
    }
}

/// A station that a march could start from.
pub struct Start {
    pub station: Station,
    /// By how much the principal curvatures differ there.
    pub clarity: f64,
}

/// A station that was fitted to the sheet.
pub struct Settled {
    pub station: Station,
    /// The indices of the sheet's points that it was fitted to.
    pub band: Vec<usize>,
}

/// A point of a band, in its station's coordinates.
struct BandPoint {
    local: Point,
    index: usize,
}

/// A scan, thinned for the march.
pub struct Sheet {
    pub points: Vec<Point>,
    reach: f64,
    /// The greatest half width of a band.
    widest: f64,
}

impl Sheet {
    pub fn new(sites: &[Site], size: f64) -> Self {
        let stride = sites.len().div_ceil(SITES);
        let usual_reach = median(spread(sites.len(), 500).map(|i| sites[i].reach));
        let reach = usual_reach * (stride as f64).sqrt();
        Self {
            points: sites
                .iter()
                .step_by(stride)
                .map(|site| site.point)
                .collect(),
            reach,
            widest: (size / 25.0).max(1.5 * reach),
        }
    }

    /// A station along the flat direction at a site.
    pub fn start(&self, site: &Site) -> Option<Start> {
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
        let height = Height::fitted(&near, radius, radius, 0.0)?;

        let difference = height.ss - height.ww;
        let sign = (height.ss + height.ww).signum();
        let most_curved = 0.5 * (height.sw * sign).atan2(difference * sign);
        let along = station.across() * most_curved.cos() - along * most_curved.sin();

        // A site at the rim sees half a disc, and its curvature is less sure.
        let off_centre = near.iter().sum::<Point>().xy().norm() / near.len() as f64;
        let trust = if off_centre < 0.15 * radius {
            1.0
        } else {
            1e-3
        };
        Some(Start {
            station: Station { along, ..station },
            clarity: (difference.hypot(height.sw) + 1e-9) * trust,
        })
    }

    /// The ruling of the band round `guess`, whose ends swing by no more than `most_swing`. None if
    /// the sheet does not go on in the `sense` of the march.
    pub fn settled(&self, guess: &Station, sense: f64, most_swing: f64) -> Option<Settled> {
        let mut band = self.band(guess);
        let [from, to] = self.chord(guess, &band)?;
        band.retain(|point| (from..=to).contains(&point.local.x));

        let middle = from.midpoint(to);
        let half_length = (to - from) / 2.0 + 1e-9;
        let longest = guess.longest.max(half_length);
        let locals: Vec<Point> = band
            .iter()
            .map(|point| point.local - Point::x() * middle)
            .collect();
        let height = Height::fitted(&locals, longest, guess.half_width, 1.0)?;

        let count_ahead = locals.iter().filter(|local| sense * local.y >= 0.0).count();
        let ahead = count_ahead as f64 / locals.len() as f64;
        if ahead <= ENDED {
            return None;
        }

        // A band that the sheet's end or corner cuts short says little, and the march goes on as it
        // went.
        let cut_short = sense != 0.0 && (ahead < CUT_SHORT || half_length < 0.5 * longest);
        let swing = if cut_short { 0.0 } else { self.swing(&height) };
        let swing = swing
            .clamp(-most_swing / longest, most_swing / longest)
            .clamp(-MOST_TURN, MOST_TURN);
        let curvature = if cut_short {
            guess.curvature
        } else {
            2.0 * height.ww
        };

        let along = guess.along + guess.normal * height.s;
        let across = guess.across() + guess.normal * height.w;
        let station = Station {
            centre: guess.centre + guess.along * middle + guess.normal * height.constant,
            along: (along + across * swing).normalize(),
            normal: along.cross(&across).normalize(),
            half_length,
            longest,
            fanning: guess.fanning,
            half_width: (TURN / 2.0 / curvature.abs())
                .min(MOST_WIDENING * guess.half_width)
                .clamp(NARROWEST * self.reach, self.widest),
            curvature: curvature.clamp(-1.0 / guess.half_width, 1.0 / guess.half_width),
        };
        Some(Settled {
            station,
            band: band.iter().map(|point| point.index).collect(),
        })
    }

    fn band(&self, station: &Station) -> Vec<BandPoint> {
        self.points
            .iter()
            .enumerate()
            .map(|(index, point)| BandPoint {
                local: station.local(point),
                index,
            })
            .filter(|point| station.holds(&point.local))
            .collect()
    }

    /// Where the sheet begins and ends along the ruling of `guess`.
    fn chord(&self, guess: &Station, band: &[BandPoint]) -> Option<[f64; 2]> {
        // The chord is measured on the band's core: along a concave edge, its fringe runs on far
        // past the ruling's end.
        let core = (0.3 * guess.half_width).max(0.6 * self.reach);
        let mut along: Vec<f64> = band
            .iter()
            .filter(|point| point.local.y.abs() < core)
            .map(|point| point.local.x)
            .collect();
        along.sort_by(f64::total_cmp);

        // The runs that the last ruling reached belong to it, so a hole does not cut it short.
        let mut runs = along
            .chunk_by(|a, b| b - a < RUN_GAP * self.reach)
            .filter(|run| run[0] < guess.half_length && run[run.len() - 1] > -guess.half_length);
        let first = runs.next()?;
        let last = runs.next_back().unwrap_or(first);
        Some([first[0], last[last.len() - 1]])
    }

    /// The slope, against the ruling, of the direction in which the normal does not change. Where
    /// the sheet is nearly flat, the ruling is kept.
    fn swing(&self, height: &Height) -> f64 {
        let nearly_flat = 0.3 / self.widest / 25.0;
        -2.0 * height.sw * height.ww / (4.0 * height.ww.powi(2) + nearly_flat.powi(2))
    }
}

/// The coefficients of a height over s, along a ruling, and w, across it.
struct Height {
    constant: f64,
    s: f64,
    w: f64,
    ss: f64,
    sw: f64,
    ww: f64,
}

impl Height {
    /// The least-squares height of local points that span `length` and `width`. The fit has one
    /// more term, s w², which a cone needs, and which counts `cone` times.
    fn fitted(locals: &[Point], length: f64, width: f64, cone: f64) -> Option<Self> {
        type Terms = SVector<f64, 7>;

        if locals.len() < FEWEST_POINTS {
            return None;
        }
        let monomials = |s: f64, w: f64, cone: f64| {
            Terms::from([1.0, s, w, s * s, s * w, w * w, cone * s * w * w])
        };
        let scales = monomials(length, width, 1.0);

        let mut gram = SMatrix::<f64, 7, 7>::identity() * 1e-3 * (locals.len() as f64).sqrt();
        let mut right = Terms::zeros();
        for local in locals {
            let terms = monomials(local.x, local.y, cone).component_div(&scales);
            gram += terms * terms.transpose();
            right += terms * local.z;
        }

        let solution = gram.cholesky()?.solve(&right).component_div(&scales);
        let [constant, s, w, ss, sw, ww, _]: [f64; 7] = solution.into();
        Some(Self {
            constant,
            s,
            w,
            ss,
            sw,
            ww,
        })
    }
}
