//! Detail that exact faces leave out.
//!
//! A dent or a corner with too few points for a face also has too few to miss the tolerance. But
//! where strays lie apart, its points lie together.

use crate::error::{Result, Warning};
use crate::geometry::neighbours::Neighbours;
use crate::methods::prepare::Scan;
use crate::numeric::statistics::{cheapest, spread};
use crate::pipeline::report::Place;
use crate::pipeline::{Reconstruction, Rounded};

/// A point is far off at so many tolerances.
const FAR: f64 = 2.0;

/// So many of those, on one side and within the reach of one of them, show a detail. A reach holds
/// about nine points.
const TOGETHER: usize = 5;

/// The most of them that are looked at.
const MOST_TRIED: usize = 20_000;

/// A far point.
struct Miss {
    site: usize,
    distance: f64,
}

/// A warning at the deepest such detail.
pub fn warning(result: &Reconstruction, scan: &Scan) -> Result<Option<Warning>> {
    let misses = misses(result, scan);
    if misses.len() < TOGETHER {
        return Ok(None);
    }

    let site = |miss: &Miss| &scan.sites[miss.site];
    let tree = Neighbours::new(misses.iter().map(|miss| site(miss).point))?;
    let has_company = |miss: &&Miss| {
        let near = tree.within(&site(miss).point, site(miss).reach);
        let alike = near.filter(|near| misses[near.index as usize].distance * miss.distance > 0.0);
        alike.count() >= TOGETHER
    };
    let tried = spread(misses.len(), MOST_TRIED).map(|k| &misses[k]);
    let Some(deepest) = cheapest(tried.filter(has_company), |miss| -miss.distance.abs()) else {
        return Ok(None);
    };

    let place = Place {
        point: scan.normalisation.restore(&site(deepest).point),
        size: scan.size * scan.normalisation.unit,
    };
    let message = format!(
        "the points near {place} lie up to {} off the solid, so a detail there is left out; a \
         denser scan may give it faces",
        Rounded(deepest.distance.abs())
    );
    Ok(Some(
        Warning::new("detail_left_out", message).at(place.point),
    ))
}

/// Those of the sites, in their order.
fn misses(result: &Reconstruction, scan: &Scan) -> Vec<Miss> {
    let mut misses = Vec::new();
    for (index, &distance) in result.deviations.distances.iter().enumerate() {
        if distance.abs() > FAR * result.report.tolerance
            && let Some(site) = scan.owner(index)
            && scan.sites[site].point == scan.point(index)
        {
            misses.push(Miss { site, distance });
        }
    }
    misses.sort_by_key(|miss| miss.site);
    misses.dedup_by_key(|miss| miss.site);
    misses
}
