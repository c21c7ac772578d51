//! What a computation reports to, and how it learns that it must stop.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use nalgebra::Vector3;

use crate::error::{Error, Result};

/// Where a computation stands.
#[derive(Clone, Debug, PartialEq, serde::Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Step {
    /// The stage under way, such as `prepare` or `fit`.
    pub stage: &'static str,
    /// The share of the whole job that is done. It never falls.
    pub fraction: f64,
    /// The RMS error so far, in the input's units, where the stage has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rms: Option<f64>,
}

/// The net or the mesh as it stands, small enough to send many times a second.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Preview {
    /// Points in rows and columns.
    Grid(Vec<Vec<[f64; 3]>>),
    /// A mesh, which has no faces while its vertices are still finding their places.
    Mesh {
        /// The positions.
        vertices: Vec<[f64; 3]>,
        /// Indices into `vertices`.
        faces: Vec<[u32; 3]>,
    },
}

/// The most points of a preview.
const PREVIEW_POINTS: usize = 2500;

/// About how many cells of a lattice a surface passes through, for each cell's face of its area.
const CELLS_CROSSED: f64 = 1.7;

/// The side of the lattice's cells for a mesh that is small enough to be shown whole.
const FINEST_CELL: f64 = 1e-9;

/// Watches a computation from outside. Its methods are called from the computing threads, so they
/// must be quick.
///
/// ```
/// use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
///
/// use scanloft::{Error, Input, Observer, Recipe, Step, reconstruct};
///
/// struct Impatient(AtomicBool);
///
/// impl Observer for Impatient {
///     fn step(&self, step: &Step) {
///         self.0.store(step.fraction > 0.2, Relaxed);
///     }
///
///     fn canceled(&self) -> bool {
///         self.0.load(Relaxed)
///     }
/// }
///
/// # let sheet = Input::cloud((0..900).map(|i| {
/// #     let x = f64::from(i % 30);
/// #     let y = f64::from(i / 30);
/// #     [x, y, x * y / 100.0]
/// # }))?;
/// let recipe = Recipe::new("surface", &serde_json::json!({}))?;
/// let outcome = reconstruct(&[sheet], &recipe, &Impatient(false.into()));
/// assert!(matches!(outcome, Err(Error::Canceled)));
/// # Ok::<(), scanloft::Error>(())
/// ```
pub trait Observer: Sync {
    /// Hears of each step.
    fn step(&self, _step: &Step) {}

    /// Whether a preview is wanted now. None is made otherwise.
    fn wants_preview(&self) -> bool {
        false
    }

    /// Takes a preview, in the input's coordinates.
    fn preview(&self, _preview: Preview) {}

    /// Whether the computation should stop, with [`Error::Canceled`].
    fn canceled(&self) -> bool {
        false
    }
}

/// Watches nothing and never cancels.
impl Observer for () {}

/// The state that all stages of one job share.
pub(crate) struct Tracker<'a> {
    observer: &'a dyn Observer,
    started: Instant,
    timeout: Option<Duration>,
    log: Mutex<Log>,
}

#[derive(Default)]
struct Log {
    fraction: f64,
    /// The name of each stage, and when it began.
    stages: Vec<(&'static str, Instant)>,
}

impl<'a> Tracker<'a> {
    pub fn new(observer: &'a dyn Observer, timeout: Option<Duration>) -> Self {
        Self {
            observer,
            started: Instant::now(),
            timeout,
            log: Mutex::default(),
        }
    }

    /// The handle for the whole job.
    pub fn progress(&self) -> Progress<'_> {
        Progress {
            tracker: self,
            stage: "start",
            from: 0.0,
            to: 1.0,
            centre: Vector3::zeros(),
            unit: 1.0,
            silent: false,
        }
    }

    /// Seconds by stage, in the order they began.
    pub fn seconds(&self) -> Vec<(&'static str, f64)> {
        let log = self.log();
        let starts = log.stages.iter().map(|&(_, start)| start);
        let ends = starts.skip(1).chain([Instant::now()]);

        let mut totals: Vec<(&'static str, f64)> = Vec::new();
        for (&(name, start), end) in log.stages.iter().zip(ends) {
            let seconds = (end - start).as_secs_f64();
            match totals.iter_mut().find(|(known, _)| *known == name) {
                Some((_, total)) => *total += seconds,
                None => totals.push((name, seconds)),
            }
        }
        totals
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One stretch of a job's progress bar.
#[derive(Clone, Copy)]
pub(crate) struct Progress<'a> {
    tracker: &'a Tracker<'a>,
    stage: &'static str,
    from: f64,
    to: f64,
    /// The input's point and length that the origin and 1 stand for.
    centre: Vector3<f64>,
    unit: f64,
    silent: bool,
}

impl Progress<'_> {
    /// Begins a named stage that covers `share` of this stretch.
    pub fn stage(&self, stage: &'static str, share: Range<f64>) -> Self {
        self.tracker.log().stages.push((stage, Instant::now()));
        let progress = Self {
            stage,
            ..self.part(share)
        };
        progress.report(0.0, None);
        progress
    }

    /// A part of this stretch, in the same stage.
    pub fn part(&self, share: Range<f64>) -> Self {
        Self {
            from: self.overall(share.start),
            to: self.overall(share.end),
            ..*self
        }
    }

    /// The same stretch, for a computation on coordinates that were moved from `centre` and divided
    /// by `unit`.
    pub fn in_frame(&self, centre: Vector3<f64>, unit: f64) -> Self {
        Self {
            centre,
            unit,
            ..*self
        }
    }

    /// A handle that tells nothing, and still learns when to stop: for trials, and for work beside
    /// the main one.
    pub fn silent(&self) -> Self {
        Self {
            silent: true,
            ..*self
        }
    }

    fn is_watched(&self) -> bool {
        !self.silent && self.tracker.observer.wants_preview()
    }

    fn restored(&self, point: Vector3<f64>) -> [f64; 3] {
        (point * self.unit + self.centre).into()
    }

    /// Shows some of these points, if anybody looks.
    pub fn preview_points(&self, points: impl ExactSizeIterator<Item = Vector3<f64>>) {
        if !self.is_watched() {
            return;
        }
        let stride = points.len().div_ceil(PREVIEW_POINTS).max(1);
        let vertices = points
            .step_by(stride)
            .map(|point| self.restored(point))
            .collect();
        self.tracker.observer.preview(Preview::Mesh {
            vertices,
            faces: Vec::new(),
        });
    }

    /// Shows a mesh, if anybody looks. Of a large one, the vertices in each cell of a lattice are
    /// shown as one.
    pub fn preview_mesh(&self, vertices: &[Vector3<f64>], faces: &[[u32; 3]]) {
        if !self.is_watched() {
            return;
        }

        let side = cell_side(vertices, faces);
        let mut cells = HashMap::new();
        let mut shown = Vec::new();
        let mut names = Vec::with_capacity(vertices.len());
        for vertex in vertices {
            let cell = vertex.map(|x| (x / side).floor() as i64);
            let name = cells.entry(cell).or_insert_with(|| {
                shown.push(self.restored(*vertex));
                shown.len() as u32 - 1
            });
            names.push(*name);
        }

        let faces = faces
            .iter()
            .map(|face| face.map(|vertex| names[vertex as usize]))
            .filter(|[a, b, c]| a != b && b != c && c != a)
            .collect();
        self.tracker.observer.preview(Preview::Mesh {
            vertices: shown,
            faces,
        });
    }

    /// Shows a net of `size` rows and columns, or every few of them, if anybody looks.
    pub fn preview_grid(&self, size: [usize; 2], node: impl Fn(usize, usize) -> Vector3<f64>) {
        if !self.is_watched() {
            return;
        }
        let [rows, columns] = size.map(shown_lines);
        let row = |i| columns.clone().map(|j| self.restored(node(i, j))).collect();
        let grid = rows.map(row).collect();
        self.tracker.observer.preview(Preview::Grid(grid));
    }

    /// Says that `done` of this stretch lies behind.
    pub fn report(&self, done: f64, rms: Option<f64>) {
        if self.silent {
            return;
        }
        // The observer hears of it under the lock, so that it sees the fractions in order.
        let mut log = self.tracker.log();
        log.fraction = log.fraction.max(self.overall(done));
        let rms = rms.map(|rms| rms * self.unit);
        self.tracker.observer.step(&Step {
            stage: self.stage,
            fraction: log.fraction,
            rms,
        });
    }

    /// Fails once the job is canceled or out of time. Cheap enough for every chunk of an inner
    /// loop.
    pub fn check(&self) -> Result<()> {
        if self.tracker.observer.canceled() {
            return Err(Error::Canceled);
        }
        match self.tracker.timeout {
            Some(timeout) if self.tracker.started.elapsed() > timeout => {
                Err(Error::TimedOut(timeout.as_secs_f64()))
            }
            _ => Ok(()),
        }
    }

    fn overall(&self, done: f64) -> f64 {
        self.from + (self.to - self.from) * done.clamp(0.0, 1.0)
    }
}

/// The side of the cells of a lattice that leaves about [`PREVIEW_POINTS`] of a mesh's vertices.
fn cell_side(vertices: &[Vector3<f64>], faces: &[[u32; 3]]) -> f64 {
    if vertices.len() <= PREVIEW_POINTS {
        return FINEST_CELL;
    }
    let area: f64 = faces
        .iter()
        .map(|face| face.map(|vertex| vertices[vertex as usize]))
        .map(|[a, b, c]| (b - a).cross(&(c - a)).norm() / 2.0)
        .sum();
    (CELLS_CROSSED * area / PREVIEW_POINTS as f64).sqrt()
}

/// Which of a net's `count` rows or columns are shown: evenly spread, from the first to the last.
fn shown_lines(count: usize) -> impl Iterator<Item = usize> + Clone {
    let shown = count.min(PREVIEW_POINTS.isqrt());
    (0..shown).map(move |k| k * (count - 1) / (shown - 1).max(1))
}

/// A handle that nobody watches.
#[cfg(test)]
pub(crate) fn unwatched() -> Progress<'static> {
    Box::leak(Box::new(Tracker::new(&(), None))).progress()
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Observer for Mutex<Vec<f64>> {
        fn step(&self, step: &Step) {
            self.lock().unwrap().push(step.fraction);
        }
    }

    #[test]
    fn fractions_cover_the_whole_job_and_never_fall() {
        let seen = Mutex::new(Vec::new());
        let tracker = Tracker::new(&seen, None);
        let fit = tracker.progress().stage("fit", 0.5..1.0);
        fit.report(0.5, None);
        fit.report(0.25, None);
        fit.part(0.5..1.0).report(0.5, None);
        assert_eq!(*seen.lock().unwrap(), [0.5, 0.75, 0.75, 0.875]);
    }

    #[test]
    fn a_deadline_names_its_option() {
        let tracker = Tracker::new(&(), Some(Duration::ZERO));
        std::thread::sleep(Duration::from_millis(1));
        let error = tracker.progress().check().unwrap_err();
        assert!(error.to_string().contains("timeout_seconds"));
    }
}
