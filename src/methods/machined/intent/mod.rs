//! Design intent: making exact what the scan cannot tell from exact.
//!
//! Each shape is its fit, moved by a root of that fit's covariance times a vector z. So z has unit
//! covariance, and the likeliest model that keeps some relations has the shortest z. Relations are
//! tested one by one by their χ², and taken in as a Kalman filter takes measurements.

mod contact;
mod enforce;
mod junction;
mod relation;
mod search;
mod tether;

use std::collections::BTreeMap;

pub use contact::Contact;
use junction::Junction;
use nalgebra::{DMatrix, DVector};
use relation::{Law, Relation};
use tether::Tether;

use super::fit::{Evidence, Information, information};
use super::locus::Locus;
use super::shape::{Kind, Shape, Step};
use super::surface::Surface;
use crate::geometry::Point;

/// How far a real radius strays from the drawn one, however many points measure it. As a share of
/// the size.
const FORM_ERROR: f64 = 4e-5;

/// No fit is taken to be more uncertain than this: in radians, and as a share of the size plus the
/// radius.
const WIDEST_ANGLE: f64 = 0.1;
const WIDEST_LENGTH: f64 = 0.05;

/// A relation with a residual above this is not worth a test.
const FAR_OFF: f64 = 0.15;

/// The step of the residuals' differences.
const NUDGE: f64 = 1e-7;

/// Each residual gets this share of its variance as noise, and this much more. That lets through
/// what earlier relations imply.
const TRACE_OF_NOISE: f64 = 1e-5;
const LEAST_NOISE: f64 = 1e-18;

/// The fits claim too much if the χ² of all the relations is so many deviations above its mean.
const STRAINED: f64 = 6.0;

pub struct Intent {
    /// For each face. A free-form one has a shape that means nothing.
    pub shapes: Vec<Shape>,
    /// By their faces, the lower first.
    pub contacts: BTreeMap<[usize; 2], Contact>,
    /// The exact faces, those with the surest axes first.
    order: Vec<usize>,
    fitted: Vec<Shape>,
    roots: Vec<Information>,
    tethers: Vec<Tether>,
    z: Vec<Step>,
    /// The covariance of z is the identity, less the outer product of each of these with itself.
    learnt: Vec<Vec<Step>>,
    /// What was accepted, in its order.
    bonds: Vec<Bond>,
    /// Whether it refused to make axes parallel that must be meant so.
    has_near_miss: bool,
}

/// Relations that stand or fall together.
struct Bond {
    relations: Vec<Relation>,
    contact: Option<Contact>,
}

/// One residual, with its derivatives by the z of each of its faces.
struct Row {
    value: f64,
    slopes: Vec<(usize, Step)>,
}

impl Row {
    fn dot(&self, vector: &[Step]) -> f64 {
        self.slopes
            .iter()
            .map(|(face, slope)| slope.dot(&vector[*face]))
            .sum()
    }

    fn dot_row(&self, other: &Self) -> f64 {
        let mut sum = 0.0;
        for (face, slope) in &self.slopes {
            let same = other.slopes.iter().filter(|(theirs, _)| theirs == face);
            sum += same.map(|(_, theirs)| slope.dot(theirs)).sum::<f64>();
        }
        sum
    }
}

/// Some residuals, as they stand to what is known.
struct Test {
    rows: Vec<Row>,
    /// For each row, its products with what was learnt.
    overlaps: Vec<DVector<f64>>,
    /// The inverse of the Cholesky factor of their covariance.
    whitener: DMatrix<f64>,
    /// The residuals in deviations.
    surprise: DVector<f64>,
}

impl Intent {
    pub fn new(surfaces: &[Surface], evidence: &[Evidence]) -> Self {
        let nothing = Shape::plane(Point::zeros(), Point::z());
        let shapes: Vec<Shape> = surfaces
            .iter()
            .map(|surface| *surface.shape().unwrap_or(&nothing))
            .collect();
        let roots: Vec<Information> = shapes
            .iter()
            .zip(evidence)
            .map(|(a, b)| root(a, b))
            .collect();

        let mut order: Vec<usize> = (0..shapes.len())
            .filter(|&face| !surfaces[face].is_free())
            .collect();
        let doubt = |face: usize| roots[face].rows(3, 2).norm_squared();
        order.sort_by(|&a, &b| doubt(a).total_cmp(&doubt(b)));
        Self {
            z: vec![Step::zeros(); shapes.len()],
            fitted: shapes.clone(),
            shapes,
            contacts: BTreeMap::new(),
            order,
            roots,
            tethers: evidence.iter().enumerate().filter_map(Tether::of).collect(),
            learnt: Vec::new(),
            bonds: Vec::new(),
            has_near_miss: false,
        }
    }

    /// Whether the fits claim too much: the relations have moved the shapes much farther than those
    /// should allow, or could not move them a very little.
    pub fn is_strained(&self) -> bool {
        let freedoms = self.learnt.len() as f64;
        let strain: f64 = self.z.iter().map(Step::norm_squared).sum();
        self.has_near_miss || strain > freedoms + STRAINED * (2.0 * freedoms).sqrt()
    }

    /// The contacts among some faces, which rise.
    fn contacts_among(&self, faces: &[usize]) -> Vec<Contact> {
        let mut contacts = Vec::new();
        for (j, &b) in faces.iter().enumerate() {
            for (i, &a) in faces[..j].iter().enumerate() {
                if let Some(contact) = self.contacts.get(&[a, b]) {
                    contacts.push(contact.renumbered(|face| if face == a { i } else { j }));
                }
            }
        }
        contacts
    }

    /// Where some exact faces meet. They rise.
    pub fn locus(&self, faces: &[usize]) -> Locus {
        let mut shapes: Vec<Shape> = faces.iter().map(|&face| self.shapes[face]).collect();
        for contact in self.contacts_among(faces) {
            shapes.push(contact.cutter(&shapes));
        }
        Locus::of(shapes)
    }

    /// Makes some exact faces, which rise, share a point near `place`, if χ² stays under the
    /// `limit`.
    pub fn concur(&mut self, faces: &[usize], place: Point, limit: f64) -> bool {
        let shapes: Vec<Shape> = faces.iter().map(|&face| self.shapes[face]).collect();
        let junction = Junction::new(&shapes, self.contacts_among(faces), place);
        junction.is_some_and(|junction| self.propose(Law::Concur(junction), faces, limit))
    }

    fn propose(&mut self, law: Law, faces: &[usize], limit: f64) -> bool {
        let bond = Bond {
            relations: vec![Relation::new(law, faces, &self.shapes)],
            contact: None,
        };
        self.propose_bond(bond, limit)
    }

    fn propose_bond(&mut self, bond: Bond, limit: f64) -> bool {
        let test = self.test(&bond.relations);
        let Some(test) = test.filter(|test| test.surprise.norm_squared() < limit) else {
            return false;
        };
        let before = self.z.clone();
        let known = self.learnt.len();
        self.learn(&test);
        let is_torn = |tether: &Tether| {
            self.z[tether.face] != before[tether.face] && !tether.holds(&self.shapes)
        };
        if self.tethers.iter().any(is_torn) {
            self.learnt.truncate(known);
            self.move_to(before);
            return false;
        }

        if let Some(contact) = bond.contact {
            self.contacts.insert(key(contact.faces), contact);
        }
        self.bonds.push(bond);
        true
    }

    fn residuals(&self, relation: &Relation) -> Vec<f64> {
        let shapes: Vec<Shape> = relation
            .faces
            .iter()
            .map(|&face| self.shapes[face])
            .collect();
        relation.residuals(&shapes)
    }

    fn rows(&self, relation: &Relation) -> Vec<Row> {
        let mut shapes: Vec<Shape> = relation
            .faces
            .iter()
            .map(|&face| self.shapes[face])
            .collect();
        let values = relation.residuals(&shapes);
        let row = |&value: &f64| Row {
            value,
            slopes: Vec::new(),
        };
        let mut rows: Vec<Row> = values.iter().map(row).collect();

        for (place, &face) in relation.faces.iter().enumerate() {
            let step = self.roots[face] * self.z[face];
            let freedoms = shapes[place].kind.freedoms();
            let mut slopes = vec![Step::zeros(); rows.len()];
            for entry in (0..freedoms.len()).filter(|&entry| freedoms[entry] > 0.0) {
                shapes[place] = self.fitted[face].moved(&(step + Step::ith(entry, NUDGE)));
                for (k, nudged) in relation.residuals(&shapes).into_iter().enumerate() {
                    slopes[k][entry] = (nudged - values[k]) / NUDGE;
                }
            }
            shapes[place] = self.shapes[face];
            for (row, slope) in rows.iter_mut().zip(slopes) {
                row.slopes.push((face, self.roots[face].tr_mul(&slope)));
            }
        }
        rows
    }

    fn test(&self, relations: &[Relation]) -> Option<Test> {
        let mut values = relations
            .iter()
            .flat_map(|relation| self.residuals(relation));
        if !values.all(|value| value.abs() < FAR_OFF) {
            return None;
        }

        let rows: Vec<Row> = relations
            .iter()
            .flat_map(|relation| self.rows(relation))
            .collect();
        let overlap = |row: &Row| {
            let products = self.learnt.iter().map(|vector| row.dot(vector));
            DVector::from_iterator(self.learnt.len(), products)
        };
        let overlaps: Vec<DVector<f64>> = rows.iter().map(overlap).collect();
        let covariance = DMatrix::from_fn(rows.len(), rows.len(), |i, j| {
            let own = rows[i].dot_row(&rows[j]);
            let noise = if i == j {
                TRACE_OF_NOISE * own + LEAST_NOISE
            } else {
                0.0
            };
            own - overlaps[i].dot(&overlaps[j]) + noise
        });

        let identity = DMatrix::identity(rows.len(), rows.len());
        let whitener = covariance
            .cholesky()?
            .l()
            .solve_lower_triangular(&identity)?;
        let values = DVector::from_iterator(rows.len(), rows.iter().map(|row| row.value));
        Some(Test {
            surprise: &whitener * values,
            rows,
            overlaps,
            whitener,
        })
    }

    fn learn(&mut self, test: &Test) {
        let mut lessons = Vec::new();
        let mut z = self.z.clone();
        for (mix, surprise) in test.whitener.row_iter().zip(&test.surprise) {
            let mut lesson = vec![Step::zeros(); z.len()];
            let mut overlap = DVector::zeros(self.learnt.len());
            for (k, row) in test.rows.iter().enumerate() {
                overlap += &test.overlaps[k] * mix[k];
                for (face, slope) in &row.slopes {
                    lesson[*face] += slope * mix[k];
                }
            }
            for (vector, &share) in self.learnt.iter().zip(&overlap) {
                add_multiple(&mut lesson, vector, -share);
            }
            add_multiple(&mut z, &lesson, -surprise);

            // A short one was known already.
            if lesson.iter().map(Step::norm_squared).sum::<f64>() > 0.5 {
                lessons.push(lesson);
            }
        }
        self.learnt.extend(lessons);
        self.move_to(z);
    }

    fn move_to(&mut self, z: Vec<Step>) {
        for &face in &self.order {
            if z[face] != self.z[face] {
                self.shapes[face] = self.fitted[face].moved(&(self.roots[face] * z[face]));
            }
        }
        self.z = z;
    }
}

fn add_multiple(sum: &mut [Step], vector: &[Step], factor: f64) {
    if factor != 0.0 {
        for (sum, part) in sum.iter_mut().zip(vector) {
            *sum += part * factor;
        }
    }
}

pub fn key([a, b]: [usize; 2]) -> [usize; 2] {
    [a.min(b), a.max(b)]
}

/// A matrix whose product with its transpose is the covariance of a step of the shape.
fn root(shape: &Shape, evidence: &Evidence) -> Information {
    let length = WIDEST_LENGTH * (1.0 + shape.radius + shape.minor);
    let last = if shape.kind == Kind::Cone {
        WIDEST_ANGLE
    } else {
        length
    };
    let widest = Step::from([
        length,
        length,
        length,
        WIDEST_ANGLE,
        WIDEST_ANGLE,
        length,
        last,
    ]);
    let prior = Information::from_diagonal(&widest.map(|deviation| deviation.powi(-2)));

    let mut known = prior;
    if !evidence.points.is_empty() {
        known += information(shape, &evidence.points, evidence.sigma);
    }
    let mut covariance = known
        .cholesky()
        .map_or(Information::zeros(), |factor| factor.inverse());
    let radius = if shape.minor > 0.0 { 6 } else { 5 };
    covariance[(radius, radius)] += FORM_ERROR.min(evidence.sigma).powi(2);

    let root = covariance
        .cholesky()
        .map_or(Information::zeros(), |factor| factor.l());
    Information::from_diagonal(&shape.kind.freedoms()) * root
}
