//! The B-spline basis of one parameter direction.

/// The bins in the table that finds a parameter's span, for each span.
const BINS_A_SPAN: usize = 32;

/// The trace of even spacing that keeps averaged knots apart where sites coincide.
const EVEN_SHARE: f64 = 1e-10;

/// B-splines of one degree over [0, 1], clamped or periodic.
///
/// On each span the functions that do not vanish are kept as polynomials in the span's own
/// coordinate, which runs from −½ to ½. Past the ends of a clamped basis the end polynomials go on.
#[derive(Clone, Debug, PartialEq)]
pub struct Basis {
    degree: usize,
    periodic: bool,
    /// For a periodic basis these run past both ends.
    knots: Vec<f64>,
    /// The distinct knots from 0 to 1.
    breaks: Vec<f64>,
    /// For each span, one over its width.
    scales: Vec<f64>,
    /// For each span, the first function that does not vanish on it.
    firsts: Vec<usize>,
    /// `[span][function][power]`
    polynomials: Vec<f64>,
    /// The span at the start of each of many equal bins, which spares a binary search.
    bins: Vec<u32>,
}

impl Basis {
    /// With knots at `breaks`, which rise from 0 to 1. An inner one may be repeated, and so may the
    /// 0 of a periodic basis.
    pub fn new(degree: usize, breaks: &[f64], periodic: bool) -> Self {
        let spans = breaks.len() as isize - 1;
        let knot = |i: isize| {
            if periodic {
                breaks[i.rem_euclid(spans) as usize] + i.div_euclid(spans) as f64
            } else {
                breaks[i.clamp(0, spans) as usize]
            }
        };
        let beyond = degree as isize;
        let knots = (-beyond..=spans + beyond).map(knot).collect();
        Self::build(degree, knots, periodic)
    }

    /// With `count` functions on equal spans.
    pub fn uniform(degree: usize, count: usize, periodic: bool) -> Self {
        let spans = if periodic { count } else { count - degree };
        let breaks: Vec<f64> = (0..=spans).map(|i| i as f64 / spans as f64).collect();
        Self::new(degree, &breaks, periodic)
    }

    /// With `count` functions for data at rising `sites`, so that every span holds some: by
    /// averaging if there are as many sites as functions, and otherwise with as many sites in each
    /// span (Piegl and Tiller, 9.8 and 9.69).
    pub fn averaged(degree: usize, count: usize, sites: &[f64]) -> Self {
        let spans = count - degree;
        let between = |place: f64| {
            let before = sites[place as usize];
            let after = sites[(place as usize + 1).min(sites.len() - 1)];
            before + place.fract() * (after - before)
        };
        let inner = (1..spans).map(|k| {
            let knot = if count == sites.len() {
                sites[k..k + degree].iter().sum::<f64>() / degree as f64
            } else {
                between((k * (sites.len() - 1)) as f64 / spans as f64)
            };
            let even = k as f64 / spans as f64;
            knot + EVEN_SHARE * (even - knot)
        });
        Self::with_inner_knots(degree, inner)
    }

    /// From a whole knot vector, if it is a clamped one over [0, 1] whose splines are continuous.
    pub fn from_knots(degree: usize, knots: Vec<f64>) -> Option<Self> {
        let count = knots.len().checked_sub(degree + 1)?;
        if degree == 0 || count <= degree {
            return None;
        }

        let clamped = knots[0] == 0.0
            && knots[degree] == 0.0
            && knots[count] == 1.0
            && knots[count + degree] == 1.0;
        let continuous = knots[1..count + degree]
            .windows(degree + 1)
            .all(|run| run[0] < run[degree]);
        if !(clamped && continuous && knots.is_sorted()) {
            return None;
        }
        Some(Self::build(degree, knots, false))
    }

    /// Clamped, with these knots between 0 and 1.
    fn with_inner_knots(degree: usize, inner: impl Iterator<Item = f64>) -> Self {
        let mut breaks = vec![0.0];
        breaks.extend(inner);
        breaks.push(1.0);
        Self::new(degree, &breaks, false)
    }

    fn build(degree: usize, knots: Vec<f64>, periodic: bool) -> Self {
        // The knot at which each span starts.
        let starts: Vec<usize> = (degree..knots.len() - degree - 1)
            .filter(|&i| knots[i] < knots[i + 1])
            .collect();
        let breaks: Vec<f64> = starts.iter().map(|&i| knots[i]).chain([1.0]).collect();
        let polynomials = starts
            .iter()
            .flat_map(|&i| span_polynomials(degree, &knots, i))
            .collect();
        let scales = breaks
            .windows(2)
            .map(|ends| 1.0 / (ends[1] - ends[0]))
            .collect();

        let bin_count = BINS_A_SPAN * starts.len();
        let bins = (0..bin_count)
            .map(|bin| breaks.partition_point(|&t| t * bin_count as f64 <= bin as f64) as u32 - 1)
            .collect();
        Self {
            degree,
            periodic,
            firsts: starts.iter().map(|i| i - degree).collect(),
            knots,
            breaks,
            scales,
            polynomials,
            bins,
        }
    }

    /// The clamped basis on the same knots. It holds every spline of this one.
    pub fn clamped(&self) -> Self {
        let inner = self
            .knots
            .iter()
            .copied()
            .filter(|&knot| 0.0 < knot && knot < 1.0);
        Self::with_inner_knots(self.degree, inner)
    }

    pub fn degree(&self) -> usize {
        self.degree
    }

    /// How many functions are alive on a span.
    pub fn order(&self) -> usize {
        self.degree + 1
    }

    pub fn is_periodic(&self) -> bool {
        self.periodic
    }

    pub fn knots(&self) -> &[f64] {
        &self.knots
    }

    pub fn breaks(&self) -> &[f64] {
        &self.breaks
    }

    pub fn spans(&self) -> usize {
        self.firsts.len()
    }

    /// The number of functions, and so of control points.
    pub fn count(&self) -> usize {
        let repeated = if self.periodic { self.degree } else { 0 };
        self.knots.len() - self.order() - repeated
    }

    #[inline(always)]
    pub fn width(&self, span: usize) -> f64 {
        self.breaks[span + 1] - self.breaks[span]
    }

    /// The index of the `k`-th function that is alive on `span`.
    #[inline(always)]
    pub fn function(&self, span: usize, k: usize) -> usize {
        let index = self.firsts[span] + k;
        if self.periodic {
            index % self.count()
        } else {
            index
        }
    }

    /// The span of `t`, and its coordinate there.
    #[inline(always)]
    pub fn locate(&self, t: f64) -> (usize, f64) {
        let within = self.wrapped(t);
        let bins = self.bins.len() as i32;
        let bin = ((within * f64::from(bins)) as i32).min(bins - 1).max(0);
        let mut span = self.bins[bin as usize] as usize;
        while within >= self.breaks[span + 1] && span + 1 < self.spans() {
            span += 1;
        }
        (span, self.coordinate(span, t))
    }

    #[inline(always)]
    fn wrapped(&self, t: f64) -> f64 {
        if self.periodic { t - t.floor() } else { t }
    }

    /// The coordinate of `t` on its span.
    #[inline(always)]
    pub fn coordinate(&self, span: usize, t: f64) -> f64 {
        (self.wrapped(t) - self.breaks[span]) * self.scales[span] - 0.5
    }

    /// How fast that coordinate grows with t.
    #[inline(always)]
    pub fn scale(&self, span: usize) -> f64 {
        self.scales[span]
    }

    /// The coefficients, by rising power, of each function that is alive on `span`.
    #[inline(always)]
    pub fn polynomials(&self, span: usize) -> std::slice::ChunksExact<'_, f64> {
        self.coefficients(span).chunks_exact(self.order())
    }

    /// [`Self::polynomials`], in one slice.
    #[inline(always)]
    pub fn coefficients(&self, span: usize) -> &[f64] {
        let size = self.order() * self.order();
        &self.polynomials[span * size..][..size]
    }

    /// The `derivative`-th derivatives by t of the functions alive on `span`, at its coordinate
    /// `x`.
    pub fn derivatives(&self, span: usize, x: f64, derivative: usize) -> impl Iterator<Item = f64> {
        let scale = self.width(span).powi(-(derivative as i32));
        self.polynomials(span)
            .map(move |coefficients| scale * polynomial_derivative(coefficients, x, derivative))
    }

    /// Each function that is alive at `t`: its index and its value.
    pub fn values(&self, t: f64) -> impl Iterator<Item = (usize, f64)> {
        let (span, x) = self.locate(t);
        self.derivatives(span, x, 0)
            .enumerate()
            .map(move |(k, value)| (self.function(span, k), value))
    }

    /// The Greville abscissae: where each control point has most say.
    pub fn greville(&self) -> Vec<f64> {
        (0..self.count())
            .map(|i| self.knots[i + 1..=i + self.degree].iter().sum::<f64>() / self.degree as f64)
            .collect()
    }

    /// Parameters from 0 to 1 that cut every span into `steps` equal parts.
    pub fn lattice(&self, steps: usize) -> Vec<f64> {
        let inside = |span: usize| {
            let start = self.breaks[span];
            let width = self.width(span);
            (0..steps).map(move |step| start + width * step as f64 / steps as f64)
        };
        (0..self.spans()).flat_map(inside).chain([1.0]).collect()
    }
}

/// The `derivative`-th derivative at `x` of a polynomial, given by rising power.
#[inline]
fn polynomial_derivative(coefficients: &[f64], x: f64, derivative: usize) -> f64 {
    let mut sum = 0.0;
    for power in (derivative..coefficients.len()).rev() {
        let falling_factorial: usize = (power + 1 - derivative..power + 1).product();
        sum = sum * x + coefficients[power] * falling_factorial as f64;
    }
    sum
}

/// The Cox-de Boor recurrence, carried out on polynomials, for the span that starts at knot `i`.
fn span_polynomials(degree: usize, knots: &[f64], i: usize) -> Vec<f64> {
    let order = degree + 1;
    let middle = (knots[i] + knots[i + 1]) / 2.0;
    let width = knots[i + 1] - knots[i];

    let mut functions = vec![0.0; order * order];
    functions[0] = 1.0;
    for d in 1..=degree {
        let mut raised = vec![0.0; order * order];
        for k in 0..d {
            let low = knots[i + k + 1 - d];
            let high = knots[i + k + 1];
            let at_middle = (middle - low) / (high - low);
            let slope = width / (high - low);
            for power in 0..d {
                let c = functions[k * order + power];
                raised[k * order + power] += c * (1.0 - at_middle);
                raised[k * order + power + 1] -= c * slope;
                raised[(k + 1) * order + power] += c * at_middle;
                raised[(k + 1) * order + power + 1] += c * slope;
            }
        }
        functions = raised;
    }
    functions
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector1;
    use proptest::prelude::*;

    use super::*;

    fn any_basis() -> impl Strategy<Value = Basis> {
        let degrees = 1..=5_usize;
        let widths = prop::collection::vec(0.3..1.0_f64, 11..20);
        (degrees, widths, any::<bool>()).prop_map(|(degree, widths, periodic)| {
            let total: f64 = widths.iter().sum();
            let breaks: Vec<f64> = (0..widths.len())
                .map(|i| widths[..i].iter().sum::<f64>() / total)
                .chain([1.0])
                .collect();
            Basis::new(degree, &breaks, periodic)
        })
    }

    #[test]
    fn one_cubic_span_gives_the_bernstein_polynomials() {
        let values: Vec<f64> = Basis::uniform(3, 4, false)
            .values(0.25)
            .map(|(_, value)| value * 64.0)
            .collect();
        assert_eq!(values, [27.0, 27.0, 9.0, 1.0]);
    }

    #[test]
    fn broken_knot_vectors_are_refused() {
        assert!(Basis::from_knots(2, vec![0.0, 0.0, 0.0, 0.5, 0.5, 1.0, 1.0, 1.0]).is_some());
        assert!(Basis::from_knots(1, vec![0.0, 0.0, 0.5, 0.5, 1.0, 1.0]).is_none());
        assert!(Basis::from_knots(1, vec![0.0, 0.0, 0.6, 0.5, 1.0, 1.0]).is_none());
        assert!(Basis::from_knots(3, vec![0.0, 1.0]).is_none());
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn the_functions_are_a_positive_partition_of_unity(
            basis in any_basis(),
            t in 0.0..=1.0_f64,
        ) {
            prop_assert!(basis.values(t).all(|(_, value)| value > -1e-14));
            let total: f64 = basis.values(t).map(|(_, value)| value).sum();
            prop_assert!((total - 1.0).abs() < 1e-13);

            let (span, x) = basis.locate(t);
            prop_assert!(x.abs() <= 0.5 + 1e-12);
            let slope: f64 = basis.derivatives(span, x, 1).sum();
            prop_assert!(slope.abs() < 1e-10);
        }

        #[test]
        fn an_interpolant_meets_its_values(basis in any_basis()) {
            let sites = basis.greville();
            let wave = |t: f64| Vector1::new((std::f64::consts::TAU * t).sin());
            let values = sites.iter().map(|&t| wave(t));
            let control = basis.interpolator(&sites).control_points(values);
            for &t in &sites {
                let found: Vector1<f64> =
                    basis.values(t).map(|(i, value)| control[i] * value).sum();
                prop_assert!((found - wave(t)).norm() < 1e-11);
            }
        }
    }
}
