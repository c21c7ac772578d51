//! The kernels on one thread, set against this machine's measured limits:
//! `cargo bench --bench kernels`.
//!
//! The kernels are no part of the library's public front, so its lower layers are compiled in here.
#![allow(dead_code, unused_imports, reason = "little of those layers is used")]

#[path = "../src/error.rs"]
mod error;
#[path = "../src/formats/mod.rs"]
mod formats;
#[path = "../src/geometry/mod.rs"]
mod geometry;
#[path = "../src/methods/mod.rs"]
mod methods;
#[path = "../src/numeric/mod.rs"]
mod numeric;
#[path = "../src/pipeline/mod.rs"]
mod pipeline;
#[path = "../src/progress.rs"]
mod progress;
#[path = "../src/testing.rs"]
mod testing;

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput};
use geometry::neighbours::Neighbours;
use geometry::nurbs::{Basis, Evaluator, Foot, Patch};
use geometry::{Point, Uv};
use methods::fit::assembly::{Metric, NormalEquations};
use methods::fit::{Sample, Sheet};
use methods::prepare::{Scan, Site};
use numeric::cholesky::Pattern;
use numeric::simd::{Lanes, Simd, with_simd};
use progress::unwatched;

/// Control points a side, and samples on them: a usual scan's fit.
const SIDE: usize = 35;
const SAMPLES: usize = 40_000;

/// The operations of Horner's scheme for a bicubic and its two derivatives, on four lanes.
const FRAME: usize = 232;

/// What a kernel must do for one item, at the least.
#[derive(Clone, Copy)]
struct Cost {
    operations: usize,
    bytes: usize,
}

/// A kernel's line in the table.
struct Row {
    name: &'static str,
    cost: Cost,
    /// Its best time for one item.
    seconds: f64,
}

struct Bench {
    criterion: Criterion,
    rows: Vec<Row>,
}

impl Bench {
    /// The best seconds an item. Infinite where a filter on the command line leaves the kernel out.
    fn time<T>(&mut self, name: &str, items: usize, mut work: impl FnMut() -> T) -> f64 {
        let mut best = f64::INFINITY;
        let mut group = self.criterion.benchmark_group("kernels");
        group.throughput(Throughput::Elements(items as u64));
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|runs| {
                let start = Instant::now();
                for _ in 0..runs {
                    black_box(work());
                }
                best = best.min(start.elapsed().as_secs_f64() / (runs as f64 * items as f64));
                start.elapsed()
            });
        });
        best
    }

    fn kernel<T>(&mut self, name: &'static str, items: usize, cost: Cost, work: impl FnMut() -> T) {
        let seconds = self.time(name, items, work);
        self.rows.push(Row {
            name,
            cost,
            seconds,
        });
    }

    /// The seconds of one addition or multiplication, with enough of them independent to fill every
    /// vector unit.
    fn arithmetic_limit(&mut self) -> f64 {
        const ROUNDS: usize = 10_000;
        const CHAINS: usize = 12;

        let operations = ROUNDS * size_of::<[Lanes; CHAINS]>() / size_of::<f64>() * 2;
        self.time("arithmetic", operations, || {
            let (mut chains, scale, shift) = black_box(([[1.0; 4]; CHAINS], 0.999, [0.001; 4]));
            with_simd(
                #[inline(always)]
                move |simd| {
                    for _ in 0..ROUNDS {
                        for chain in &mut chains {
                            *chain = simd.scale_add(*chain, scale, shift);
                        }
                    }
                    chains
                },
            )
        })
    }

    /// The seconds of one byte, read from far beyond the caches.
    fn memory_limit(&mut self) -> f64 {
        let words = vec![1_u64; 1 << 26];
        self.time("memory", size_of_val(&words[..]), || {
            black_box(&words).iter().fold(0, |all, word| all ^ word)
        })
    }

    fn evaluation(&mut self, sheet: &Sheet) {
        #[inline(always)]
        fn evaluate(simd: Simd, surface: &Evaluator, samples: &[Sample]) {
            for sample in samples {
                black_box(surface.frame_with(simd, &sample.foot.uv));
            }
        }

        let surface = Evaluator::new(&sheet.patch);
        let samples = &sheet.samples;
        let cost = Cost {
            operations: FRAME,
            bytes: size_of::<Sample>(),
        };
        self.kernel("Surface point and tangents", samples.len(), cost, || {
            with_simd(
                #[inline(always)]
                |simd| evaluate(simd, &surface, samples),
            )
        });
        self.kernel("The same without AVX2", samples.len(), cost, || {
            evaluate(Simd::Portable, &surface, samples)
        });
    }

    fn foot_points(&mut self, sheet: &mut Sheet) {
        let progress = unwatched();
        let cost = Cost {
            operations: FRAME + 80,
            bytes: 2 * size_of::<Sample>(),
        };
        self.kernel("Foot-point step", sheet.samples.len(), cost, || {
            sheet.correct_feet(1, 2, &progress)
        });
    }

    fn normal_equations(&mut self, sheet: &Sheet) {
        let progress = unwatched();
        let bases = &sheet.patch.bases;
        let samples = &sheet.samples;
        let metric = Metric {
            sliding: 0.025,
            cutoff: 1.0,
            weight: 1.0,
        };
        let cost = Cost {
            // Ten pairs of functions each way, times the six entries of a block, and the right-hand
            // side.
            operations: 2 * 10 * 10 * 6 + 2 * 16 * 4,
            bytes: size_of::<Sample>(),
        };
        self.kernel("Normal equations, a sample", samples.len(), cost, || {
            NormalEquations::new(bases).add(bases, samples, 1, &metric, &progress)
        });
    }

    fn neighbours(&mut self, scan: &Scan) {
        let progress = unwatched();
        let points: Vec<Point> = scan.sites.iter().map(|site| site.point).collect();
        let tree = Neighbours::new(points.iter().copied()).expect("the points are finite");
        let cost = Cost {
            operations: 12 * 8,
            bytes: 24 + 12 * 4,
        };
        self.kernel("Twelve nearest neighbours", points.len(), cost, || {
            tree.of_each::<12>(&points, &progress)
        });
    }

    fn solves(&mut self) {
        let size = SIDE * SIDE;
        let width = 3 * SIDE + 3;
        let entries = bicubic_entries();
        let pattern = Pattern::of_grid([SIDE; 2], &entries).expect("it is a grid");

        let factor = || {
            let values = entries
                .iter()
                .map(|[a, b]| if a == b { 50.0 } else { -1.0 });
            pattern.factor(values).expect("it is definite")
        };
        let cost = Cost {
            operations: width * width,
            bytes: 8 * width,
        };
        self.kernel("Band factorisation, a column", size, cost, factor);

        let factor = factor();
        let right = vec![Point::repeat(1.0); size];
        let cost = Cost {
            operations: 4 * 3 * width,
            bytes: 2 * 8 * width,
        };
        self.kernel("Substitution, a column", size, cost, || {
            factor.solve(&right)
        });
    }

    /// Prints the kernels against the seconds that one `operation` and one `byte` take at best.
    fn print_table(&self, operation: f64, byte: f64) {
        println!(
            "\nLimits of one thread: {:.1} GFLOP/s and {:.1} GB/s.\n",
            1e-9 / operation,
            1e-9 / byte
        );
        println!(
            "| Kernel | Nanoseconds | Share of the arithmetic limit | Share of the memory limit |"
        );
        println!("|---|---|---|---|");
        for row in self.rows.iter().filter(|row| row.seconds.is_finite()) {
            let percent = |least: f64| 100.0 * least / row.seconds;
            let arithmetic = percent(row.cost.operations as f64 * operation);
            let memory = percent(row.cost.bytes as f64 * byte);
            let nanoseconds = 1e9 * row.seconds;
            let name = row.name;
            println!("| {name} | {nanoseconds:.0} | {arithmetic:.0}% | {memory:.0}% |");
        }
    }
}

/// A bicubic patch on the test wave, with the sites of a scan of that wave as its samples.
fn wavy_sheet(scan: &Scan) -> Sheet {
    let bases = [(); 2].map(|()| Basis::uniform(3, SIDE, false));
    let patch = Patch::interpolating(bases, |uv| {
        testing::wave(uv.x, uv.y).unwrap_or_default() / 100.0
    });
    let sample = |site: &Site| {
        let point = scan.normalisation.restore(&site.point) / 100.0;
        Sample {
            point,
            foot: Foot {
                uv: Uv::new(point.x, point.y / 0.6),
                normal: site.normal,
                distance: 1e-4,
            },
            reach: 0.0,
        }
    };
    let samples = scan.sites.iter().map(sample).collect();
    Sheet::of(patch, Uv::new(1.0, 0.6), samples)
}

/// The pairs of control points that interact in a bicubic net, each once.
fn bicubic_entries() -> Vec<[u32; 2]> {
    let size = SIDE * SIDE;
    let mut entries = Vec::new();
    for a in 0..size {
        for b in a..size {
            let rows_apart = b / SIDE - a / SIDE;
            let columns_apart = (a % SIDE).abs_diff(b % SIDE);
            if rows_apart < 4 && columns_apart < 4 {
                entries.push([a as u32, b as u32]);
            }
        }
    }
    entries
}

fn main() {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()
        .expect("there is no pool yet");
    let criterion = Criterion::default()
        .warm_up_time(Duration::from_secs(1))
        .measurement_time(Duration::from_secs(3))
        .sample_size(20)
        .configure_from_args();
    let mut bench = Bench {
        criterion,
        rows: Vec::new(),
    };

    let operation = bench.arithmetic_limit();
    let byte = bench.memory_limit();

    let points = testing::sampled(SAMPLES, 0.02, testing::wave);
    let scan = testing::prepared(&points);
    let mut sheet = wavy_sheet(&scan);
    bench.evaluation(&sheet);
    bench.foot_points(&mut sheet);
    bench.normal_equations(&sheet);
    bench.neighbours(&scan);
    bench.solves();

    bench.print_table(operation, byte);
}

// The names that those layers take from the crate's root.
use error::{Error, Result, Warning};
use formats::read::{ReadOptions, read};
use geometry::input::{Input, Kind};
use pipeline::{Format, Recipe, Reconstruction, reconstruct};
