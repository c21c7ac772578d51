//! Order statistics and means.

/// The median size of a normal error, in its standard deviations.
pub const MEDIAN_SIGMAS: f64 = 0.6745;

/// Keeps a whole rank from being taken for the next one when its product is rounded up.
const RANK_SLACK: f64 = 1e-9;

/// The smallest value that at least `share` of the values do not exceed; 0 if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    quantile_in_place(&mut values, share)
}

/// [`quantile`], reordering the values rather than copying them.
pub fn quantile_in_place(values: &mut [f64], share: f64) -> f64 {
    if values.is_empty() {
        return 0.0;
    }
    let rank = (share * values.len() as f64 - RANK_SLACK).ceil() as usize;
    let index = rank.clamp(1, values.len()) - 1;
    let (_, value, _) = values.select_nth_unstable_by(index, f64::total_cmp);
    *value
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The arithmetic mean; 0 if there are no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut sum = 0.0;
    let mut count = 0_usize;
    for value in values {
        sum += value;
        count += 1;
    }
    sum / count.max(1) as f64
}

/// The root mean square; 0 if there are no values.
pub fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|value| value * value)).sqrt()
}

/// 0, and then the sum of the values up to each: for the lengths of a path's pieces, how far along
/// it each corner lies.
pub fn running_totals(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut total = 0.0;
    let add = |value: f64| {
        total += value;
        total
    };
    std::iter::once(0.0).chain(values).map(add).collect()
}

/// At most `most` indices, spread evenly over `0..count`.
pub fn spread(count: usize, most: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
    let taken = count.min(most);
    (0..taken).map(move |i| (2 * i + 1) * count / (2 * taken))
}

/// The item with the least `cost`; the first of equals.
#[inline(always)]
pub fn cheapest<T>(
    items: impl IntoIterator<Item = T>,
    mut cost: impl FnMut(&T) -> f64,
) -> Option<T> {
    let mut items = items.into_iter();
    let mut best = items.next()?;
    let mut least = cost(&best);
    for item in items {
        let own = cost(&item);
        if own.total_cmp(&least).is_lt() {
            best = item;
            least = own;
        }
    }
    Some(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_values_of_the_sample() {
        let values = || (1..=200).rev().map(f64::from);
        assert_eq!(
            [0.0, 0.5, 0.995, 1.0].map(|share| quantile(values(), share)),
            [1.0, 100.0, 199.0, 200.0]
        );
    }

    #[test]
    fn a_spread_takes_everything_it_can() {
        assert_eq!(spread(3, 10).collect::<Vec<_>>(), [0, 1, 2]);
        assert_eq!(spread(100, 4).collect::<Vec<_>>(), [12, 37, 62, 87]);
    }
}
