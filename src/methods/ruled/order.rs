//! Putting unordered lines or planes in order with a Kohonen chain.

use nalgebra::SVector;
use rand::RngExt;

use crate::error::Result;
use crate::geometry::along_segment;
use crate::methods::neural::som::{Lattice, Map, Metric, Phase};
use crate::numeric::parallel;
use crate::numeric::random::generator;
use crate::numeric::statistics::{cheapest, running_totals};
use crate::progress::Progress;

/// The chain orders at most this many members, which are far apart. The rest fall in between them.
const MOST_LANDMARKS: usize = 100;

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
        let mut landmarks = landmarks::<D, M>(members);
        if landmarks.len() < 2 {
            return Ok(None);
        }
        let (indices, steps) = match known.given {
            true => ((0..members.len()).collect(), 0),
            false => chain::<D, M>(members, &landmarks, known.seed, progress)?,
        };
        if !known.given {
            landmarks = indices.clone();
        }
        let mut path: Vec<SVector<f64, D>> = Vec::new();
        indices.iter().for_each(|&index| {
            path.push(
                path.last()
                    .map_or(members[index], |last| M::facing(&members[index], last)),
            )
        });
        let lengths: Vec<f64> = path
            .windows(2)
            .map(|pair| (pair[1] - pair[0]).norm())
            .collect();
        // A family that comes back mirrored, as a Möbius band does, has a long gap here and stays open.
        let (gap, longest) = (
            (path[0] - path[path.len() - 1]).norm(),
            lengths.iter().copied().fold(0.0, f64::max),
        );
        let closed = landmarks.len() > 2
            && known
                .closed
                .unwrap_or(gap < 2.0 * longest && gap < 0.3 * lengths.iter().sum::<f64>());
        path.extend(closed.then_some(path[0]));
        let stations = running_totals(path.windows(2).map(|pair| (pair[1] - pair[0]).norm()));
        let mut placed: Vec<(f64, usize, SVector<f64, D>)> = match known.given {
            true => (0..members.len())
                .map(|index| (stations[index], index, path[index]))
                .collect(),
            false => {
                let found = parallel::map(members.len(), progress, |index| {
                    Some(place::<D, M>(&members[index], &path, &stations, closed))
                })?;
                found
                    .into_iter()
                    .flatten()
                    .enumerate()
                    .map(|(index, (place, member))| (place, index, member))
                    .collect()
            }
        };
        placed.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (first, last) = if closed {
            (0.0, stations[path.len() - 1])
        } else {
            (placed[0].0, placed[placed.len() - 1].0)
        };
        let (places, (indices, members)) = placed
            .into_iter()
            .map(|(place, index, member)| ((place - first) / (last - first), (index, member)))
            .unzip();
        Ok(Some(Self {
            members,
            indices,
            places,
            closed,
            steps,
        }))
    }
}

/// Members that are far apart, each the farthest from those before.
fn landmarks<const D: usize, M: Metric<D>>(members: &[SVector<f64, D>]) -> Vec<usize> {
    let (mut chosen, mut gaps, mut widest) = (Vec::new(), vec![f64::INFINITY; members.len()], 0.0);
    // Among very many, some must be noise apart, and a chain through those would zigzag.
    while chosen.len()
        < if members.len() > 2 * MOST_LANDMARKS {
            MOST_LANDMARKS * 2 / 3
        } else {
            MOST_LANDMARKS
        }
    {
        let Some(next) = cheapest(0..members.len(), |&index| -gaps[index])
            .filter(|&index| gaps[index] > 1e-16 * widest)
        else {
            break;
        };
        widest = if chosen.len() == 1 {
            gaps[next]
        } else {
            widest
        };
        chosen.push(next);
        gaps.iter_mut()
            .zip(members)
            .for_each(|(gap, member)| *gap = gap.min(M::distance_squared(member, &members[next])));
    }
    chosen
}

/// The landmarks in the order of a trained chain of four times as many nodes, and the steps that it took.
fn chain<const D: usize, M: Metric<D>>(
    members: &[SVector<f64, D>],
    landmarks: &[usize],
    seed: u64,
    progress: &Progress,
) -> Result<(Vec<usize>, usize)> {
    let (count, mut random) = (landmarks.len(), generator(seed));
    let samples: Vec<SVector<f64, D>> = landmarks.iter().map(|&index| members[index]).collect();
    let mean = samples
        .iter()
        .map(|sample| M::facing(sample, &samples[0]))
        .sum::<SVector<f64, D>>()
        / count as f64;
    let mut map = Map::new(Lattice::Chain(4 * count), |_| {
        mean.lerp(
            &M::facing(&samples[random.random_range(0..count)], &mean),
            0.05,
        )
    });
    map.train::<M>(
        (&samples, None),
        Phase {
            steps: 100 * count,
            sigma: [count as f64, 0.5],
            rate: [0.5, 0.05],
        },
        &mut random,
        progress,
        |_| true,
    )?;
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_cached_key(|&landmark| map.winner::<M>(&samples[landmark]));
    untangle(&mut order, |a, b| {
        M::distance_squared(&samples[a], &samples[b]).sqrt()
    });
    Ok((
        order
            .into_iter()
            .map(|landmark| landmarks[landmark])
            .collect(),
        map.steps,
    ))
}

/// Reverses stretches of a path while that shortens it (2-opt). It is taken as a tour through one more stop, which
/// is at no distance from any, so that its ends can change too.
fn untangle(order: &mut Vec<usize>, distance: impl Fn(usize, usize) -> f64) {
    const NOWHERE: usize = usize::MAX;
    order.push(NOWHERE);
    let (count, step) = (order.len(), |a: usize, b: usize| {
        if a == NOWHERE || b == NOWHERE {
            0.0
        } else {
            distance(a, b)
        }
    });
    loop {
        let mut shortened = false;
        for (i, j) in (1..count).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let [a, b, c, d] = [i, i + 1, j, (j + 1) % count].map(|k| order[k]);
            if step(a, c) + step(b, d) < (1.0 - 1e-9) * (step(a, b) + step(c, d)) {
                order[i + 1..=j].reverse();
                shortened = true;
            }
        }
        // The one move that reversals miss: joining the ends, and cutting the longest step instead.
        let end = order.iter().position(|&stop| stop == NOWHERE).unwrap_or(0);
        order.rotate_left(end + 1);
        let longest = cheapest(1..count - 1, |&k| -step(order[k - 1], order[k])).unwrap_or(1);
        if step(order[count - 2], order[0])
            < (1.0 - 1e-9) * step(order[longest - 1], order[longest])
        {
            order[..count - 1].rotate_left(longest);
        } else if !shortened {
            order.pop();
            return;
        }
    }
}

/// How far along a path a member lies, and the member with the path's sign.
fn place<const D: usize, M: Metric<D>>(
    member: &SVector<f64, D>,
    path: &[SVector<f64, D>],
    stations: &[f64],
    closed: bool,
) -> (f64, SVector<f64, D>) {
    let gap = |&side: &usize| {
        let facing = M::facing(member, &path[side]);
        (path[side].lerp(
            &path[side + 1],
            along_segment(&facing, &path[side], &path[side + 1]),
        ) - facing)
            .norm_squared()
    };
    let side = cheapest(0..path.len() - 1, gap).unwrap_or(0);
    let (facing, step) = (M::facing(member, &path[side]), path[side + 1] - path[side]);
    let along = (facing - path[side]).dot(&step) / step.norm();
    let (least, most) = (
        if side == 0 && !closed { f64::MIN } else { 0.0 },
        if side + 2 == path.len() && !closed {
            f64::MAX
        } else {
            step.norm()
        },
    );
    (stations[side] + along.clamp(least, most), facing)
}
