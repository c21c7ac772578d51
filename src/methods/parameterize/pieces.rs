//! The detached sheets of a scan.

use crate::error::Result;
use crate::geometry::neighbours::Neighbours;
use crate::methods::meshing::Skin;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::Groups;

/// A site that is farther than this from the coarse mesh, in reaches, is not of it.
const ADRIFT: f64 = 2.5;

/// Sites that are adrift belong together if they are within this many reaches.
const LINK: f64 = 1.5;

/// Fewer sites than this make no sheet of their own.
const FEWEST_SITES: usize = 8;

/// Some of a scan's sites, by index, in rising order.
pub struct Piece {
    pub members: Vec<u32>,
    /// Whether they lie on a component of the coarse mesh. Otherwise they are too few for it to
    /// have seen.
    pub meshed: bool,
}

/// Divides the sites by the components of their coarse mesh, the largest first.
pub fn pieces(skin: &Skin) -> Result<Vec<Piece>> {
    let (components, component_sizes) = skin.mesh.components();
    let meshed_count = component_sizes.len();
    let mut labels: Vec<u32> = (0..skin.sites.len())
        .map(|site| components[skin.nearest_vertex(site)])
        .collect();

    let adrift: Vec<usize> = (0..labels.len())
        .filter(|&site| skin.feet[site].distance.abs() > ADRIFT * skin.sites[site].reach)
        .collect();
    let mut count = meshed_count;
    if !adrift.is_empty() {
        let (clusters, sizes) = clusters(skin, &adrift)?.labels();
        for (&site, cluster) in adrift.iter().zip(clusters) {
            if sizes[cluster as usize] >= FEWEST_SITES {
                labels[site] = meshed_count as u32 + cluster;
            }
        }
        count += sizes.len();
    }

    let groups = Groups::by_label(count, &labels);
    let mut pieces: Vec<Piece> = groups
        .iter()
        .enumerate()
        .map(|(label, members)| Piece {
            members: members.to_vec(),
            meshed: label < meshed_count,
        })
        .collect();
    pieces.retain(|piece| !piece.members.is_empty());
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.members.len()));
    Ok(pieces)
}

/// Joins those of the sites `adrift` that are near each other, by their positions in that list.
fn clusters(skin: &Skin, adrift: &[usize]) -> Result<DisjointSets> {
    let tree = Neighbours::new(adrift.iter().map(|&site| skin.sites[site].point))?;
    let mut clusters = DisjointSets::new(adrift.len());
    for (own, &site) in adrift.iter().enumerate() {
        let site = &skin.sites[site];
        for near in tree.within(&site.point, LINK * site.reach) {
            clusters.join(own as u32, near.index);
        }
    }
    Ok(clusters)
}
