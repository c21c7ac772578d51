//! The kernels on one thread, set against this machine's measured limits: `cargo bench --bench kernels`.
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
use numeric::cholesky::Pattern;
use numeric::simd::{Lanes, Simd, with_simd};
use progress::unwatched;

/// Control points a side, and samples on them: a usual scan's fit.
const SIDE: usize = 35;
const SAMPLES: usize = 40_000;

/// The operations of Horner's scheme for a bicubic and its two derivatives, on four lanes.
const FRAME: usize = 232;

/// What a kernel must do for one item, at the least.
struct Cost {
    operations: usize,
    bytes: usize,
}

struct Bench {
    criterion: Criterion,
    /// Each kernel's name, its cost, and its best time for one item.
    rows: Vec<(&'static str, Cost, f64)>,
}

impl Bench {
    /// The best seconds an item. Infinite where a filter on the command line leaves the kernel out.
    fn time<T>(&mut self, name: &str, items: usize, mut work: impl FnMut() -> T) -> f64 {
        let (mut group, mut best) = (self.criterion.benchmark_group("kernels"), f64::INFINITY);
        group
            .throughput(Throughput::Elements(items as u64))
            .bench_function(name, |bencher| {
                bencher.iter_custom(|runs| {
                    let start = Instant::now();
                    (0..runs).for_each(|_| drop(black_box(work())));
                    best = best.min(start.elapsed().as_secs_f64() / (runs as f64 * items as f64));
                    start.elapsed()
                });
            });
        best
    }

    fn kernel<T>(&mut self, name: &'static str, items: usize, cost: Cost, work: impl FnMut() -> T) {
        let seconds = self.time(name, items, work);
        self.rows.push((name, cost, seconds));
    }

    /// The seconds of one addition or multiplication, with enough of them independent to fill every vector unit.
    fn arithmetic_limit(&mut self) -> f64 {
        const ROUNDS: usize = 10_000;
        self.time(
            "arithmetic",
            ROUNDS * size_of::<[Lanes; 12]>() / size_of::<f64>() * 2,
            || {
                let (mut chains, scale, shift) = black_box(([[1.0; 4]; 12], 0.999, [0.001; 4]));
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
            },
        )
    }

    /// The seconds of one byte, read from far beyond the caches.
    fn memory_limit(&mut self) -> f64 {
        let words = vec![1_u64; 1 << 26];
        self.time("memory", size_of_val(&words[..]), || {
            black_box(&words).iter().fold(0, |all, word| all ^ word)
        })
    }

    fn surfaces(&mut self) {
        let bases = [(); 2].map(|()| Basis::uniform(3, SIDE, false));
        let patch = Patch::interpolating(bases.clone(), |uv| {
            testing::wave(uv.x, uv.y).unwrap_or_default() / 100.0
        });
        let (points, surface) = (
            testing::sampled(SAMPLES, 0.02, testing::wave),
            Evaluator::new(&patch),
        );
        let scan = testing::prepared(&points);
        let sample = |site: &methods::prepare::Site| {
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
        let mut sheet = Sheet::of(
            patch,
            Uv::new(1.0, 0.6),
            scan.sites.iter().map(sample).collect(),
        );
        let (count, bytes, progress) = (sheet.samples.len(), size_of::<Sample>(), unwatched());

        #[inline(always)]
        fn evaluate(simd: Simd, surface: &Evaluator, samples: &[Sample]) {
            for sample in samples {
                black_box(surface.frame_with(simd, &sample.foot.uv));
            }
        }
        self.kernel(
            "Surface point and tangents",
            count,
            Cost {
                operations: FRAME,
                bytes,
            },
            || {
                with_simd(
                    #[inline(always)]
                    |simd| evaluate(simd, &surface, &sheet.samples),
                )
            },
        );
        self.kernel(
            "The same without AVX2",
            count,
            Cost {
                operations: FRAME,
                bytes,
            },
            || evaluate(Simd::Portable, &surface, &sheet.samples),
        );
        self.kernel(
            "Foot-point step",
            count,
            Cost {
                operations: FRAME + 80,
                bytes: 2 * bytes,
            },
            || sheet.correct_feet(1, 2, &progress),
        );
        // Ten pairs of functions each way, times the six entries of a block, and the right-hand side.
        let (operations, metric) = (
            2 * 10 * 10 * 6 + 2 * 16 * 4,
            Metric {
                sliding: 0.025,
                cutoff: 1.0,
                weight: 1.0,
            },
        );
        self.kernel(
            "Normal equations, a sample",
            count,
            Cost { operations, bytes },
            || NormalEquations::new(&bases).add(&bases, &sheet.samples, 1, &metric, &progress),
        );

        let points: Vec<Point> = scan.sites.iter().map(|site| site.point).collect();
        let tree = Neighbours::new(points.iter().copied()).expect("the points are finite");
        self.kernel(
            "Twelve nearest neighbours",
            count,
            Cost {
                operations: 12 * 8,
                bytes: 24 + 12 * 4,
            },
            || tree.of_each::<12>(&points, &progress),
        );
    }

    fn solves(&mut self) {
        let (size, width) = (SIDE * SIDE, 3 * SIDE + 3);
        let near =
            |&[a, b]: &[usize; 2]| b / SIDE - a / SIDE < 4 && (a % SIDE).abs_diff(b % SIDE) < 4;
        let pairs = (0..size).flat_map(|a| (a..size).map(move |b| [a, b]));
        let entries: Vec<[u32; 2]> = pairs
            .filter(near)
            .map(|pair| pair.map(|unknown| unknown as u32))
            .collect();
        let pattern = Pattern::of_grid([SIDE; 2], &entries).expect("it is a grid");
        let factor = || {
            pattern
                .factor(
                    entries
                        .iter()
                        .map(|[a, b]| if a == b { 50.0 } else { -1.0 }),
                )
                .expect("it is definite")
        };
        self.kernel(
            "Band factorisation, a column",
            size,
            Cost {
                operations: width * width,
                bytes: 8 * width,
            },
            factor,
        );
        let (factor, right) = (factor(), vec![Point::repeat(1.0); size]);
        self.kernel(
            "Substitution, a column",
            size,
            Cost {
                operations: 4 * 3 * width,
                bytes: 2 * 8 * width,
            },
            || factor.solve(&right),
        );
    }
}

fn main() {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()
        .expect("there is no pool yet");
    let criterion = Criterion::default()
        .warm_up_time(Duration::from_secs(1))
        .measurement_time(Duration::from_secs(3));
    let mut bench = Bench {
        criterion: criterion.sample_size(20).configure_from_args(),
        rows: Vec::new(),
    };
    let (operation, byte) = (bench.arithmetic_limit(), bench.memory_limit());
    bench.surfaces();
    bench.solves();

    println!(
        "\nLimits of one thread: {:.1} GFLOP/s and {:.1} GB/s.\n",
        1e-9 / operation,
        1e-9 / byte
    );
    println!(
        "| Kernel | Nanoseconds | Share of the arithmetic limit | Share of the memory limit |\n|---|---|---|---|"
    );
    for (name, Cost { operations, bytes }, seconds) in
        bench.rows.iter().filter(|row| row.2.is_finite())
    {
        let [arithmetic, memory] = [*operations as f64 * operation, *bytes as f64 * byte]
            .map(|least| 100.0 * least / seconds);
        println!(
            "| {name} | {:.0} | {arithmetic:.0}% | {memory:.0}% |",
            1e9 * seconds
        );
    }
}

// The names that those layers take from the crate's root.
use error::{Error, Result, Warning};
use formats::read::{ReadOptions, read};
use geometry::input::{Input, Kind};
use pipeline::{Format, Recipe, Reconstruction, reconstruct};
