//! Machined parts for tests, as signed distances: a block with features in the cells of a grid.

use rand::RngExt;

use crate::geometry::{Point, Uv};
use crate::numeric::random::{Generator, generator};
use crate::testing::nearly_gaussian;

/// The side of a cell, which holds one feature.
const CELL: f64 = 30.0;

#[derive(Debug)]
pub struct Part {
    /// Half its sides.
    half: Point,
    edges: Edges,
    features: Vec<(Uv, Feature)>,
}

#[derive(Clone, Copy, Debug)]
enum Edges {
    Sharp,
    /// The four upright ones, by this much on each side.
    Chamfered(f64),
    /// The four upright ones, with this radius.
    Rounded(f64),
    /// All twelve.
    Blended(f64),
}

#[derive(Clone, Copy, Debug)]
enum Feature {
    Bore {
        radius: f64,
    },
    Countersunk {
        radius: f64,
    },
    /// With a drill's point.
    Blind {
        radius: f64,
        depth: f64,
    },
    /// Square, with round corners.
    Pocket {
        half: f64,
        radius: f64,
        depth: f64,
    },
    /// With a fillet at its foot.
    Boss {
        radius: f64,
        fillet: f64,
    },
}

/// A bore as it should be listed.
#[derive(Debug)]
pub struct Bore {
    pub diameter: f64,
    pub through: bool,
}

impl Part {
    pub fn random(seed: u64) -> Self {
        let random = &mut generator(seed);
        let cells = [random.random_range(1..=3), random.random_range(1..=2)];
        let margin = 6.0;
        let half = Uv::from(cells.map(f64::from)) * (CELL / 2.0) + Uv::repeat(margin);
        let size = random.random_range(3.5..margin);
        let edges = [
            Edges::Sharp,
            Edges::Chamfered(size),
            Edges::Rounded(size),
            Edges::Blended(size),
        ];

        let mut features = Vec::new();
        for cell in 0..cells[0] * cells[1] {
            let corner = Uv::new(f64::from(cell % cells[0]), f64::from(cell / cells[0])) * CELL;
            let centre = corner - half + Uv::repeat(margin + CELL / 2.0);
            features.push((centre, Feature::random(random)));
        }
        Self {
            half: half.push(random.random_range(10.0..14.0)),
            edges: edges[random.random_range(0..edges.len())],
            features,
        }
    }

    /// Faces on one surface that touch count as one.
    pub fn face_count(&self) -> usize {
        let block = match self.edges {
            Edges::Sharp => 6,
            Edges::Chamfered(_) | Edges::Rounded(_) => 10,
            Edges::Blended(_) => 26,
        };
        let own = self.features.iter().map(|(_, feature)| match feature {
            Feature::Bore { .. } => 1,
            Feature::Countersunk { .. } | Feature::Blind { .. } => 2,
            Feature::Boss { .. } => 3,
            Feature::Pocket { .. } => 9,
        });
        block + own.sum::<usize>()
    }

    pub fn bores(&self) -> Vec<Bore> {
        let bore = |(_, feature): &(Uv, Feature)| {
            let (radius, through) = match *feature {
                Feature::Bore { radius } | Feature::Countersunk { radius } => (radius, true),
                Feature::Blind { radius, .. } => (radius, false),
                Feature::Pocket { .. } | Feature::Boss { .. } => return None,
            };
            let diameter = 2.0 * radius;
            Some(Bore { diameter, through })
        };
        self.features.iter().filter_map(bore).collect()
    }

    /// Negative inside. It is the true distance near a face.
    pub fn distance(&self, point: &Point) -> f64 {
        let beyond = point.abs() - self.half;
        let mut distance = match self.edges {
            Edges::Sharp => beyond.max(),
            Edges::Chamfered(width) => beyond
                .max()
                .max((beyond.x + beyond.y + width) / 2_f64.sqrt()),
            Edges::Rounded(radius) => rounded(beyond.xy().push(f64::MIN), radius).max(beyond.z),
            Edges::Blended(radius) => rounded(beyond, radius),
        };
        for (centre, feature) in &self.features {
            let local = (point.xy() - centre).push(point.z - self.half.z);
            if local.xy().amax() < CELL / 2.0 {
                distance = feature.applied(distance, &local);
            }
        }
        distance
    }

    /// Points spread evenly over it, with Gaussian noise.
    pub fn scan(&self, count: usize, noise: f64, seed: u64) -> Vec<Point> {
        let random = &mut generator(seed);
        let reach = self.half + Point::new(1.0, 1.0, 14.0);
        let mut points = Vec::new();
        while points.len() < count {
            let point = reach.map(|half| random.random_range(-half..half));
            let distance = self.distance(&point);
            if distance.abs() < 0.2 {
                let slope = |axis: usize, _| {
                    (self.distance(&(point + Point::ith(axis, 1e-6))) - distance) / 1e-6
                };
                let foot = point - Point::from_fn(slope) * distance;
                if self.distance(&foot).abs() < 1e-4 {
                    points.push(foot + Point::from_fn(|_, _| nearly_gaussian(random) * noise));
                }
            }
        }
        points
    }
}

impl Feature {
    fn random(random: &mut Generator) -> Self {
        let radius = random.random_range(3.5..8.0);
        let depth = random.random_range(5.0..10.0);
        let half = radius + 4.0;
        let fillet = random.random_range(2.5..4.0);
        match random.random_range(0..5) {
            0 => Self::Bore { radius },
            1 => Self::Countersunk { radius },
            2 => Self::Blind { radius, depth },
            3 => Self::Pocket {
                half,
                radius,
                depth,
            },
            _ => Self::Boss { radius, fillet },
        }
    }

    /// The block's distance with this feature. `local` is from its centre on the top face.
    fn applied(self, block: f64, local: &Point) -> f64 {
        let out = local.xy().norm();
        let cone = |radius: f64, height: f64, degrees: f64| {
            let (sin, cos) = degrees.to_radians().sin_cos();
            (out - radius) * cos - (local.z - height) * sin
        };
        let cavity = match self {
            Self::Bore { radius } => out - radius,
            Self::Countersunk { radius } => (out - radius).min(cone(radius, -4.0, 45.0)),
            Self::Blind { radius, depth } => (out - radius).max(cone(radius, -depth, 59.0)),
            Self::Pocket {
                half,
                radius,
                depth,
            } => {
                let beyond = local.xy().abs().add_scalar(-half);
                rounded(beyond.push(f64::MIN), radius).max(-depth - local.z)
            }
            Self::Boss { radius, fillet } => {
                let post = (out - radius).max(local.z - 12.0).max(-5.0 - local.z);
                let inside = Uv::new(fillet - post, fillet - block).sup(&Uv::zeros());
                return post.min(block).max(fillet) - inside.norm();
            }
        };
        block.max(-cavity)
    }
}

/// The distance from a box with rounded edges, given how far a point is beyond each pair of its
/// faces.
fn rounded(beyond: Point, radius: f64) -> f64 {
    let core = beyond.add_scalar(radius);
    core.sup(&Point::zeros()).norm() + core.max().min(0.0) - radius
}
