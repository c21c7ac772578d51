//! PTS: tables, each under its number of rows.

use crate::error::{Error, Result, Warning};
use crate::formats::read::Collector;
use crate::geometry::Point;
use crate::geometry::input::Kind;

/// The scan that is being read.
pub struct Scans {
    /// From 1.
    number: usize,
    promised: u64,
    /// The rows of the scans before it.
    before: usize,
}

impl Scans {
    pub fn first(promised: u64) -> Self {
        Self {
            number: 1,
            promised,
            before: 0,
        }
    }

    /// Ends one scan and starts the next.
    pub fn start(&mut self, promised: u64, found: &mut Collector) -> Result<()> {
        self.check(found)?;
        self.number += 1;
        self.promised = promised;
        self.before = found.len();
        Ok(())
    }

    /// A scanner writes the origin for a missing return, and an intensity for every point. Without
    /// those, one point at the origin is a point.
    pub fn finish(self, has_intensity: bool, found: &mut Collector) -> Result<()> {
        self.check(found)?;
        let is_missing = |point: &Point| *point == Point::zeros();
        let missing = found.points.iter().filter(|own| is_missing(own)).count();
        if missing > usize::from(!has_intensity) {
            found.retain(|_, point| !is_missing(point));
            let message = format!("{missing} points at the origin were taken for missing returns");
            found
                .warnings
                .push(Warning::new("missing_returns", message));
        }
        Ok(())
    }

    fn check(&self, found: &mut Collector) -> Result<()> {
        let count = found.len() - self.before;
        if found.kind == Kind::Cloud && (count as u64) < self.promised {
            found.doubt(Error::Unreadable(format!(
                "the file is cut off: scan {} promises {} points, and it holds {count}",
                self.number, self.promised
            )))?;
        }
        Ok(())
    }
}
