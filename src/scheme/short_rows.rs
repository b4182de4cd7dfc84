//! Draws from eight short rows at once, one in each lane. The rows are transposed, so that line j has
//! entry j of each, and zeros past a row's end. Then the plain loop needs no shuffle and no branch:
//!
//! ```text
//! ends[j] = weight[0] + ... + weight[j]
//! for each draw: index = how many ends are at most (its fraction * total)
//!                without replacement: weight[index] = 0, and sum again
//! ```
//!
//! Least variance is `min_variance::lanewise`. A row has a generator of its own, and zeros change no sum,
//! so its result does not depend on which rows share its group. A row with a fault, or of a scale that
//! needs care, is declined before its random numbers are looked at, and takes the general path.

use fearless_simd::{f64x8, i64x8, prelude::*};

use super::Scheme;
use super::min_variance::at_least;
use super::min_variance::lanewise::{self, SPAN, Span};
use crate::crossovers::SHORT_ROW;
use crate::simd::sfc64::Sfc64x8;
use crate::simd::{Isa, LANES, Line, dispatch, flat, set_bits, splat};
use crate::weights::element::{Float, FloatType};
use crate::weights::transform::{Exponential, Map, Units};
use crate::weights::{Numbers, SAFE_TOTALS, Sign, Transform, UNDERFLOW_RISK};

/// A line for each entry of a row, or for each draw.
type Lines = [Line; SHORT_ROW];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Method {
    Independent,
    Stratified,
    Systematic,
    Distinct,
    Pivotal,
}

/// What to draw from every row.
pub struct Request {
    method: Method,
    k: usize,
    sign: Sign,
    keys: [u64; 3],
}

impl Request {
    /// `None` if this must be done row by row. Values are wanted if `sign` allows any. `keys` stand for
    /// the rows' generators.
    pub fn new(scheme: Scheme, k: usize, sign: Sign, keys: [u64; 3]) -> Option<Self> {
        let method = match scheme {
            Scheme::Uniform | Scheme::TopK => return None,
            Scheme::WithReplacement => Method::Independent,
            Scheme::Stratified => Method::Stratified,
            Scheme::Systematic => Method::Systematic,
            Scheme::WithoutReplacement => Method::Distinct,
            Scheme::MinVariance => Method::Pivotal,
        };
        let has_values = sign == Sign::NonNegative || method == Method::Pivotal;
        (has_values && (1..=SHORT_ROW).contains(&k)).then_some(Self { method, k, sign, keys })
    }
}

pub struct ShortRows {
    /// The rows as they are stored, each from its start, with a line to spare.
    stored: [Line; SHORT_ROW + SHORT_ROW / LANES + 1],
    starts: [usize; LANES],
    lens: [usize; LANES],
    /// Signed if they are plain, and otherwise weights.
    entries: Lines,
    /// Cumulative weights, or the sizes in the order of their duels.
    sums: Lines,
    /// The bits of each draw's index, or random bits.
    draws: Lines,
    counts: [i64; LANES],
    /// Under least variance: the places kept, the thresholds, and what makes an entry a value.
    kept: Option<([u64; LANES], Line, Line)>,
}

impl Default for ShortRows {
    fn default() -> Self {
        let (lines, zeros) = ([Line::ZERO; SHORT_ROW], [0; LANES]);
        Self {
            stored: [Line::ZERO; _],
            starts: zeros,
            lens: zeros,
            entries: lines,
            sums: lines,
            draws: lines,
            counts: [0; LANES],
            kept: None,
        }
    }
}

impl ShortRows {
    /// To be filled before the rows are read.
    #[cfg_attr(optimised, inline(always))]
    pub fn lens_mut(&mut self) -> &mut [usize; LANES] {
        &mut self.lens
    }

    /// Reads all the rows, which lie end to end.
    #[cfg_attr(optimised, inline(always))]
    pub fn read_run(&mut self, numbers: &Numbers) {
        let mut end = 0;
        for (start, len) in self.starts.iter_mut().zip(self.lens) {
            (*start, end) = (end, end + len);
        }
        numbers.read(0, &mut self.stored[..numbers.len().div_ceil(LANES)]);
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn read_row(&mut self, lane: usize, numbers: &Numbers) {
        self.starts[lane] = lane * SHORT_ROW;
        numbers
            .read(0, &mut self.stored[lane * SHORT_ROW / LANES..][..numbers.len().div_ceil(LANES)]);
    }

    /// Draws from the rows from number `first` on. Returns a bit for each that it declines.
    pub fn draw(&mut self, request: &Request, transform: Transform, first: usize) -> u8 {
        let width = self.lens.into_iter().max().unwrap_or(0).min(SHORT_ROW);
        dispatch!(simd => self.draw_with(simd, request, transform, first, width))
    }

    #[cfg_attr(optimised, inline(always))]
    fn draw_with<S: Isa>(
        &mut self,
        simd: S,
        request: &Request,
        transform: Transform,
        first: usize,
        width: usize,
    ) -> u8 {
        let Request { method, k, sign, keys } = *request;
        let (zero, mut source) = (splat(simd, 0.0), Sfc64x8::members(simd, keys, first));
        let (nothing, lowest) = match (transform, sign) {
            (Transform::Plain, Sign::NonNegative) => (0.0, 0.0),
            (Transform::Plain, Sign::Any) => (0.0, f64::MIN),
            (Transform::Softmax { .. }, _) => (f64::NEG_INFINITY, f64::NEG_INFINITY),
        };
        self.transpose(simd, width, nothing);
        let entries = &mut self.entries[..width];
        let is_distinct = matches!(method, Method::Distinct | Method::Pivotal);
        let (mut nonzeros, mut is_fine) = (i64x8::splat(simd, 0), zero.simd_eq(0.0));
        for x in entries.iter().filter(|_| is_distinct) {
            // A true mask is -1.
            nonzeros -= x.load(simd).simd_ne(nothing).to_vector();
        }
        match transform {
            Transform::Plain => {}
            Transform::Softmax { logits: FloatType::F64, temperature } => {
                is_fine = mask_of(simd, exponentiate::<f64>(entries, temperature));
            }
            Transform::Softmax {
                logits: FloatType::F32 | FloatType::F16 | FloatType::BF16,
                temperature,
            } => {
                is_fine = mask_of(simd, exponentiate::<f32>(entries, temperature));
            }
        }
        let (mut total, mut least) = (zero, zero);
        for (end, x) in self.sums.iter_mut().zip(&*entries) {
            (total, least) = (total + x.load(simd).abs(), least.min(x.load(simd)));
            end.store(total);
        }
        let is_safe = total.simd_ge(SAFE_TOTALS.start) & total.simd_lt(SAFE_TOTALS.end);
        is_fine &= least.simd_ge(lowest) & (is_safe | total.simd_eq(0.0));
        let mut counts = total.simd_gt(0.0).to_vector() & k as i64;
        if is_distinct {
            // With so many that cannot have underflowed, what remains never has.
            let mut ordinary = i64x8::splat(simd, 0);
            for x in entries.iter() {
                ordinary -= x.load(simd).abs().simd_ge(UNDERFLOW_RISK).to_vector();
            }
            counts = nonzeros.min(k as i64);
            is_fine &= ordinary.simd_ge(counts);
        }
        (self.counts, self.kept) = (counts.to_array(), None);
        if method == Method::Pivotal {
            let unit = match transform {
                Transform::Plain => splat(simd, 1.0),
                Transform::Softmax { .. } => total,
            };
            self.duel(&mut source, width, k, is_fine.to_bitmask(), Line(unit.to_array()));
            return !is_fine.to_bitmask() as u8;
        }
        let (ends, slice) = (&mut self.sums[..width], 1.0 / k as f64);
        let mut uniform = source.uniforms(simd);
        let draws = if is_distinct { k.min(width) } else { k };
        for (number, draw) in (0..).zip(&mut self.draws[..draws]) {
            if number > 0 && method != Method::Systematic {
                uniform = source.uniforms(simd);
            }
            let fraction = match method {
                Method::Stratified | Method::Systematic => (uniform + f64::from(number)) * slice,
                Method::Independent | Method::Distinct | Method::Pivotal => uniform,
            };
            let mass = (fraction * total).min(f64x8::from_bits(total.to_bits().max(1) - 1));
            let mut index = i64x8::splat(simd, 0);
            if is_distinct {
                let mut was_passed = zero.simd_eq(0.0);
                total = zero;
                for (end, x) in ends.iter_mut().zip(&mut *entries) {
                    let is_passed = end.load(simd).simd_le(mass);
                    // By bits: selecting the weight itself would compile to a masked store.
                    let stays = (is_passed | !was_passed).to_vector().cast_unsigned();
                    let weight = f64x8::from_bits(x.load(simd).to_bits() & stays);
                    (index, total, was_passed) =
                        (index - is_passed.to_vector(), total + weight, is_passed);
                    x.store(weight);
                    end.store(total);
                }
            } else {
                ends.iter().for_each(
                    #[cfg_attr(optimised, inline(always))]
                    |end| index -= end.load(simd).simd_le(mass).to_vector(),
                );
            }
            draw.store(index.bitcast::<f64x8<S>>());
        }
        !is_fine.to_bitmask() as u8
    }

    /// Fills the first `width` entries, with `nothing` past the end of a row.
    #[cfg_attr(optimised, inline(always))]
    fn transpose<S: Isa>(&mut self, simd: S, width: usize, nothing: f64) {
        let (stored, nothing) = (flat(&self.stored), S::f64s::splat(simd, nothing));
        let lens = self.lens.map(|len| len as i64);
        for lane in (0..LANES).step_by(S::WIDTH) {
            let lens = S::i64s::from_slice(simd, &lens[lane..][..S::WIDTH]);
            let eights = self.entries.as_chunks_mut::<LANES>().0.iter_mut();
            for (eight, place) in eights.zip((0..width).step_by(LANES)) {
                let columns = simd.columns(
                    #[cfg_attr(optimised, inline(always))]
                    |at| {
                        let start = (self.starts[lane + at] + place).min(stored.len() - LANES);
                        &stored[start..][..LANES].as_chunks().0[0]
                    },
                );
                for ((line, column), place) in eight.iter_mut().zip(columns).zip(place as i64..) {
                    lens.simd_gt(place)
                        .select(column, nothing)
                        .store_slice(&mut line.0[lane..][..S::WIDTH]);
                }
            }
        }
    }

    /// Least variance, in the lanes whose bits are set. A row is one tile, so its duels go column by
    /// column as in `min_variance::chain`.
    fn duel(&mut self, source: &mut Sfc64x8, width: usize, k: usize, lanes: u64, units: Line) {
        let (mut order, mut len) = ([0; SHORT_ROW], 0);
        for place in (0..LANES).flat_map(|column| (column..width).step_by(LANES)) {
            (order[len], len) = (place as u8, len + 1);
        }
        // The rows as they were stored are no longer needed.
        let (bits, mut spans) = (&mut self.stored[..width], <[Span; SHORT_ROW / SPAN]>::default());
        let thresholds = dispatch!(simd => {
            source.fill_with(simd, &mut self.draws[..width]);
            for ((size, bits), &place) in self.sums.iter_mut().zip(&mut *bits).zip(&order) {
                let x = self.entries[usize::from(place)].load(simd).abs();
                size.store(mask_of(simd, lanes).select(x, splat(simd, 0.0)));
                *bits = self.draws[usize::from(place)];
            }
            lanewise::draw(simd, &mut self.sums[..width], k, bits, &mut spans[..width.div_ceil(SPAN)])
        });
        let kept = std::array::from_fn(|lane| {
            let turns = u64::from(spans[1].kept(lane)) << SPAN | u64::from(spans[0].kept(lane));
            set_bits(turns).fold(0, |places, turn| places | 1 << order[turn])
        });
        self.kept = Some((kept, Line(thresholds.expect("the sizes are finite")), units));
    }

    /// Writes the places drawn in one row, and their values if there are slots for those. Returns how many
    /// they are.
    #[cfg_attr(optimised, inline(always))]
    pub fn list(&self, lane: usize, places: &mut [i64], values: &mut [f64]) -> usize {
        let (lane, places) = (lane % LANES, &mut places[..self.counts[lane % LANES] as usize]);
        let Some((kept, thresholds, units)) = &self.kept else {
            places
                .iter_mut()
                .zip(&self.draws)
                .for_each(|(slot, draw)| *slot = draw.0[lane].to_bits() as i64);
            return places.len();
        };
        debug_assert_eq!(kept[lane].count_ones() as usize, places.len());
        places.iter_mut().zip(set_bits(kept[lane])).for_each(|(slot, place)| *slot = place as i64);
        for (value, &place) in values.iter_mut().zip(&*places) {
            let entry = self.entries[place as usize % SHORT_ROW].0[lane];
            *value = at_least(entry, thresholds.0[lane]) / units.0[lane];
        }
        places.len()
    }

    /// `list` for as many rows as there are `ends`, from slot `filled` on. Returns the last end.
    #[cfg_attr(optimised, inline(always))]
    pub fn list_all(&self, places: &mut [i64], mut filled: usize, ends: &mut [i64]) -> usize {
        if let (None, [1, 1, 1, 1, 1, 1, 1, 1]) = (&self.kept, self.counts) {
            places[filled..][..LANES].copy_from_slice(bytemuck::cast_slice(&self.draws[0].0));
            ends[..LANES].iter_mut().zip(filled as i64 + 1..).for_each(|(slot, end)| *slot = end);
            return filled + LANES;
        }
        for (lane, end) in ends.iter_mut().enumerate() {
            filled += self.list(lane, &mut places[filled..], &mut []);
            *end = filled as i64;
        }
        filled
    }
}

#[cfg_attr(optimised, inline(always))]
fn mask_of<S: Isa>(simd: S, bits: u64) -> fearless_simd::mask64x8<S> {
    SimdMask::from_bitmask(simd, bits)
}

/// Turns the logits of each lane into weights, as precise as those of the type `E`. Returns the bits of
/// the lanes that have no NaN or +inf.
fn exponentiate<E: Float>(logits: &mut [Line], temperature: f64) -> u64 {
    let map = Exponential::<E>::new(&Units::softmax(temperature, 0.0));
    dispatch!(simd => {
        let mut largest = splat(simd, f64::MIN);
        let mut is_fine = largest.simd_lt(0.0);
        for x in logits.iter() {
            (largest, is_fine) = (largest.max(x.load(simd)), is_fine & x.load(simd).simd_le(f64::MAX));
        }
        for x in logits {
            x.store(map.shifted([x.load(simd)], largest)[0]);
        }
        is_fine.to_bitmask()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::at_each_level;
    use crate::weights::Vector;

    /// The loop at the top of this file.
    fn one_row(scheme: Scheme, mut weights: Vec<f64>, uniforms: &[f64]) -> Vec<i64> {
        let (mut drawn, k) = (Vec::new(), uniforms.len() as f64);
        while drawn.len() < uniforms.len() && weights.iter().any(|&weight| weight > 0.0) {
            let (slice, uniform) = (drawn.len() as f64, uniforms[drawn.len()]);
            let fraction = match scheme {
                Scheme::Stratified => (slice + uniform) / k,
                Scheme::Systematic => (slice + uniforms[0]) / k,
                _ => uniform,
            };
            let end = |place: usize| weights[..=place].iter().sum::<f64>();
            let mass = fraction * end(weights.len() - 1);
            let place = (0..weights.len()).filter(|&place| end(place) <= mass).count();
            if scheme == Scheme::WithoutReplacement {
                weights[place] = 0.0;
            }
            drawn.push(place as i64);
        }
        drawn
    }

    #[test]
    fn each_lane_draws_what_the_scalar_loop_does() {
        use Scheme::{Stratified, Systematic, WithReplacement, WithoutReplacement};
        let (mut rng, mut lanes, keys) = (Rng::new(1, 0), ShortRows::default(), [1, 2, 3]);
        let schemes = [WithReplacement, WithoutReplacement, Stratified, Systematic];
        at_each_level(|| {
            for (width, &scheme) in
                (1..=SHORT_ROW).flat_map(|width| [width; 4]).zip(schemes.iter().cycle())
            {
                let k = 1 + rng.below(width as u64) as usize;
                let lens = [0; LANES].map(|_| rng.below(width as u64 + 1) as usize);
                let rows = lens.map(|len| Vec::from_iter((0..len).map(|_| rng.below(5) as f64)));
                *lanes.lens_mut() = lens;
                lanes.read_run(&Vector::from(&rows.concat()).numbers);
                let request = Request::new(scheme, k, Sign::NonNegative, keys).unwrap();
                assert_eq!(lanes.draw(&request, Transform::Plain, 0), 0);
                for (lane, row) in rows.into_iter().enumerate() {
                    // A row's own generator, whichever lane it runs in.
                    let (mut uniforms, mut seen) = (vec![0.0; k], vec![0; k]);
                    dispatch!(simd => {
                        let mut source = Sfc64x8::members(simd, keys, lane);
                        uniforms.fill_with(|| source.uniforms(simd)[0]);
                    });
                    let count = lanes.list(lane, &mut seen, &mut []);
                    assert_eq!(seen[..count], one_row(scheme, row, &uniforms));
                }
            }
        });
    }
}
