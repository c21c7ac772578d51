//! Choosing the nodes of a lattice at which a fold matters.

use crate::geometry::region::Region;
use crate::methods::fit::{Sample, Sheet};

/// How far round a sample folds matter, in reaches.
const WATCHED: f64 = 0.4;

/// Marks the corners of the lattice's cells whose middles the trim keeps.
pub fn watch_inside(watched: &mut [bool], [us, vs]: &[Vec<f64>; 2], trim: &Region) {
    let middles: Vec<f64> = us
        .windows(2)
        .map(|ends| ends[0].midpoint(ends[1]))
        .collect();
    for (j, ends) in vs.windows(2).enumerate() {
        let mut crossings: Vec<f64> = trim.crossings(ends[0].midpoint(ends[1])).collect();
        crossings.sort_unstable_by(f64::total_cmp);

        let (runs, _) = crossings.as_chunks::<2>();
        for run in runs {
            let [from, to] = run.map(|u| middles.partition_point(|&middle| middle < u));
            if from < to {
                for i in from..=to {
                    watched[i * vs.len()..][j..j + 2].fill(true);
                }
            }
        }
    }
}

/// Marks the corners of the lattice's cells that lie near a sample.
pub fn watch_samples(watched: &mut [bool], [us, vs]: &[Vec<f64>; 2], sheet: &Sheet) {
    let rows = CellTable::new(us);
    let columns = CellTable::new(vs);
    let scales = sheet.extent.map(|length| WATCHED / length);

    // Each box adds 1 at two of its corners and takes it at the others.
    let length = vs.len() + 1;
    let mut counts = vec![0_i32; (us.len() + 1) * length];
    for Sample { foot, reach, .. } in &sheet.samples {
        let low = foot.uv - scales * *reach;
        let high = foot.uv + scales * *reach;
        for (row, sign) in [(rows.cell(low.x), 1), (rows.cell(high.x) + 2, -1)] {
            counts[row * length + columns.cell(low.y)] += sign;
            counts[row * length + columns.cell(high.y) + 2] -= sign;
        }
    }

    // Running sums then count the boxes over each node.
    let mut above = vec![0; length];
    for (watched, counts) in watched.chunks_mut(vs.len()).zip(counts.chunks(length)) {
        let mut sum = 0;
        for ((watched, above), count) in watched.iter_mut().zip(&mut above).zip(counts) {
            *above += count;
            sum += *above;
            *watched = sum > 0;
        }
    }
}

/// The cell at the middle of each of many equal bins, which spares four searches a sample.
struct CellTable(Vec<usize>);

impl CellTable {
    const BINS_A_LINE: usize = 16;

    fn new(lines: &[f64]) -> Self {
        let bins = Self::BINS_A_LINE * lines.len();
        let mut cells = Vec::with_capacity(bins);
        let mut cell = 0;
        for bin in 0..bins {
            let middle = bin as f64 + 0.5;
            cell += lines[cell + 1..]
                .iter()
                .take_while(|&&line| line * (bins as f64) < middle)
                .count();
            cells.push(cell);
        }
        Self(cells)
    }

    #[inline]
    fn cell(&self, t: f64) -> usize {
        let bins = self.0.len() as i32;
        let bin = (t * f64::from(bins)) as i32;
        self.0[bin.clamp(0, bins - 1) as usize]
    }
}
