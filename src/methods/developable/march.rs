//! A first guess at the rulings of a scanned sheet, by marching across it. Unlike the dual form,
//! this passes inflections.

use nalgebra::Vector2;

use super::edges::{enclosing, past_corners};
use super::station::{Settled, Sheet, Station};
use super::{Rulings, even_places};
use crate::error::{Error, Result};
use crate::geometry::line::Line;
use crate::methods::prepare::Site;
use crate::numeric::statistics::{cheapest, spread};
use crate::progress::Progress;

/// How many sites are tried as the start of the march, and how often the best is settled.
const STARTS: usize = 60;
const START_SETTLINGS: usize = 3;

/// The most stations on each side of the start.
const MOST_STATIONS: usize = 600;

/// A step of the march, and the most that a ruling's ends swing as it settles, in half widths of
/// the band.
const STEP: f64 = 0.6;
const MOST_SWING: f64 = 0.25;

/// The weight of the last step in the running mean of how fast the rulings turn.
const FANNING_GAIN: f64 = 0.4;

/// A point is on an old track if it was first seen more than this many stations away.
const OLD_TRACK: f64 = 8.0;

/// The sheet may be closed if its first station is no farther ahead of its last than so many steps.
const WIDEST_CLOSURE: f64 = 5.0;

/// The least cosine between the normals of those two stations, and between their rulings.
const CLOSURE_COSINE: f64 = 0.5;

/// Segments across the sheet, in order, with smooth ends that enclose it.
pub fn rulings(sites: &[Site], size: f64, progress: &Progress) -> Result<Rulings> {
    let unmarchable = || {
        Error::Unsuitable(
            "the scan has too few points to find its rulings; developable needs some hundreds"
                .into(),
        )
    };
    let sheet = Sheet::new(sites, size);
    let first = first_station(&sheet, sites).ok_or_else(unmarchable)?;

    let mut seen = vec![None; sheet.points.len()];
    let mut stations = march(&sheet, first, -1.0, &mut seen, progress)?;
    stations.reverse();
    stations.push(first);
    stations.extend(march(&sheet, first, 1.0, &mut seen, progress)?);
    if stations.len() < 4 {
        return Err(unmarchable());
    }
    match lap(&stations) {
        Some(Lap { count, closure }) => segments(&stations[..count], Some(closure)),
        None => segments(&stations, None),
    }
}

/// The stations that go once round a closed sheet.
struct Lap {
    count: usize,
    /// The steps from the last of them to the first.
    closure: f64,
}

/// None unless the stations come back to the first.
fn lap(stations: &[Station]) -> Option<Lap> {
    let first = &stations[0];
    let closing_at = |index: usize| {
        let last = &stations[index];
        let ahead = last.local(&first.centre);
        let closure = ahead.y / (STEP * last.half_width);
        let meets = (0.5..WIDEST_CLOSURE).contains(&closure)
            && ahead.x.abs() < last.half_length.max(first.half_length)
            && ahead.z.abs() < last.half_width.max(ahead.y)
            && last.normal.dot(&first.normal) > CLOSURE_COSINE
            && last.along.dot(&first.along) > CLOSURE_COSINE;
        let count = index + 1;
        meets.then_some(Lap { count, closure })
    };
    (stations.len() / 2..stations.len())
        .rev()
        .find_map(closing_at)
}

/// A station where the flat direction is clearest.
fn first_station(sheet: &Sheet, sites: &[Site]) -> Option<Station> {
    let starts = spread(sites.len(), STARTS).filter_map(|i| sheet.start(&sites[i]));
    let mut first = cheapest(starts, |start| -start.clarity)?.station;
    for _ in 0..START_SETTLINGS {
        if let Some(settled) = sheet.settled(&first, 0.0, f64::INFINITY) {
            first = settled.station;
        }
    }
    Some(first)
}

/// The stations after `first`, in the `sense` 1 or −1. For each of the sheet's points, `seen` holds
/// the signed number of the first station whose band it was in.
fn march(
    sheet: &Sheet,
    first: Station,
    sense: f64,
    seen: &mut [Option<f64>],
    progress: &Progress,
) -> Result<Vec<Station>> {
    let mut stations = Vec::new();
    let mut last = first;
    while stations.len() < MOST_STATIONS {
        progress.check()?;
        let Some(Settled { station, band }) = next_station(sheet, &last, sense) else {
            break;
        };
        stations.push(station);
        last = station;

        // Round a closed sheet the march meets its own track.
        let number = sense * stations.len() as f64;
        let mut met = 0;
        for &point in &band {
            let first_seen = *seen[point].get_or_insert(number);
            if (first_seen - number).abs() > OLD_TRACK {
                met += 1;
            }
        }
        if 2 * met > band.len() {
            break;
        }
    }
    Ok(stations)
}

/// One step on from `last`. None at the sheet's end.
fn next_station(sheet: &Sheet, last: &Station, sense: f64) -> Option<Settled> {
    let step = sense * STEP * last.half_width;
    let most_swing = MOST_SWING * last.half_width;
    let rough = sheet.settled(&last.moved(step), sense, most_swing)?;
    let mut settled = sheet.settled(&rough.station, sense, most_swing)?;

    let next = &mut settled.station;
    let fanning = next.along.dot(&next.normal.cross(&last.along)) / step;
    next.fanning += FANNING_GAIN * (fanning - last.fanning);
    Some(settled)
}

/// The stations' rulings, between smooth edges. A closed sheet has a [`Lap::closure`].
fn segments(stations: &[Station], closure: Option<f64>) -> Result<Rulings> {
    // Lengths along the rulings are measured from a curve that crosses them squarely.
    let mut base = stations[0].centre;
    let mut bases = Vec::new();
    let mut ranges = Vec::new();
    for station in stations {
        base = station.centre + station.along * station.along.dot(&(base - station.centre));
        let middle = station.along.dot(&(station.centre - base));
        bases.push(base);
        ranges.push(Vector2::new(-station.half_length, station.half_length).add_scalar(middle));
    }

    let mut places = even_places(stations.len());
    if let Some(closure) = closure {
        // That curve need not close, so its miss is shared out round the sheet.
        let miss = stations[0].along.dot(&(base - bases[0]));
        let steps = (stations.len() - 1) as f64 + closure;
        for (k, station) in stations.iter().enumerate() {
            places[k] = k as f64 / steps;
            bases[k] -= station.along * (miss * places[k]);
            ranges[k].add_scalar_mut(miss * places[k]);
        }
    } else {
        ranges = past_corners(ranges);
    }

    let closed = closure.is_some();
    let ends = enclosing(&places, &ranges, closed)?;
    let segment = |k: usize| {
        let range = ends.at(places[k]);
        let [from, to] = [range.x, range.y].map(|s| bases[k] + stations[k].along * s);
        Line::segment(from, to).embedded()
    };
    Ok(Rulings {
        segments: (0..stations.len()).map(segment).collect(),
        places,
        closed,
    })
}
