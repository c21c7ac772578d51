//! Lines or planes in order, with where each lies along their family.

use nalgebra::SVector;

use super::chain::{chain, landmarks};
use crate::error::Result;
use crate::geometry::along_segment;
use crate::methods::neural::som::Metric;
use crate::numeric::parallel;
use crate::numeric::statistics::{cheapest, running_totals};
use crate::progress::Progress;

/// A path is taken as closed if the gap between its ends is less than this many of its longest
/// steps, and less than this share of its length.
const CLOSING_STEPS: f64 = 2.0;
const CLOSING_SHARE: f64 = 0.3;

/// What the user knows of the order.
#[derive(Clone, Copy, Default)]
pub struct Arrangement {
    /// The members come in order.
    pub given: bool,
    pub closed: Option<bool>,
    pub seed: u64,
}

/// Members in order, each with the sign that follows on from the one before.
pub struct Sequence<const D: usize> {
    pub members: Vec<SVector<f64, D>>,
    /// Each one's index in the input.
    pub indices: Vec<usize>,
    /// Where each lies, rising from 0 to 1.
    pub places: Vec<f64>,
    pub closed: bool,
    /// The number of samples presented to the chain.
    pub steps: usize,
}

impl<const D: usize> Sequence<D> {
    /// None if there are not two different members.
    pub fn new<M: Metric<D>>(
        members: &[SVector<f64, D>],
        known: Arrangement,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        let landmarks = landmarks::<D, M>(members);
        if landmarks.len() < 2 {
            return Ok(None);
        }

        let (order, steps) = if known.given {
            ((0..members.len()).collect(), 0)
        } else {
            chain::<D, M>(members, &landmarks, known.seed, progress)?
        };
        let corners = aligned::<D, M>(members, &order);
        let closed = landmarks.len() > 2 && known.closed.unwrap_or_else(|| comes_back(&corners));
        let path = Path::new(corners, closed);

        let mut placed = if known.given {
            (0..members.len()).map(|index| path.corner(index)).collect()
        } else {
            path.place_all::<M>(members, progress)?
        };
        placed.sort_by(|a, b| a.station.total_cmp(&b.station));

        let [first, last] = if closed {
            [0.0, path.length()]
        } else {
            [placed[0].station, placed[placed.len() - 1].station]
        };
        let place = |placed: &Placed<D>| (placed.station - first) / (last - first);
        Ok(Some(Self {
            members: placed.iter().map(|placed| placed.member).collect(),
            indices: placed.iter().map(|placed| placed.index).collect(),
            places: placed.iter().map(place).collect(),
            closed,
            steps,
        }))
    }
}

/// The members in `order`, each with the sign that follows on from the one before.
fn aligned<const D: usize, M: Metric<D>>(
    members: &[SVector<f64, D>],
    order: &[usize],
) -> Vec<SVector<f64, D>> {
    let mut corners = Vec::new();
    for &index in order {
        let corner = match corners.last() {
            Some(last) => M::facing(&members[index], last),
            None => members[index],
        };
        corners.push(corner);
    }
    corners
}

fn step_lengths<const D: usize>(corners: &[SVector<f64, D>]) -> impl Iterator<Item = f64> {
    corners.windows(2).map(|pair| (pair[1] - pair[0]).norm())
}

/// Whether a path ends near its start. A family that comes back mirrored, as a Möbius band does,
/// has a long gap here and stays open.
fn comes_back<const D: usize>(corners: &[SVector<f64, D>]) -> bool {
    let gap = (corners[0] - corners[corners.len() - 1]).norm();
    let longest = step_lengths(corners).fold(0.0, f64::max);
    let length: f64 = step_lengths(corners).sum();
    gap < CLOSING_STEPS * longest && gap < CLOSING_SHARE * length
}

/// A member on a path.
struct Placed<const D: usize> {
    /// Its index in the input.
    index: usize,
    /// With the path's sign.
    member: SVector<f64, D>,
    /// How far along the path it lies.
    station: f64,
}

/// A polyline through some or all of the members.
struct Path<const D: usize> {
    /// If it is closed, the first comes again at the end.
    corners: Vec<SVector<f64, D>>,
    /// How far along it each corner lies.
    stations: Vec<f64>,
    closed: bool,
}

impl<const D: usize> Path<D> {
    fn new(mut corners: Vec<SVector<f64, D>>, closed: bool) -> Self {
        if closed {
            corners.push(corners[0]);
        }
        let stations = running_totals(step_lengths(&corners));
        Self {
            corners,
            stations,
            closed,
        }
    }

    fn length(&self) -> f64 {
        self.stations[self.corners.len() - 1]
    }

    /// A member of a path that runs through them all, in the order of the input.
    fn corner(&self, index: usize) -> Placed<D> {
        Placed {
            index,
            member: self.corners[index],
            station: self.stations[index],
        }
    }

    fn place_all<M: Metric<D>>(
        &self,
        members: &[SVector<f64, D>],
        progress: &Progress,
    ) -> Result<Vec<Placed<D>>> {
        // A vector of any length has no default for the results to start from, but an option does.
        let found = parallel::map(members.len(), progress, |index| {
            Some(self.place::<M>(&members[index]))
        })?;
        let placed = |(index, (station, member))| Placed {
            index,
            member,
            station,
        };
        Ok(found
            .into_iter()
            .flatten()
            .enumerate()
            .map(placed)
            .collect())
    }

    /// How far along the path a member lies, and the member with the path's sign.
    fn place<M: Metric<D>>(&self, member: &SVector<f64, D>) -> (f64, SVector<f64, D>) {
        let sides = self.corners.len() - 1;
        let gap = |&side: &usize| {
            let from = &self.corners[side];
            let to = &self.corners[side + 1];
            let facing = M::facing(member, from);
            let foot = from.lerp(to, along_segment(&facing, from, to));
            (foot - facing).norm_squared()
        };
        let side = cheapest(0..sides, gap).unwrap_or(0);

        let from = self.corners[side];
        let step = self.corners[side + 1] - from;
        let facing = M::facing(member, &from);
        let along = (facing - from).dot(&step) / step.norm();

        // An open path goes on straight past its ends.
        let at_start = !self.closed && side == 0;
        let at_end = !self.closed && side + 1 == sides;
        let least = if at_start { f64::MIN } else { 0.0 };
        let most = if at_end { f64::MAX } else { step.norm() };
        (self.stations[side] + along.clamp(least, most), facing)
    }
}
