//! Where a function of one number changes sign.

const BISECTIONS: usize = 60;

/// A place between two `ends` where it passes from above zero to not above, or back. None if it is
/// on one side at both.
pub fn root_between(function: impl Fn(f64) -> f64, mut ends: [f64; 2]) -> Option<f64> {
    let starts_above = function(ends[0]) > 0.0;
    if (function(ends[1]) > 0.0) == starts_above {
        return None;
    }
    for _ in 0..BISECTIONS {
        let middle = ends[0].midpoint(ends[1]);
        ends[usize::from((function(middle) > 0.0) != starts_above)] = middle;
    }
    Some(ends[0])
}
