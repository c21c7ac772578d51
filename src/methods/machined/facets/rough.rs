//! Bores and cones whose rims the CAD program only approximated.
//!
//! It may draw an intersection as a coarse spline, and put the mesh's vertices on that. No surface
//! then passes through them all, and the face falls into scraps.

use super::curved::{Curved, corners, shape_within};
use super::flats::Flats;
use super::{FREE_FORM, ROUNDING};
use crate::methods::machined::fit::{Hold, refined};
use crate::methods::machined::shape::Kind;
use crate::numeric::groups::distinct;

/// Such a vertex lies on its face within this, as a share of the size: half the least default
/// tolerance.
const ROUGHEST: f64 = 5e-4;

/// A smooth group with so many faces may be one that fell into scraps.
const FEWEST_SCRAPS: usize = 3;

/// With fewer flats, it may fit so loosely by chance.
const FEWEST_FLATS: usize = 12;

const FITTING_STEPS: usize = 30;

/// Makes one face of each smooth group that is in scraps, and that one shape nearly passes through.
pub fn gather(flats: &Flats, faces: &mut Vec<Curved>) {
    let mut owners = vec![None; flats.all.len()];
    for (index, face) in faces.iter().enumerate() {
        for &flat in &face.flats {
            owners[flat] = Some(index);
        }
    }

    for group in flats.smooth_groups(|_| true) {
        let scraps = distinct(group.iter().filter_map(|&flat| owners[flat]));
        let bare = group.iter().filter(|&&flat| owners[flat].is_none());
        let is_in_scraps = scraps.len() >= FEWEST_SCRAPS || bare.count() >= FREE_FORM;
        if is_in_scraps && let Some(whole) = one_face(flats, group) {
            for scrap in scraps {
                let own = &mut faces[scrap].flats;
                own.retain(|flat| whole.flats.binary_search(flat).is_err());
            }
            faces.push(whole);
        }
    }
    faces.retain(|face| !face.flats.is_empty());
}

/// It leans on the vertices that are true.
fn one_face(flats: &Flats, group: Vec<usize>) -> Option<Curved> {
    if group.len() < FEWEST_FLATS {
        return None;
    }
    let mut kinds = [Kind::Cylinder, Kind::Cone].into_iter();
    let rough = kinds.find_map(|kind| shape_within(flats, &group, kind, ROUGHEST))?;
    let corners = corners(flats, &group);
    Some(Curved {
        shape: refined(
            rough,
            &corners,
            ROUNDING / 10.0,
            Hold::Nothing,
            FITTING_STEPS,
        ),
        flats: group,
    })
}
