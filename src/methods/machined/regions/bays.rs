//! Tiles that are left over at the edge of a relief.
//!
//! Along a crease, half of a tile's outline is sharp, so it passes for a drawn face. It shows for
//! what it is once a single relief has taken the place of all its other neighbours.

use super::{Border, CREASE, Regions};
use crate::error::Result;
use crate::methods::machined::shape::Kind;
use crate::methods::machined::surface::Surface;
use crate::progress::Progress;

/// A bay's normals have more than this cosine with its relief's: 8°.
const FLUSH: f64 = 0.99;

/// The relief runs along at least this share of its outline.
const LEAST_SHORE: f64 = 0.4;

/// It has at most this share of the relief's area.
const LARGEST_BAY: f64 = 0.1;

impl Regions<'_> {
    /// Gives each relief the small curved regions that lie between it and a crease.
    pub fn fill_bays(&mut self, progress: &Progress) -> Result<()> {
        let members = self.members();
        let borders = self.borders();
        let is_bay = |label: usize| {
            let is_curved =
                matches!(&self.surfaces[label], Surface::Exact(shape) if shape.kind != Kind::Plane);
            let Some(relief) = self.relief_round(label, &borders).filter(|_| is_curved) else {
                return false;
            };
            let [own, other] = [label, relief].map(|label| members[label].as_slice());
            self.ground.area(own) < LARGEST_BAY * self.ground.area(other)
                && self.fits_one_relief(&[own, other].concat())
        };

        let doomed: Vec<bool> = (0..members.len()).map(is_bay).collect();
        if doomed.contains(&true) {
            self.set_free(&doomed, progress)?;
        }
        Ok(())
    }

    /// The relief that a region is flush with, if that and creases are all that bound it.
    fn relief_round(&self, label: usize, borders: &[Border]) -> Option<usize> {
        let outline = borders
            .iter()
            .filter(|border| border.labels.contains(&label));
        let length: usize = outline.clone().map(|border| border.places.len()).sum();
        let smooth: Vec<&Border> = outline.filter(|border| border.agreement > CREASE).collect();
        let [shore] = smooth[..] else {
            return None;
        };

        let other = shore.other(label);
        let is_long = shore.places.len() as f64 > LEAST_SHORE * length as f64;
        (self.surfaces[other].is_free() && shore.agreement > FLUSH && is_long).then_some(other)
    }
}
