//! Parameters for points that come in rows (El-Midany, Galal and Elkhateeb; Piegl and Tiller, 9.2.5).

use super::Parameters;
use crate::error::{Error, Result};
use crate::geometry::Uv;
use crate::methods::prepare::Scan;

/// Each line of points is measured by its chords, and the lines' measures are averaged. u runs from row to row.
pub fn chord_length(scan: &Scan, rows: usize) -> Result<Parameters> {
    let (total, columns) = (scan.total(), scan.total() / rows);
    if !total.is_multiple_of(rows) || columns < 2 {
        return Err(Error::Unsuitable(format!(
            "{total} points do not make {rows} rows of equal length, with two or more in each; check the option rows"
        )));
    }
    let measure = |count: usize, step: usize, lines: usize, between_lines: usize| {
        let chord = |first: usize| (scan.point(first + step) - scan.point(first)).norm();
        let (mut sums, mut whole) = (vec![0.0; count], 0.0);
        for start in (0..lines).map(|line| line * between_lines) {
            let (length, mut so_far) = (
                (0..count - 1).map(|k| chord(start + k * step)).sum::<f64>(),
                0.0,
            );
            for k in (1..count).filter(|_| length > 0.0) {
                so_far += chord(start + (k - 1) * step);
                sums[k] += so_far / length;
            }
            whole += length / lines as f64;
        }
        (
            sums.iter()
                .map(|sum| sum / sums[count - 1])
                .collect::<Vec<f64>>(),
            whole,
        )
    };
    let ((us, length), (vs, width)) = (
        measure(rows, columns, columns, 1),
        measure(columns, 1, rows, columns),
    );
    if length * width == 0.0 {
        return Err(Error::Unsuitable(
            "all rows of points are the same, or each is one point; check the option rows".into(),
        ));
    }
    let mut nearest = vec![(f64::INFINITY, Uv::zeros()); scan.sites.len()];
    for (index, site) in (0..total).filter_map(|index| Some((index, scan.owner(index)?))) {
        let distance = (scan.point(index) - scan.sites[site].point).norm_squared();
        if distance < nearest[site].0 {
            nearest[site] = (distance, Uv::new(us[index / columns], vs[index % columns]));
        }
    }
    Ok(Parameters {
        bounded: true,
        lines: Some([us, vs]),
        ..Parameters::new(
            nearest.into_iter().map(|found| found.1).collect(),
            Uv::new(length, width),
        )
    })
}
