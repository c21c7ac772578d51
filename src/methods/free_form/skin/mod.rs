//! A closed surface of bicubic cells, which has a continuous normal wherever its cage's points are.

mod basis;
mod cage;
mod cell;
mod folds;
mod plate;
mod sharing;
mod solve;
mod walk;

pub use cage::{Cage, Place, cell_at};
pub use cell::Net;
pub use solve::{Pull, Weights};

use crate::error::Result;
use crate::geometry::mesh::Mesh;
use crate::geometry::nurbs::Frame;
use crate::geometry::{Point, Uv};
use crate::numeric::parallel;
use crate::numeric::random::chance;
use crate::progress::Progress;
use basis::Basis;

/// Where along u and v each cell is held to a surface that the skin is to follow.
const HELD_AT: [f64; 2] = [0.25, 0.75];

const FOLLOWING: Weights = Weights {
    slide: 1.0,
    bending: 3e-3,
    narrowest: 0.0,
    steps: 12,
    may_fold: false,
};

/// Two sheets face each other if the cosine between their normals is less than this.
pub const OPPOSED: f64 = -0.5;

#[derive(Clone)]
pub struct Skin {
    pub cage: Cage,
    basis: Basis,
    /// One for each vertex of the cells.
    points: Vec<Point>,
    pub nets: Vec<Net>,
    /// For each cell, the factor on its bending.
    stiffness: Vec<f64>,
    /// For each cell: see [`cell::evenness`].
    evenness: Vec<f64>,
}

/// The nearest place that was found on a skin.
#[derive(Clone, Copy, Debug, Default)]
pub struct Foot {
    pub place: Place,
    pub normal: Point,
    /// Positive on the side that the normal points to.
    pub distance: f64,
}

impl Skin {
    /// The skin on a cage that follows a `surface` over the cage's layout.
    pub fn following(
        cage: Cage,
        surface: impl Fn(&Place) -> Point + Sync,
        progress: &Progress,
    ) -> Result<Self> {
        let at = |place: &Place| surface(&cage.to_layout(place));
        let cells = cage.cells.count();
        let points = parallel::map(cage.cells.vertex_count(), progress, |vertex| {
            at(&cage.corner(vertex))
        })?;
        let pulls = parallel::map(4 * cells, progress, |k| {
            let place = Place {
                quad: k / 4,
                uv: Uv::new(HELD_AT[k % 2], HELD_AT[k / 2 % 2]),
            };
            Pull {
                place,
                target: at(&place),
                normal: Point::zeros(),
                weight: 1.0,
            }
        })?;

        let mut skin = Self {
            basis: Basis::new(&cage.cells),
            cage,
            points: Vec::new(),
            nets: Vec::new(),
            stiffness: vec![1.0; cells],
            evenness: vec![0.0; cells],
        };
        skin.set_points(points, progress)?;
        skin.draw_to(pulls.len(), |k| pulls[k], FOLLOWING, progress)?;
        Ok(skin)
    }

    /// Nearly the same surface, with more `rows` in its strips.
    pub fn refined(&self, rows: Vec<usize>, progress: &Progress) -> Result<Self> {
        let surface = |place: &Place| self.frame(&self.cage.to_cells(place)).point;
        let mut finer = Self::following(self.cage.with_rows(rows)?, surface, progress)?;
        for (cell, stiffness) in finer.stiffness.iter_mut().enumerate() {
            let middle = Place::middle(cell);
            let before = self.cage.to_cells(&finer.cage.to_layout(&middle));
            *stiffness = self.stiffness[before.quad].sqrt();
        }
        Ok(finer)
    }

    pub fn cell_count(&self) -> usize {
        self.cage.cells.count()
    }

    pub fn stiffness(&self, cell: usize) -> f64 {
        self.stiffness[cell]
    }

    #[inline(always)]
    pub fn frame(&self, place: &Place) -> Frame {
        cell::frame(&self.nets[place.quad], &place.uv)
    }

    /// The nets of a random cage. They are only as smooth as every skin on these cells is.
    pub fn random_nets(&self, progress: &Progress) -> Result<Vec<Net>> {
        let point = |vertex: usize| Point::from_fn(|axis, _| chance((3 * vertex + axis) as u64));
        let points: Vec<Point> = (0..self.points.len()).map(point).collect();
        self.basis.nets(&points, progress)
    }

    /// Two triangles for each cell of a cage over the same layout.
    fn triangles(&self, cage: &Cage) -> Mesh {
        let corner = |vertex: usize| {
            let place = self.cage.to_cells(&cage.to_layout(&cage.corner(vertex)));
            self.frame(&place).point
        };
        let halves = |cell: usize| {
            let [a, b, c, d] = cage.cells.corners(cell).map(|vertex| vertex as u32);
            [[a, b, c], [a, c, d]]
        };
        Mesh {
            vertices: (0..cage.cells.vertex_count()).map(corner).collect(),
            faces: (0..cage.cells.count()).flat_map(halves).collect(),
        }
    }

    /// The cells that pass through others at an angle, as where the skin makes a loop. Sheets that
    /// face each other do not count: on triangles as coarse as these, any thin wall would.
    pub fn tangles(&self, progress: &Progress) -> Result<Vec<usize>> {
        let halved = self
            .cage
            .with_rows(self.cage.rows.iter().map(|rows| 2 * rows).collect())?;
        let mesh = self.triangles(&halved);
        let normals = mesh.face_normals();
        let mut crossings = mesh.crossings(progress)?;
        crossings.retain(|&[a, b]| normals[a as usize].dot(&normals[b as usize]) > OPPOSED);

        let cell_of = |&triangle: &u32| {
            let middle = Place::middle(triangle as usize / 2);
            self.cage.to_cells(&halved.to_layout(&middle)).quad
        };
        Ok(crossings.iter().flatten().map(cell_of).collect())
    }

    /// Shows the corners of the cells, if anybody looks.
    pub fn preview(&self, progress: &Progress) {
        let Mesh { vertices, faces } = self.triangles(&self.cage);
        progress.preview_mesh(&vertices, &faces);
    }
}
