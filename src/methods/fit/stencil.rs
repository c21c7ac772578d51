//! Symmetric matrices over a control net in which only near control points interact.

use std::ops::{Index, IndexMut};

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::Basis;
use crate::numeric::parallel;
use crate::progress::Progress;

/// One direction of a net.
#[derive(Clone, Copy)]
pub struct Axis {
    pub count: usize,
    /// One more than the largest distance at which control points interact.
    pub width: usize,
    pub periodic: bool,
}

impl Axis {
    pub fn of(basis: &Basis) -> Self {
        // Bending ties three control points together, even on a linear basis.
        Self {
            count: basis.count(),
            width: basis.order().max(3),
            periodic: basis.is_periodic(),
        }
    }

    /// The control point `offset` places after `index`, if there is one.
    #[inline(always)]
    pub fn shifted(&self, index: usize, offset: isize) -> Option<usize> {
        let shifted = index as isize + offset;
        if (0..self.count as isize).contains(&shifted) {
            Some(shifted as usize)
        } else if self.periodic {
            Some(shifted.rem_euclid(self.count as isize) as usize)
        } else {
            None
        }
    }

    /// For each control point, those it interacts with.
    fn partners(&self) -> Vec<Vec<Partner>> {
        let farthest = self.width as isize - 1;
        let partners_of = |index: usize| {
            (-farthest..=farthest)
                .filter_map(|offset| self.partner(index, offset))
                .collect()
        };
        (0..self.count).map(partners_of).collect()
    }

    fn partner(&self, index: usize, offset: isize) -> Option<Partner> {
        let other = self.shifted(index, offset)?;
        let first = if offset < 0 { other } else { index };
        Some(Partner {
            other,
            offset,
            pair: first * self.width + offset.unsigned_abs(),
        })
    }
}

#[derive(Clone, Copy)]
struct Partner {
    other: usize,
    offset: isize,
    /// The first of the two times the axis's width, plus their distance.
    pair: usize,
}

/// A matrix with one entry for each pair of rows of the net times each pair of its columns.
///
/// Products of tensor-product functions are the same across both diagonals of a rectangle of
/// control points, so this takes a quarter of the room and the arithmetic of the whole matrix.
#[derive(Clone)]
pub struct Stencil<T> {
    pub axes: [Axis; 2],
    /// `[first row][row distance][first column][column distance]`
    pub values: Vec<T>,
}

/// The entries of a stencil on or above its diagonal.
#[derive(Default)]
pub struct UpperEntries {
    /// Each entry's two control points.
    pub pairs: Vec<[u32; 2]>,
    /// Each entry's place in [`Stencil::values`].
    pub places: Vec<u32>,
}

impl<T: Clone + Default> Stencil<T> {
    pub fn new(bases: &[Basis; 2]) -> Self {
        let axes = bases.each_ref().map(Axis::of);
        let length = axes.iter().map(|axis| axis.count * axis.width).product();
        Self {
            axes,
            values: vec![T::default(); length],
        }
    }
}

impl<T> Stencil<T> {
    fn row_length(&self) -> usize {
        self.axes[1].count * self.axes[1].width
    }

    /// The place in `values` of the entry for `(first, distance)` along u and along v.
    #[inline(always)]
    fn place(&self, [u, v]: [(usize, usize); 2]) -> usize {
        let row = u.0 * self.axes[0].width + u.1;
        let column = v.0 * self.axes[1].width + v.1;
        row * self.row_length() + column
    }

    pub fn upper_entries(&self) -> UpperEntries {
        let [rows, columns] = self.axes.map(|axis| axis.partners());
        let length = self.axes[1].count;
        let mut entries = UpperEntries::default();
        for (i, row) in rows.iter().enumerate() {
            for (j, column) in columns.iter().enumerate() {
                let index = i * length + j;
                for u in row {
                    for v in column.iter().filter(|v| (u.offset, v.offset) >= (0, 0)) {
                        let other = u.other * length + v.other;
                        let place = u.pair * self.row_length() + v.pair;
                        entries.pairs.push([index as u32, other as u32]);
                        entries.places.push(place as u32);
                    }
                }
            }
        }
        entries
    }

    /// The matrix as a function on nets, given how one entry acts on one control point.
    pub fn operator<'a>(
        &'a self,
        times: impl Fn(&T, &Point) -> Point + Sync + 'a,
        progress: &'a Progress,
    ) -> impl Fn(&[Point]) -> Result<Vec<Point>> + 'a
    where
        T: Sync,
    {
        let [rows, columns] = self.axes.map(|axis| axis.partners());
        let length = self.axes[1].count;
        move |net| {
            parallel::map(
                net.len(),
                progress,
                #[inline(always)]
                |index| {
                    let column = &columns[index % length];
                    let mut sum = Point::zeros();
                    for u in &rows[index / length] {
                        let values = &self.values[u.pair * self.row_length()..];
                        let net = &net[u.other * length..];
                        // A sum of its own, so that the rows need not wait for each other.
                        let mut part = Point::zeros();
                        for v in column {
                            part += times(&values[v.pair], &net[v.other]);
                        }
                        sum += part;
                    }
                    sum
                },
            )
        }
    }
}

impl<T> Index<[(usize, usize); 2]> for Stencil<T> {
    type Output = T;

    fn index(&self, pairs: [(usize, usize); 2]) -> &T {
        &self.values[self.place(pairs)]
    }
}

impl<T> IndexMut<[(usize, usize); 2]> for Stencil<T> {
    #[inline(always)]
    fn index_mut(&mut self, pairs: [(usize, usize); 2]) -> &mut T {
        let place = self.place(pairs);
        &mut self.values[place]
    }
}
