//! Parting the points of tangent faces along the very curve where those touch.
//!
//! Near that curve both surfaces fit, so the border of their regions follows the noise. A fillet
//! that is fitted to such a region strays about twice as far as its points would let it.

use super::Border;
use crate::geometry::Point;
use crate::geometry::neighbours::Neighbours;
use crate::methods::machined::shape::Shape;
use crate::numeric::statistics::mean;

/// A point may be either face's where their surfaces are within so many deviations of the noise,
/// and their normals have at least this cosine.
const DISPUTED: f64 = 3.0;
const SAME_WAY: f64 = 0.5;

/// Two neighbours that have been made tangent.
pub struct Tangency<'a> {
    pub border: &'a Border,
    /// In the order of the border's labels.
    pub shapes: [Shape; 2],
    /// Crosses both where they touch.
    pub cutter: Shape,
}

/// How finely the faces are known.
#[derive(Clone, Copy)]
pub struct Grain {
    /// The points' deviation.
    pub noise: f64,
    /// The widest gap between a border's places.
    pub spacing: f64,
}

/// A point that either face could have.
struct Disputed {
    point: Point,
    /// Its distance from the cutter.
    aside: f64,
}

/// One face's points, by whether the other could have them too.
#[derive(Default)]
struct Claim {
    sure: Vec<Point>,
    disputed: Vec<Disputed>,
}

impl Tangency<'_> {
    /// The two faces' points, with each disputed one given to the face on whose side it lies.
    /// None unless both have such points, which tell the sides apart.
    pub fn parted(&self, points: [&[Point]; 2], grain: Grain) -> Option<[Vec<Point>; 2]> {
        let places = self.border.places.iter().map(|place| self.slid(place));
        let curve = Neighbours::new(places).ok()?;
        let claims = [0, 1].map(|side| self.claim(side, points[side], &curve, grain));
        if claims.iter().any(|claim| claim.disputed.is_empty()) {
            return None;
        }

        let middles = claims
            .each_ref()
            .map(|claim| mean(claim.disputed.iter().map(|disputed| disputed.aside)));
        let towards_second = middles[1] - middles[0];

        let [first, second] = claims;
        let mut parted = [first.sure, second.sure];
        for Disputed { point, aside } in first.disputed.into_iter().chain(second.disputed) {
            parted[usize::from(aside * towards_second > 0.0)].push(point);
        }
        Some(parted)
    }

    /// All is judged at the points' feet, so that their noise has no say.
    fn claim(&self, side: usize, points: &[Point], curve: &Neighbours<3>, grain: Grain) -> Claim {
        let mut claim = Claim::default();
        for &point in points {
            let own = self.shapes[side].gauge(&point);
            let foot = point - own.normal * own.distance;
            let theirs = self.shapes[1 - side].gauge(&foot);
            let fits_both = theirs.distance.abs() < DISPUTED * grain.noise
                && theirs.normal.dot(&own.normal) > SAME_WAY;
            let is_alongside =
                || curve.nearest(&self.slid(&foot)).distance_squared < grain.spacing.powi(2);
            if fits_both && is_alongside() {
                let aside = self.cutter.distance(&foot);
                claim.disputed.push(Disputed { point, aside });
            } else {
                claim.sure.push(point);
            }
        }
        claim
    }

    /// A place, moved across to where the faces touch.
    fn slid(&self, place: &Point) -> Point {
        let mut place = *place;
        for shape in [&self.cutter, &self.shapes[0]] {
            let gauge = shape.gauge(&place);
            place -= gauge.normal * gauge.distance;
        }
        place
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_go_to_their_side_of_the_contact_but_not_beyond_its_end() {
        // A plate rises in a fillet where x > 0 and y < 1. Its region reaches too far into that.
        let mut points = [Vec::new(), Vec::new()];
        for cell in 0..400 {
            let x = f64::from(cell % 20) / 10.0 - 0.95;
            let y = f64::from(cell / 20) / 10.0 + 0.05;
            let is_fillet = x > 0.0 && y < 1.0;
            let z = f64::from(is_fillet) * (2.0 - (4.0 - x * x).sqrt());
            points[usize::from(is_fillet && x > 0.2)].push(Point::new(x, y, z));
        }
        let places = (0..10).map(|k| Point::new(0.2, f64::from(k) / 10.0 + 0.05, 0.01));
        let border = Border {
            labels: [0, 1],
            places: places.collect(),
            agreement: 1.0,
        };
        let fillet = Shape {
            sense: -1.0,
            ..Shape::cylinder(2.0 * Point::z(), Point::y(), 2.0)
        };
        let tangency = Tangency {
            border: &border,
            shapes: [Shape::plane(Point::zeros(), Point::z()), fillet],
            cutter: Shape::plane(Point::zeros(), -Point::x()),
        };

        let grain = Grain {
            noise: 0.02,
            spacing: 0.08,
        };
        let [plate, fillet] = tangency.parted([&points[0], &points[1]], grain).unwrap();
        assert_eq!([plate.len(), fillet.len()], [300, 100]);
        assert!(fillet.iter().all(|point| point.z > 0.0));
    }
}
