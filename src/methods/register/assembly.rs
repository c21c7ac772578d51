//! Poses from nothing: the best fit of each pair of views, chained along a maximum spanning tree
//! (Huber and Hebert, 2003). A link is refused if the groups that it joins then contradict each
//! other.

use nalgebra::{Affine3, Isometry3, Matrix3, Rotation3, UnitQuaternion};
use rayon::prelude::*;

use super::contact::{Contact, settled};
use super::features::{Feature, features};
use super::joint::{Registration, register};
use super::matching::motions;
use super::sketch::{Sketch, cell};
use crate::error::Result;
use crate::methods::prepare::Scan;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::progress::Progress;

/// How many sites of a view judge a contact, and one that may be only a seam.
const PROBES: usize = 600;
const SEAM_PROBES: usize = 3000;

/// Views lie together as they are if so many sites are on the other, and this share of those that
/// are over it.
const FEWEST_ON: usize = 12;
const AGREEMENT_AS_GIVEN: f64 = 0.8;

/// Views that were moved fit if this share of one lies on the other, with this agreement. Two
/// groups fit with the same agreement.
const LEAST_SHARE: f64 = 0.2;
const LEAST_AGREEMENT: f64 = 0.7;

/// An overlap with less grip than this could slide.
const LEAST_GRIP: f64 = 0.002;

/// Each view is tried against so many that follow it. Against the rest only while they are apart.
const NEIGHBOURS: usize = 16;

pub struct Found {
    /// For each view. The first that is not left out stays where it is.
    pub poses: Vec<Affine3<f64>>,
    /// Whether any view was searched for. If not, they lay together, or none fits another.
    pub were_searched: bool,
    /// The views that fit nowhere. They stay where they are.
    pub strangers: Vec<usize>,
    /// The views that hang on an overlap which could slide.
    pub loose: Vec<usize>,
    /// See [`Registration::apart`].
    pub apart: Vec<usize>,
}

impl From<Registration> for Found {
    fn from(Registration { poses, apart }: Registration) -> Self {
        Self {
            poses,
            were_searched: false,
            strangers: Vec::new(),
            loose: Vec::new(),
            apart,
        }
    }
}

/// Two views that fit.
#[derive(Clone, Copy)]
struct Link {
    views: [usize; 2],
    /// From the first one's sketch to the second's.
    motion: Isometry3<f64>,
    contact: Contact,
    /// Whether they lie so in their files.
    is_given: bool,
}

impl Link {
    fn new(views: [usize; 2], sketches: &[Sketch], motion: Isometry3<f64>, probes: usize) -> Self {
        let pair = views.map(|view| &sketches[view]);
        let [alike, opposed] = [1.0, -1.0].map(|side| Contact::of(pair, &motion, side, probes));
        Self {
            views,
            motion,
            contact: if opposed.on > alike.on {
                opposed
            } else {
                alike
            },
            is_given: false,
        }
    }

    fn fits(&self) -> bool {
        self.contact.share > LEAST_SHARE && self.contact.agreement() > LEAST_AGREEMENT
    }

    fn merit(&self) -> f64 {
        let Contact { share, grip, .. } = self.contact;
        let own = share * self.contact.agreement().powi(2) * (grip / LEAST_GRIP).clamp(0.1, 1.0);
        own + f64::from(u8::from(self.is_given))
    }
}

/// Refines views that lie together, and places those that do not.
pub fn find(scans: &[Scan], progress: &Progress) -> Result<Found> {
    let unmoved = vec![Affine3::identity(); scans.len()];
    let as_given = register(scans, &unmoved, true, &progress.part(0.0..0.15))?;
    let cell = cell(scans);
    let sketch = |scan| Sketch::new(scan, cell);
    let mut sketches: Vec<Sketch> = scans.par_iter().map(sketch).collect::<Result<_>>()?;

    let mut links = links_as_given(&sketches, &as_given.poses, progress)?;
    let mut groups = Groups::of(&links, &sketches, progress)?;
    let lie_together = groups.largest().len() == scans.len();
    if !lie_together {
        groups = search(&mut sketches, &mut links, &progress.part(0.2..0.85))?;
    }
    let members = groups.largest();
    if lie_together || members.len() == 1 {
        let mut found = Found::from(as_given);
        if lie_together {
            found.apart.clear();
        }
        return Ok(found);
    }

    let anchor = members[0];
    let pose = |&view: &usize| {
        let motion = groups.motion(view, anchor);
        nalgebra::convert(sketches[view].restored(&motion, &sketches[anchor]))
    };
    let mut rough: Vec<Affine3<f64>> = members.iter().map(pose).collect();
    rough[0] = Affine3::identity();
    let own: Vec<&Scan> = members.iter().map(|&view| &scans[view]).collect();
    let refined = register(&own, &rough, true, &progress.part(0.85..1.0))?;

    let mut poses = unmoved;
    for (&view, pose) in members.iter().zip(refined.poses) {
        poses[view] = pose;
    }
    let is_member = |view: &usize| members.contains(view);
    Ok(Found {
        poses,
        were_searched: true,
        strangers: (0..scans.len()).filter(|view| !is_member(view)).collect(),
        loose: groups.loose.iter().copied().filter(is_member).collect(),
        apart: Vec::new(),
    })
}

/// The pairs that lie together in their files, or once they are `refined`.
fn links_as_given(
    sketches: &[Sketch],
    refined: &[Affine3<f64>],
    progress: &Progress,
) -> Result<Vec<Link>> {
    let link = |views: [usize; 2]| -> Result<Option<Link>> {
        progress.check()?;
        let [from, to] = views.map(|view| &sketches[view]);
        let between = |motion| from.sketched(&motion, to);
        let unmoved = Link::new(views, sketches, between(Isometry3::identity()), SEAM_PROBES);
        let contact = unmoved.contact;
        let is_given = contact.on >= FEWEST_ON && contact.agreement() > AGREEMENT_AS_GIVEN;
        if is_given {
            return Ok(Some(Link {
                is_given,
                ..unmoved
            }));
        }
        let [own, other] = views.map(|view| rigid(&refined[view]));
        let moved = Link::new(views, sketches, between(other.inverse() * own), PROBES);
        Ok(Some(moved).filter(Link::fits))
    };

    // Once all are joined, no further pair can tell more.
    let mut links = Vec::new();
    let mut sets = DisjointSets::new(sketches.len());
    for apart in 1..sketches.len() {
        let mut pairs = pairs(sketches.len(), apart);
        pairs.retain(|&[a, b]| sets.find(a as u32) != sets.find(b as u32));
        let found: Vec<Option<Link>> = pairs.into_par_iter().map(link).collect::<Result<_>>()?;
        for link in found.into_iter().flatten() {
            sets.join(link.views[0] as u32, link.views[1] as u32);
            links.push(link);
        }
    }
    Ok(links)
}

fn rigid(pose: &Affine3<f64>) -> Isometry3<f64> {
    let turn: Matrix3<f64> = pose.matrix().fixed_view::<3, 3>(0, 0).into();
    let turn = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(turn));
    Isometry3::from_parts(pose.matrix().column(3).xyz().into(), turn)
}

/// The pairs of views that are so far `apart` in their list.
fn pairs(count: usize, apart: usize) -> Vec<[usize; 2]> {
    (apart..count).map(|later| [later - apart, later]).collect()
}

/// Adds the links that features suggest.
fn search(sketches: &mut [Sketch], links: &mut Vec<Link>, progress: &Progress) -> Result<Groups> {
    let count = sketches.len();
    let mut described: Vec<Vec<Feature>> = sketches.par_iter().map(features).collect();
    let near = (1..count.min(NEIGHBOURS + 1)).flat_map(|apart| pairs(count, apart));
    links.extend(found(near.collect(), sketches, &described, progress)?);
    let mut groups = Groups::of(links, sketches, progress)?;
    progress.report(0.8, None);

    for apart in NEIGHBOURS + 1..count {
        let mut pairs = pairs(count, apart);
        pairs.retain(|&[a, b]| groups.labels[a] != groups.labels[b]);
        let more = found(pairs, sketches, &described, progress)?;
        if !more.is_empty() {
            links.extend(more);
            groups = Groups::of(links, sketches, progress)?;
        }
    }

    // A view of a hollow has its normals on the other side.
    let members = groups.largest();
    let mut pairs = Vec::new();
    for view in (0..count).filter(|view| !members.contains(view)) {
        sketches[view].turn_inside_out();
        described[view] = features(&sketches[view]);
        pairs.extend(members.iter().map(|&member| [member, view]));
    }
    let more = found(pairs, sketches, &described, progress)?;
    if more.is_empty() {
        return Ok(groups);
    }
    links.extend(more);
    Groups::of(links, sketches, progress)
}

/// For each of the `pairs`, every motion under which it fits.
fn found(
    pairs: Vec<[usize; 2]>,
    sketches: &[Sketch],
    described: &[Vec<Feature>],
    progress: &Progress,
) -> Result<Vec<Link>> {
    let of_pair = |views: [usize; 2]| -> Result<Vec<Link>> {
        progress.check()?;
        let pair = views.map(|view| &sketches[view]);
        let link = |motion| {
            let motion = settled(pair, motion);
            Link {
                views,
                motion,
                contact: Contact::of(pair, &motion, 1.0, PROBES),
                is_given: false,
            }
        };
        let motions = motions(pair, views.map(|view| &described[view][..]));
        Ok(motions.into_iter().map(link).filter(Link::fits).collect())
    };
    let links: Vec<Vec<Link>> = pairs.into_par_iter().map(of_pair).collect::<Result<_>>()?;
    Ok(links.concat())
}

/// Views that are joined.
struct Groups {
    labels: Vec<usize>,
    /// From each view's sketch to its group's frame.
    motions: Vec<Isometry3<f64>>,
    loose: Vec<usize>,
}

impl Groups {
    fn of(links: &[Link], sketches: &[Sketch], progress: &Progress) -> Result<Self> {
        let mut groups = Self {
            labels: (0..sketches.len()).collect(),
            motions: vec![Isometry3::identity(); sketches.len()],
            loose: Vec::new(),
        };
        let mut links = links.to_vec();
        links.sort_by(|a, b| b.merit().total_cmp(&a.merit()));
        for link in &links {
            progress.check()?;
            groups.join(link, sketches);
        }
        Ok(groups)
    }

    fn members(&self, label: usize) -> Vec<usize> {
        (0..self.labels.len())
            .filter(|&view| self.labels[view] == label)
            .collect()
    }

    /// Of equals, the one with the earliest view.
    fn largest(&self) -> Vec<usize> {
        let all = self.labels.iter().rev().map(|&label| self.members(label));
        all.max_by_key(Vec::len).unwrap_or_default()
    }

    /// From one view's sketch to that of another in its group.
    fn motion(&self, from: usize, to: usize) -> Isometry3<f64> {
        self.motions[to].inverse() * self.motions[from]
    }

    fn join(&mut self, link: &Link, sketches: &[Sketch]) {
        let [from, to] = link.views;
        if self.labels[from] == self.labels[to] {
            return;
        }
        let [moving, staying] = link.views.map(|view| self.members(self.labels[view]));
        let shift = self.motions[to] * link.motion * self.motions[from].inverse();

        if !link.is_given {
            let contact = |&a: &usize, &b: &usize| {
                let motion = self.motions[b].inverse() * shift * self.motions[a];
                Link::new([a, b], sketches, motion, PROBES / 3).contact
            };
            let contacts: Vec<Contact> = moving
                .par_iter()
                .flat_map_iter(|a| staying.iter().map(move |b| contact(a, b)))
                .collect();
            let all = Contact {
                over: contacts.iter().map(|contact| contact.over).sum(),
                on: contacts.iter().map(|contact| contact.on).sum(),
                ..link.contact
            };
            if all.agreement() < LEAST_AGREEMENT {
                return;
            }
            if link.contact.grip < LEAST_GRIP {
                self.loose.push(if moving.len() < staying.len() {
                    from
                } else {
                    to
                });
            }
        }

        for view in moving {
            self.motions[view] = shift * self.motions[view];
            self.labels[view] = self.labels[to];
        }
    }
}
