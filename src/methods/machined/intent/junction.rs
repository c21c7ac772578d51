//! The demand that faces pass through one point, which they do not do by themselves.

use super::contact::Contact;
use crate::geometry::Point;
use crate::methods::machined::locus::Locus;
use crate::methods::machined::shape::Shape;

/// Three surfaces fix a point if the determinant of their normals is at least this.
const LEAST_SPREAD: f64 = 0.02;

#[derive(Clone)]
pub struct Junction {
    place: Point,
    /// Among the faces, by their places in the junction's own list.
    contacts: Vec<Contact>,
    anchor: Anchor,
}

/// What says where the point is. The indices are into the faces followed by the cutters.
#[derive(Clone, Copy)]
enum Anchor {
    Corner([usize; 3]),
    /// The edge of two of three faces grazes the third.
    Pinch([usize; 3]),
}

impl Junction {
    /// For four faces or more, or three whose edges touch.
    pub fn new(shapes: &[Shape], contacts: Vec<Contact>, place: Point) -> Option<Self> {
        let all = with_cutters(shapes, &contacts);
        let normals: Vec<Point> = all.iter().map(|shape| shape.normal(&place)).collect();
        let is_pinch = all.len() == 3;

        let mut best = None;
        let mut widest = LEAST_SPREAD;
        for a in 0..all.len() {
            for b in 0..a {
                for c in (0..all.len()).filter(|&c| c != a && c != b) {
                    let edge = normals[a].cross(&normals[b]);
                    let spread = if is_pinch {
                        edge.norm()
                    } else {
                        edge.dot(&normals[c]).abs()
                    };
                    if spread > widest {
                        best = Some([a, b, c]);
                        widest = spread;
                    }
                }
            }
        }
        Some(Self {
            place,
            contacts,
            anchor: best.map(if is_pinch {
                Anchor::Pinch
            } else {
                Anchor::Corner
            })?,
        })
    }

    /// How far the other surfaces are from the anchor's point.
    pub fn residuals(&self, shapes: &[Shape]) -> Vec<f64> {
        let all = with_cutters(shapes, &self.contacts);
        match self.anchor {
            Anchor::Pinch([a, b, c]) => {
                let locus = Locus::of(vec![all[a], all[b]]).grazing(all[c]);
                vec![all[c].distance(&locus.seat(self.place).point)]
            }
            Anchor::Corner(three) => {
                let point = Locus::of(three.map(|k| all[k]).to_vec())
                    .seat(self.place)
                    .point;
                let others = (0..all.len()).filter(|k| !three.contains(k));
                others.map(|k| all[k].distance(&point)).collect()
            }
        }
    }
}

fn with_cutters(shapes: &[Shape], contacts: &[Contact]) -> Vec<Shape> {
    let cutters = contacts.iter().map(|contact| contact.cutter(shapes));
    shapes.iter().copied().chain(cutters).collect()
}
