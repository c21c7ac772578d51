//! Where a band that goes all the way round is cut: between its own ends, if it has any, and
//! otherwise along a short ruling that misses its holes.

use super::trim;
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Evaluator, Foot, Frame};
use crate::geometry::polygon::{sides, signed_area};
use crate::geometry::region::Region;
use crate::methods::fit::Sheet;
use crate::methods::ruled::ruling;
use crate::numeric::parallel;
use crate::numeric::statistics::{cheapest, mean, quantile, rms};
use crate::progress::Progress;

/// A gap or a step is the band's ends if it is this many times as large as those that come by
/// chance. A scanner that drops one line leaves a gap of twice the usual.
const OUTSTANDING: f64 = 2.5;

/// The gap of this rank, from the widest, is one that comes by chance.
const CHANCE_RANK: f64 = 8.0;

/// A step is measured between the mean heights of so many samples on each side.
const STEP_SAMPLES: usize = 24;

/// The turns over which an outline is followed before it is taken to have no end.
const TURNS: Bounds<2> = Bounds {
    min: Uv::new(-2.0, 0.0),
    max: Uv::new(2.0, 1.0),
};

/// The rulings that are tried as the cut.
const CANDIDATES: usize = 720;

/// The cut keeps so many of them between itself and a hole, if it can.
const CLEARANCE: usize = 12;

/// A cut lies at one of so many places in a span, so that it leaves no sliver of one.
const PLACES_A_SPAN: f64 = 8.0;

/// Opens a closed strip between the band's ends, if they face each other along a ruling.
pub fn open_at_ruling(sheet: &mut Sheet, tolerance: f64, progress: &Progress) -> Result<()> {
    let mut feet: Vec<Foot> = sheet.samples.iter().map(|sample| sample.foot).collect();
    feet.sort_unstable_by(|a, b| a.uv.x.total_cmp(&b.uv.x));
    match gap(&feet, &Evaluator::new(&sheet.patch)).or_else(|| step(&feet, tolerance)) {
        Some(start) => open(sheet, |uv| f64::from(uv.x < start), progress),
        None => Ok(()),
    }
}

/// Moves the start of a closed strip to where it is best cut, or opens it if its outline shows that
/// the band has ends of its own.
pub fn place(sheet: &mut Sheet, progress: &Progress) -> Result<()> {
    trim(sheet, &progress.silent())?;
    let region = sheet.patch.region().into_owned();
    match unwound(&region) {
        Some(blank) => open(sheet, |uv| turn_onto(&blank, uv), progress),
        None => {
            start_at(sheet, best_cut(&Evaluator::new(&sheet.patch), &region));
            Ok(())
        }
    }
}

/// Counts u from about `start` on a closed strip of even spans. The surface stays as it is.
fn start_at(sheet: &mut Sheet, start: f64) {
    let [around, across] = sheet.patch.bases.clone();
    let spans = around.spans() as f64;
    let first = (start * spans * PLACES_A_SPAN).round() / PLACES_A_SPAN;

    let knots = (1..=around.spans()).map(|k| (k as f64 - first.fract()) / spans);
    let mut breaks = vec![0.0];
    breaks.extend(knots.filter(|&knot| knot < 1.0));
    breaks.push(1.0);

    let window = Bounds {
        min: Uv::new(first / spans, 0.0),
        max: Uv::new(first / spans + 1.0, 1.0),
    };
    sheet.rebase(&window, [Basis::new(3, &breaks, true), across]);
    for sample in &mut sheet.samples {
        sample.foot.uv.x = sample.foot.uv.x.rem_euclid(1.0);
    }
}

/// The end of an empty strip between two rulings that is too wide for chance. This finds a slit
/// far narrower than an outline can. The `feet` are in the order of u.
fn gap(feet: &[Foot], surface: &Evaluator) -> Option<f64> {
    let middles: Vec<Frame> = feet
        .iter()
        .map(|foot| surface.frame(&Uv::new(foot.uv.x, 0.5)))
        .collect();
    let areas: Vec<f64> = sides(&middles)
        .map(|(a, b)| (b.point - a.point).cross(&a.dv).norm())
        .collect();

    let widest = cheapest(0..areas.len(), |&k| -areas[k])?;
    let share = 1.0 - CHANCE_RANK / areas.len() as f64;
    let by_chance = quantile(areas.iter().copied(), share);
    if areas[widest] > OUTSTANDING * by_chance {
        Some(feet[(widest + 1) % feet.len()].uv.x)
    } else {
        None
    }
}

/// The one ruling, if any, at which the samples' heights jump by more than `tolerance`, as where
/// one end of a rolled sheet stands proud of the other.
fn step(feet: &[Foot], tolerance: f64) -> Option<f64> {
    let count = feet.len();
    if count < 8 * STEP_SAMPLES {
        return None;
    }
    let heights = |from: usize| (from..from + STEP_SAMPLES).map(|k| feet[k % count].distance);
    let means: Vec<f64> = (0..count).map(|from| mean(heights(from))).collect();
    let jump = |from: usize| (means[(from + STEP_SAMPLES) % count] - means[from]).abs();
    let highest = cheapest(0..count, |&from| -jump(from))?;

    let elsewhere = (2 * STEP_SAMPLES..count - 2 * STEP_SAMPLES).map(|k| (highest + k) % count);
    let by_chance = elsewhere.map(jump).fold(0.0, f64::max);
    let scatter = rms(heights(highest).map(|height| height - means[highest]));
    if jump(highest) > tolerance.max(OUTSTANDING * by_chance.max(scatter)) {
        Some(feet[(highest + STEP_SAMPLES) % count].uv.x)
    } else {
        None
    }
}

/// The outline of the band in one piece, where u does not wrap. None if it goes round without end.
fn unwound(region: &Region) -> Option<Region> {
    let mut loops = Vec::new();
    for turn in turns() {
        for corners in region.loops() {
            loops.push(corners.iter().map(|uv| uv + Uv::x() * turn).collect());
        }
    }
    let repeated = Region::enclosed_by(&loops, &TURNS);

    let bounds = |corners: &[Uv]| Bounds::of(corners.iter().copied());
    let outlines = || repeated.islands().map(|island| &island[0]);
    if outlines().any(|corners| bounds(corners).extent().x >= TURNS.extent().x) {
        return None;
    }
    let whole = outlines().filter(|corners| {
        let Bounds { min, max } = bounds(corners);
        TURNS.min.x < min.x && max.x < TURNS.max.x
    });
    let largest = cheapest(whole, |corners| -signed_area(corners))?;
    Some(Region::new(vec![largest.clone()]))
}

fn turns() -> impl Iterator<Item = f64> {
    (TURNS.min.x as i32..TURNS.max.x as i32).map(f64::from)
}

/// The whole turns that bring `uv` into the `blank`, or else nearest to it.
fn turn_onto(blank: &Region, uv: &Uv) -> f64 {
    let turned = |turn: f64| uv + Uv::x() * turn;
    let distance = |&turn: &f64| {
        let corners = blank.loops().iter().flatten();
        corners
            .map(|corner| (corner - turned(turn)).norm_squared())
            .fold(f64::INFINITY, f64::min)
    };
    turns()
        .find(|&turn| blank.contains(&turned(turn)))
        .or_else(|| cheapest(turns(), distance))
        .unwrap_or(0.0)
}

/// Moves each foot on by `turn` whole turns, and makes the strip an open one over them.
fn open(sheet: &mut Sheet, turn: impl Fn(&Uv) -> f64 + Sync, progress: &Progress) -> Result<()> {
    parallel::update(&mut sheet.samples, progress, |_, sample| {
        sample.foot.uv.x += turn(&sample.foot.uv);
    })?;

    let mut window = Bounds::of(sheet.samples.iter().map(|sample| sample.foot.uv));
    window.min.y = 0.0;
    window.max.y = 1.0;
    let [around, across] = sheet.patch.bases.clone();
    let spans = (around.spans() as f64 * window.extent().x).ceil() as usize;
    let along = Basis::uniform(3, 3 + spans.max(1), false);
    sheet.rebase(&window, [along, across]);
    Ok(())
}

/// What a cut along one ruling would pass through.
struct Cut {
    holes: usize,
    /// The length of sheet.
    length: f64,
}

/// The u of the ruling that is shortest among those that are farthest from a hole.
fn best_cut(surface: &Evaluator, region: &Region) -> f64 {
    let across = region.transposed();
    let place = |k: usize| (k as f64 + 0.5) / CANDIDATES as f64;
    let cut = |k: usize| {
        let mut crossings: Vec<f64> = across.crossings(place(k)).collect();
        crossings.sort_by(f64::total_cmp);
        let (pieces, _) = crossings.as_chunks::<2>();
        let share: f64 = pieces.iter().map(|[from, to]| to - from).sum();
        Cut {
            holes: pieces.len().saturating_sub(1),
            length: share * ruling(surface, place(k)).direction.norm(),
        }
    };
    let cuts: Vec<Cut> = (0..CANDIDATES).map(cut).collect();

    // The longest cut nearby stands for a ruling, so that none is chosen for grazing a notch.
    let near = |k: usize, reach: usize| {
        let cuts = &cuts;
        (0..=2 * reach).map(move |step| &cuts[(k + CANDIDATES + step - reach) % CANDIDATES])
    };
    let holes = |k: usize| -> Vec<Option<usize>> {
        let most = |reach: usize| near(k, reach).map(|cut| cut.holes).max();
        (0..=CLEARANCE).map(most).collect()
    };
    let length = |&k: &usize| near(k, CLEARANCE).map(|cut| cut.length).fold(0.0, f64::max);

    let fewest = (0..CANDIDATES).map(holes).min().unwrap_or_default();
    let clearest = (0..CANDIDATES).filter(|&k| holes(k) == fewest);
    place(cheapest(clearest, length).unwrap_or(0))
}
