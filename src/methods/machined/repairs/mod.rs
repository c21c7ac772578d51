//! Where surfaces do not meet as the labels say, changing the labels.

mod exact;
mod floors;
mod free;
mod scabs;

pub use floors::add_floors;
pub use scabs::Scab;

use super::network::{Edge, Flaw, Network};
use super::regions::{NONE, Regions};
use super::surface::Surface;
use crate::error::Result;
use crate::geometry::Point;
use crate::progress::Progress;

/// A flaw is one that came before if it is within so many of the mesh's longest edges of it.
const SAME_PLACE: f64 = 3.0;

/// A region with less than this share of the area may go to its neighbours.
const SMALL: f64 = 0.002;

/// One with less than this share may become a relief.
const MINOR: f64 = 0.006;

/// Reliefs first cover a ball of so many of the mesh's longest edges round a flaw, and then ever
/// more.
const COVERED: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
enum Remedy {
    /// Two faces are one.
    Join,
    /// A third face runs between two.
    Bridge,
    /// A new narrow face does.
    Insert,
    /// Fine detail on a face becomes one relief.
    Emboss,
    /// A small face goes to neighbours that fit it nearly as well.
    GiveUp,
    /// A narrow relief takes the place of an edge.
    Patch,
    /// A small face becomes a relief.
    SetFree,
    /// A small relief goes to a larger one.
    Absorb,
    /// All round the flaw becomes reliefs.
    Cover,
    /// A small face goes to its neighbours, whatever that costs.
    Drop,
}

/// Remedies in the order in which they are tried, each with how often that may have been in one
/// place.
type Course = &'static [(Remedy, usize)];

/// This keeps the faces exact where it can, but a wrong guess may make more flaws than it mends.
const GENTLE: Course = &[
    (Remedy::Join, 1),
    (Remedy::Bridge, 1),
    (Remedy::Insert, 1),
    (Remedy::Emboss, 2),
    (Remedy::GiveUp, 2),
    (Remedy::Patch, 1),
    (Remedy::SetFree, 2),
    (Remedy::Absorb, 2),
    (Remedy::Cover, 2),
    (Remedy::Drop, 2),
    (Remedy::Cover, 4),
];

/// These guess nothing, and leave more reliefs.
const BLUNT: Course = &[
    (Remedy::Emboss, 2),
    (Remedy::SetFree, 2),
    (Remedy::Patch, 1),
    (Remedy::Absorb, 1),
    (Remedy::Cover, 2),
    (Remedy::Drop, 2),
    (Remedy::Absorb, 3),
    (Remedy::Cover, 4),
];
const BLUNTEST: Course = &[
    (Remedy::Emboss, 1),
    (Remedy::GiveUp, 1),
    (Remedy::Cover, 1),
    (Remedy::SetFree, 2),
    (Remedy::Absorb, 2),
    (Remedy::Drop, 2),
    (Remedy::Cover, 5),
];

/// What was tried where.
pub struct History {
    course: Course,
    tried: Vec<Treatment>,
}

struct Treatment {
    place: Point,
    remedy: Remedy,
}

/// One round of repairs.
struct Round<'a, 'g> {
    regions: &'a mut Regions<'g>,
    network: &'a Network,
    /// As they were before the round.
    pieces: Vec<Vec<usize>>,
    piece_of: Vec<usize>,
    /// The regions that are to become reliefs.
    doomed: Vec<usize>,
    /// The vertices of the walls that went with a piece that was given up.
    razed: Vec<usize>,
}

impl History {
    /// One for each course of repairs, the best first.
    pub fn courses() -> [Self; 3] {
        [GENTLE, BLUNT, BLUNTEST].map(|course| Self {
            course,
            tried: Vec::new(),
        })
    }

    /// The places that were mended with reliefs.
    pub fn patched(&self) -> Vec<Point> {
        let lays_relief = [
            Remedy::Emboss,
            Remedy::Patch,
            Remedy::SetFree,
            Remedy::Cover,
        ];
        let mut places = Vec::new();
        for Treatment { place, remedy } in &self.tried {
            if lays_relief.contains(remedy) {
                places.push(*place);
            }
        }
        places
    }

    /// Treats each flaw that is not beside one already treated. Tells whether any was.
    pub fn repair(
        &mut self,
        regions: &mut Regions,
        network: &Network,
        flaws: &[Flaw],
        progress: &Progress,
    ) -> Result<bool> {
        let reach = SAME_PLACE * regions.ground.spacing;
        let labels = regions.labels.clone();
        let before = self.tried.len();
        let mut round = Round::new(regions, network);
        for flaw in flaws {
            let is_here = |treatment: &&Treatment| (treatment.place - flaw.place).norm() < reach;
            let mut astride = flaw.edges.iter().flat_map(|edge| &edge.astride);
            let is_changed = astride.any(|&vertex| round.regions.labels[vertex] != labels[vertex]);
            if is_changed
                || self.tried[before..]
                    .iter()
                    .any(|treatment| is_here(&treatment))
            {
                continue;
            }

            for &(remedy, most) in self.course {
                let here = self.tried.iter().filter(is_here);
                let times = here.filter(|treatment| treatment.remedy == remedy).count();
                if times < most && round.apply(remedy, flaw, times) {
                    let place = flaw.place;
                    self.tried.push(Treatment { place, remedy });
                    break;
                }
            }
        }

        let is_treated = self.tried.len() > before;
        let Round {
            regions,
            doomed,
            razed,
            ..
        } = round;
        for vertex in razed {
            self.forget_walls(&regions.ground.nodes[vertex].point, reach);
        }
        if !regions.fill() {
            return Ok(false);
        }
        if !doomed.is_empty() {
            let doomed: Vec<bool> = (0..regions.surfaces.len())
                .map(|label| doomed.contains(&label))
                .collect();
            regions.set_free(&doomed, progress)?;
        }
        Ok(is_treated)
    }

    /// Lets those that stood within `reach` of a point be put up again.
    fn forget_walls(&mut self, point: &Point, reach: f64) {
        self.tried.retain(|Treatment { place, remedy }| {
            *remedy != Remedy::Insert || (place - point).norm() > reach
        });
    }
}

impl<'a, 'g> Round<'a, 'g> {
    fn new(regions: &'a mut Regions<'g>, network: &'a Network) -> Self {
        let pieces = regions.pieces();
        let mut piece_of = vec![NONE; regions.labels.len()];
        for (index, piece) in pieces.iter().enumerate() {
            for &vertex in piece {
                piece_of[vertex] = index;
            }
        }
        Self {
            regions,
            network,
            pieces,
            piece_of,
            doomed: Vec::new(),
            razed: Vec::new(),
        }
    }

    /// It was applied so many `times` at this place before.
    fn apply(&mut self, remedy: Remedy, flaw: &Flaw, times: usize) -> bool {
        let ground = self.regions.ground;
        let is_under =
            |share: f64| move |piece: &Vec<usize>| ground.area(piece) < share * ground.area;
        let is_exact = |surface: &Surface| matches!(surface, Surface::Exact(_));
        match remedy {
            Remedy::Join => flaw.edges.iter().any(|edge| self.join(edge)),
            Remedy::Bridge => self.bridge(flaw),
            Remedy::Insert => flaw.edges.first().is_some_and(|edge| self.insert(edge)),
            Remedy::Patch => flaw.edges.first().is_some_and(|edge| self.patch(edge)),
            Remedy::Emboss => self.emboss(flaw),
            Remedy::GiveUp | Remedy::Drop => {
                let piece = self
                    .smallest(flaw, |surface| !surface.is_unseen())
                    .filter(is_under(SMALL));
                let piece =
                    piece.filter(|piece| remedy == Remedy::Drop || self.is_dispensable(piece));
                piece.is_some_and(|piece| self.give_up(&piece))
            }
            Remedy::SetFree => {
                let piece = self.smallest(flaw, is_exact).filter(is_under(MINOR));
                piece.is_some_and(|piece| self.set_free(&piece))
            }
            Remedy::Absorb => {
                let piece = self
                    .smallest(flaw, Surface::is_free)
                    .filter(is_under(SMALL / 2.0));
                piece.is_some_and(|piece| self.absorb(&piece))
            }
            Remedy::Cover => self.cover(flaw, COVERED * (times + 1) as f64 * ground.spacing),
        }
    }

    /// The smallest piece beside a flaw's edges whose surface is wanted.
    fn smallest(&self, flaw: &Flaw, is_wanted: impl Fn(&Surface) -> bool) -> Option<Vec<usize>> {
        let astride = flaw.edges.iter().flat_map(|edge| &edge.astride);
        let astride = astride.filter(|&&vertex| self.regions.labels[vertex] != NONE);
        let wanted = astride.filter(|&&vertex| is_wanted(self.regions.surface_at(vertex)));
        let pieces = wanted.map(|&vertex| &self.pieces[self.piece_of[vertex]]);
        pieces.min_by_key(|piece| piece.len()).cloned()
    }

    /// The pieces on the left and on the right of an edge.
    fn pieces_beside(&self, edge: &Edge) -> Option<[&Vec<usize>; 2]> {
        let [left, right] = edge.faces.map(|face| {
            let vertex = edge
                .astride
                .iter()
                .find(|&&vertex| self.regions.labels[vertex] == face)?;
            Some(&self.pieces[self.piece_of[*vertex]])
        });
        Some([left?, right?])
    }
}
