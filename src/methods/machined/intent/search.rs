//! Which relations are tried, and in what order.

use std::cmp::Reverse;

use super::relation::{Law, Relation, are_parallel};
use super::{Bond, Contact, Intent, key};
use crate::error::Result;
use crate::methods::machined::fit::Evidence;
use crate::methods::machined::locus::Locus;
use crate::methods::machined::regions::{Border, Tangency};
use crate::methods::machined::shape::{Kind, Shape};
use crate::numeric::statistics::{cheapest, median, spread};
use crate::progress::Progress;

/// The limits of χ²: for joining a class, and for a relation that chance could as well have made.
const LIKELY: f64 = 30.0;
const SURE: f64 = 15.0;

/// The same for a tangency: of faces that have a good edge without it, and of those that have none.
const OPTIONAL_CONTACT: f64 = 40.0;
const NEEDED_CONTACT: f64 = 80.0;

/// Neighbours seem tangent if their normals have at least this cosine at their border. They may be
/// if they have that, since the border of a small fillet can lie well up its side.
const SMOOTH: f64 = 0.94;
const PERHAPS_SMOOTH: f64 = 0.7;

/// Nobody draws two axes at a smaller angle than this, in radians, except 0.
const LEAST_DRAFT: f64 = 2e-3;

/// Two surfaces are one if they agree within this, on so many points.
const IDENTICAL: f64 = 3e-8;
const PROBES: usize = 8;

impl Intent {
    /// Makes faces tangent where they seem to be, and with `snap` parallel too. Gives the classes
    /// of parallel faces.
    pub fn join(
        &mut self,
        borders: &[Border],
        snap: bool,
        progress: &Progress,
    ) -> Result<Vec<Vec<usize>>> {
        let mut directions = Vec::new();
        if snap {
            let with_axes = self.among(&self.order, |kind| kind != Kind::Sphere);
            directions = self.classes(&Law::Parallel, &with_axes, LIKELY);
            self.enforce(progress)?;
            self.has_near_miss = self.nearly_agree(&directions);
        }
        for border in self.ranked(borders) {
            self.try_contact(border);
        }
        self.enforce(progress)?;
        Ok(directions)
    }

    /// Makes faces tangent where they seem to be. With `snap`, all else that seems to hold does
    /// too.
    pub fn search(&mut self, borders: &[Border], snap: bool, progress: &Progress) -> Result<()> {
        let directions = self.join(borders, snap, progress)?;
        if !snap {
            return Ok(());
        }

        // These come after the tangencies, which a right angle by chance would shut out.
        for (k, class) in directions.iter().enumerate() {
            progress.check()?;
            for earlier in &directions[..k] {
                self.try_square([earlier[0], class[0]]);
            }
        }
        let cones = self.among(&self.order, |kind| kind == Kind::Cone);
        self.classes(&Law::EqualAngle, &cones, LIKELY);
        for class in &directions {
            progress.check()?;
            self.align(class);
        }
        let tubes = self.among(&self.order, Kind::is_tube);
        self.classes(&Law::EqualBall, &tubes, SURE);
        for border in self.ranked(borders) {
            let [a, b] = border.labels.map(|face| &self.shapes[face]);
            if a.kind.is_turned() && b.kind.is_turned() && !are_parallel(a, b) {
                self.propose(Law::AxesMeet, &border.labels, SURE);
            }
        }
        self.enforce(progress)
    }

    /// Chance seldom brings two axes nearer to a right angle than any draft would leave them.
    fn try_square(&mut self, faces: [usize; 2]) {
        let [a, b] = faces.map(|face| self.shapes[face].axis);
        let limit = if a.dot(&b).abs() < LEAST_DRAFT {
            LIKELY
        } else {
            SURE
        };
        self.propose(Law::Square, &faces, limit);
    }

    /// Whether two classes of parallel faces differ by less than any draft.
    fn nearly_agree(&self, directions: &[Vec<usize>]) -> bool {
        let axis = |class: &Vec<usize>| self.shapes[class[0]].axis;
        directions.iter().enumerate().any(|(k, class)| {
            let mut earlier = directions[..k].iter();
            earlier.any(|other| axis(class).cross(&axis(other)).norm() < LEAST_DRAFT)
        })
    }

    /// The borders between exact faces, the surest first.
    fn ranked<'a>(&self, borders: &'a [Border]) -> Vec<&'a Border> {
        let mut borders: Vec<&Border> = borders.iter().collect();
        borders.retain(|border| border.labels.iter().all(|face| self.order.contains(face)));
        borders.sort_by_key(|border| (self.is_inflected(border), Reverse(border.places.len())));
        borders
    }

    /// Those of the borders whose faces have been made tangent.
    pub fn tangencies<'a>(&self, borders: &'a [Border]) -> Vec<Tangency<'a>> {
        let tangency = |border: &'a Border| {
            let contact = self.contacts.get(&border.labels)?;
            Some(Tangency {
                border,
                shapes: border.labels.map(|face| self.shapes[face]),
                cutter: contact.cutter(&self.shapes),
            })
        };
        borders.iter().filter_map(tangency).collect()
    }

    fn among(&self, faces: &[usize], is_wanted: impl Fn(Kind) -> bool) -> Vec<usize> {
        let mut wanted = faces.to_vec();
        wanted.retain(|&face| is_wanted(self.shapes[face].kind));
        wanted
    }

    /// Each face joins the class whose leader it agrees with best, or leads a new one.
    fn classes(&mut self, law: &Law, faces: &[usize], limit: f64) -> Vec<Vec<usize>> {
        let mut classes: Vec<Vec<usize>> = Vec::new();
        for &face in faces {
            let surprise = |&class: &usize| {
                let relation = Relation::new(law.clone(), &[classes[class][0], face], &self.shapes);
                let test = self.test(&[relation]);
                test.map_or(f64::INFINITY, |test| test.surprise.norm_squared())
            };
            match cheapest(0..classes.len(), surprise) {
                Some(class) if self.propose(law.clone(), &[classes[class][0], face], limit) => {
                    classes[class].push(face);
                }
                _ => classes.push(vec![face]),
            }
        }
        classes
    }

    /// Among faces with parallel axes, finds the coplanar and the coaxial.
    fn align(&mut self, parallel: &[usize]) {
        let planes = self.among(parallel, |kind| kind == Kind::Plane);
        self.classes(&Law::Level, &planes, LIKELY);

        let spheres = self.among(&self.order, |kind| kind == Kind::Sphere);
        let turned = self.among(parallel, Kind::is_turned);
        for coaxial in self.classes(&Law::OnAxis, &turned, LIKELY) {
            let cones = self.among(&coaxial, |kind| kind == Kind::Cone);
            self.classes(&Law::SameCone, &cones, LIKELY);
            for &sphere in &spheres {
                self.propose(Law::OnAxis, &[coaxial[0], sphere], LIKELY);
            }
        }
    }

    /// How two neighbours would be tangent, if they seem to be and their kinds allow it.
    fn contact_at(&self, border: &Border) -> Option<Contact> {
        let [a, b] = border.labels.map(|face| self.shapes[face]);
        let smoothest = cheapest(border.probes(), |place| {
            -a.normal(place).dot(&b.normal(place))
        })?;
        Contact::between(border.labels, smoothest, &self.shapes)
            .filter(|_| border.agreement > PERHAPS_SMOOTH)
    }

    /// Whether two neighbours are tangent as far as the points can tell.
    pub fn could_touch(&self, border: &Border) -> bool {
        let test = self
            .contact_at(border)
            .and_then(|contact| self.test(&contact.relations(&self.shapes)));
        test.is_some_and(|test| test.surprise.norm_squared() < OPTIONAL_CONTACT)
    }

    /// Whether a round runs into a fillet there. A narrow plane may well lie between them.
    fn is_inflected(&self, border: &Border) -> bool {
        let [a, b] = border.labels.map(|face| &self.shapes[face]);
        a.kind == Kind::Cylinder && b.kind == Kind::Cylinder && a.sense != b.sense
    }

    fn try_contact(&mut self, border: &Border) {
        let Some(contact) = self.contact_at(border) else {
            return;
        };
        let shapes = border.labels.map(|face| self.shapes[face]);
        let is_straight = |shape: &Shape| matches!(shape.kind, Kind::Plane | Kind::Cylinder);
        let has_an_edge = shapes.iter().all(is_straight) && do_cross(shapes, border);
        let limit = if has_an_edge || self.is_inflected(border) || border.agreement < SMOOTH {
            OPTIONAL_CONTACT
        } else {
            NEEDED_CONTACT
        };
        let bond = Bond {
            relations: contact.relations(&self.shapes),
            contact: Some(contact),
        };
        self.propose_bond(bond, limit);
    }

    /// For each face, the first whose surface has become the same. Only the `eligible` take part.
    /// The contacts then speak of those.
    pub fn unite(
        &mut self,
        evidence: &[Evidence],
        is_eligible: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let mut heads: Vec<usize> = (0..self.shapes.len()).collect();
        for face in (0..heads.len()).filter(|&face| is_eligible(face)) {
            let own = &self.shapes[face];
            let points = &evidence[face].points;
            let is_same = |other: &Shape| {
                spread(points.len(), PROBES).all(|k| {
                    let [ours, theirs] = [own, other].map(|shape| shape.gauge(&points[k]));
                    (ours.distance - theirs.distance).abs() < IDENTICAL
                        && ours.normal.dot(&theirs.normal) > 0.0
                })
            };
            let mut earlier = (0..face)
                .filter(|&other| is_eligible(other) && self.shapes[other].kind == own.kind);
            if !points.is_empty()
                && let Some(other) = earlier.find(|&other| is_same(&self.shapes[other]))
            {
                heads[face] = heads[other];
            }
        }

        for contact in std::mem::take(&mut self.contacts).into_values() {
            let contact = contact.renumbered(|face| heads[face]);
            self.contacts.insert(key(contact.faces), contact);
        }
        for bond in &mut self.bonds {
            bond.contact = bond
                .contact
                .map(|contact| contact.renumbered(|face| heads[face]));
        }
        heads
    }
}

/// Whether two shapes have a curve in common along most of their border.
fn do_cross(shapes: [Shape; 2], border: &Border) -> bool {
    let locus = Locus::of(shapes.to_vec());
    median(border.probes().map(|place| locus.seat(place).gap)) < IDENTICAL
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;
    use crate::methods::machined::surface::Surface;
    use crate::progress::unwatched;

    /// The cosine that is left between two planes that miss a right angle by this one, which is
    /// four and a half deviations.
    fn cosine_left(cosine: f64) -> f64 {
        let normals = [Point::z(), Point::new(1.0, 0.0, cosine).normalize()];
        let surfaces = normals.map(|normal| Surface::Exact(Shape::plane(Point::zeros(), normal)));
        // Four points a unit from the hinge give a plane's tilt half their deviation.
        let evidence = normals.map(|normal| {
            let across = normal.cross(&Point::y());
            let corners = [across, -across].map(|side| [side + Point::y(), side - Point::y()]);
            Evidence::new(corners.concat(), cosine / 4.5 * 2_f64.sqrt())
        });

        let mut intent = Intent::new(&surfaces, &evidence);
        intent.search(&[], true, &unwatched()).unwrap();
        intent.shapes[0].axis.dot(&intent.shapes[1].axis).abs()
    }

    #[test]
    fn a_wavy_face_is_made_parallel_only_if_it_stays_near_its_points() {
        let tilt_left = |farthest: f64| {
            let tilts = [0.0, 0.01];
            let surfaces = tilts.map(|tilt| {
                let normal = Point::new(-tilt, 0.0, 1.0).normalize();
                Surface::Exact(Shape::plane(Point::zeros(), normal))
            });
            let [flat, wavy] = tilts.map(|tilt| {
                let ends = [-1.0, 1.0].map(|x| [-1.0, 1.0].map(|y| Point::new(x, y, tilt * x)));
                ends.concat()
            });
            let wavy = Evidence {
                farthest: Some(farthest),
                ..Evidence::new(wavy, 0.02)
            };

            let mut intent = Intent::new(&surfaces, &[Evidence::new(flat, 1e-4), wavy]);
            intent.search(&[], true, &unwatched()).unwrap();
            intent.shapes[0].axis.cross(&intent.shapes[1].axis).norm()
        };
        assert!(tilt_left(0.012) < 1e-10);
        assert!(tilt_left(0.004) > 0.0099);
    }

    #[test]
    fn a_doubtful_right_angle_is_taken_only_if_no_draft_is_so_small() {
        assert!(cosine_left(0.001) < 1e-10);
        assert!(cosine_left(0.009) > 0.0089);
    }
}
