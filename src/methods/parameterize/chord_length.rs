//! Parameters for points that come in rows (El-Midany, Galal and Elkhateeb; Piegl and Tiller,
//! 9.2.5).

use super::Parameters;
use crate::error::{Error, Result};
use crate::geometry::Uv;
use crate::methods::prepare::Scan;

/// One direction through the scan's array of points.
#[derive(Clone, Copy)]
struct Axis {
    /// The number of points on a line in this direction.
    count: usize,
    /// From the index of one of them to that of the next.
    stride: usize,
}

/// Each line of points is measured by its chords, and the lines' measures are averaged. u runs from
/// row to row.
pub fn chord_length(scan: &Scan, rows: usize) -> Result<Parameters> {
    let total = scan.total();
    let columns = total / rows;
    if !total.is_multiple_of(rows) || columns < 2 {
        return Err(Error::Unsuitable(format!(
            "{total} points do not make {rows} rows of equal length, with two or more in each; \
             check the option rows"
        )));
    }

    let u_axis = Axis {
        count: rows,
        stride: columns,
    };
    let v_axis = Axis {
        count: columns,
        stride: 1,
    };
    let (us, length) = measure(scan, u_axis, v_axis);
    let (vs, width) = measure(scan, v_axis, u_axis);
    if length * width == 0.0 {
        return Err(Error::Unsuitable(
            "all rows of points are the same, or each is one point; check the option rows".into(),
        ));
    }

    // A site takes the parameters of the nearest of the points that it stands for.
    let mut uv = vec![Uv::zeros(); scan.sites.len()];
    let mut nearest = vec![f64::INFINITY; scan.sites.len()];
    for index in 0..total {
        let Some(site) = scan.owner(index) else {
            continue;
        };
        let distance = (scan.point(index) - scan.sites[site].point).norm_squared();
        if distance < nearest[site] {
            nearest[site] = distance;
            uv[site] = Uv::new(us[index / columns], vs[index % columns]);
        }
    }

    Ok(Parameters {
        bounded: true,
        lines: Some([us, vs]),
        ..Parameters::new(uv, Uv::new(length, width))
    })
}

/// The mean parameters, from 0 to 1, of the lines that run `along`, and their mean length.
fn measure(scan: &Scan, along: Axis, across: Axis) -> (Vec<f64>, f64) {
    let mut sums = vec![0.0; along.count];
    let mut mean_length = 0.0;
    for line in 0..across.count {
        let point = |k: usize| scan.point(line * across.stride + k * along.stride);
        let chords = (1..along.count).map(|k| (point(k) - point(k - 1)).norm());

        let length: f64 = chords.clone().sum();
        if length > 0.0 {
            let mut so_far = 0.0;
            for (sum, chord) in sums[1..].iter_mut().zip(chords) {
                so_far += chord;
                *sum += so_far / length;
            }
        }
        mean_length += length / across.count as f64;
    }

    let parameters = sums.iter().map(|sum| sum / sums[along.count - 1]).collect();
    (parameters, mean_length)
}
