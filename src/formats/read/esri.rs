//! Esri's ASCII grid: a point at the middle of each cell that has a height. The first row is the
//! northernmost.

use std::collections::HashMap;
use std::io::Read;

use super::lines::{Line, Lines};
use super::numbers::lenient_number;
use super::{Collector, degrees};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;

const KEYS: [&str; 10] = [
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
];

/// The height of a cell that has none, unless the header gives another.
const NO_DATA: f64 = -9999.0;

/// A grid is in degrees if its cells are smaller than this, and it is so many times as high as wide.
const COARSEST_DEGREES: f64 = 0.02;
const STEEPEST: f64 = 20.0;

fn key(line: &Line) -> Option<&'static str> {
    KEYS.into_iter()
        .find(|key| line.starts_with_word(key.as_bytes()))
}

pub fn starts(lines: &[Line]) -> bool {
    let keys: Vec<&str> = lines.iter().map_while(key).collect();
    keys.contains(&"ncols") && keys.contains(&"nrows")
}

struct Grid {
    columns: u64,
    rows: u64,
    /// The middle of the cell at the lower left.
    origin: [f64; 2],
    steps: [f64; 2],
    no_data: f64,
}

impl Grid {
    fn new(header: &HashMap<&str, f64>) -> Result<Self> {
        let given = |key: &str| header.get(key).copied();
        let lacks = |key: &str| Error::Unreadable(format!("the Esri grid has no valid {key}"));
        let positive = |key: &str| given(key).filter(|x| *x > 0.0).ok_or_else(|| lacks(key));
        let step = |key: &str| positive(key).or_else(|_| positive("cellsize"));
        let steps = [step("dx")?, step("dy")?];
        let middle = |centre: &str, corner: &str, step: f64| {
            let from_corner = given(corner).map(|edge| edge + step / 2.0);
            given(centre).or(from_corner).ok_or_else(|| lacks(corner))
        };
        Ok(Self {
            columns: positive("ncols")?.ceil() as u64,
            rows: positive("nrows")?.ceil() as u64,
            origin: [
                middle("xllcenter", "xllcorner", steps[0])?,
                middle("yllcenter", "yllcorner", steps[1])?,
            ],
            steps,
            no_data: given("nodata_value").unwrap_or(NO_DATA),
        })
    }

    fn cells(&self) -> u64 {
        self.columns.saturating_mul(self.rows)
    }

    /// Takes the heights in a line, which may hold any number of them, and counts them as `done`.
    fn read_line(&self, line: &Line, done: &mut u64, found: &mut Collector) -> Result<()> {
        for word in line.words() {
            let z = lenient_number(word).ok_or_else(|| line.error("a height is not a number"))?;
            if *done == self.cells() {
                return Err(line.error("the grid has more heights than ncols × nrows"));
            }
            let column = *done % self.columns;
            let from_below = self.rows - 1 - *done / self.columns;
            *done += 1;
            // The mark for no data may have been written with fewer digits.
            if z as f32 != self.no_data as f32 && !z.is_nan() {
                let x = self.origin[0] + self.steps[0] * column as f64;
                let y = self.origin[1] + self.steps[1] * from_below as f64;
                found.push(Point::new(x, y, z))?;
            }
        }
        Ok(())
    }
}

pub fn read(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    let mut header = HashMap::new();
    let mut done = 0;
    let grid = loop {
        let Some(line) = lines.next_statement()? else {
            break Grid::new(&header)?;
        };
        let Some(key) = key(&line) else {
            let grid = Grid::new(&header)?;
            grid.read_line(&line, &mut done, found)?;
            break grid;
        };
        let [value] = line.numbers(1)?;
        header.insert(key, value);
    };
    while let Some(line) = lines.next_statement()? {
        grid.read_line(&line, &mut done, found)?;
    }

    if done < grid.cells() {
        return Err(Error::Unreadable(format!(
            "the Esri grid is cut off: it ends after {done} of its {} cells",
            grid.cells()
        )));
    }
    let extent = Bounds::of(found.points.iter().copied()).extent();
    if grid.steps[0] < COARSEST_DEGREES && extent.z > STEEPEST * extent.xy().max() {
        degrees::doubt("Esri grid", found)?;
    }
    Ok(())
}
