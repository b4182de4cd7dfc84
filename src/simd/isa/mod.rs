//! The few operations that portable SIMD lacks or does slowly. The trait holds their definitions;
//! the x86 versions compute the same bits with the instructions made for it.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
pub mod baseline;

use fearless_simd::{f32x8, f64x8, i8x32, i16x16, i32x8, mask64x8, prelude::*};

use super::LANES;
use super::tile::collect;

pub use baseline::Baseline;

/// The first numbers of `Isa::WIDTH` lines, then their second numbers, and so on.
pub type Columns<S> = [<S as Simd>::f64s; LANES];

pub trait Isa: Simd {
    /// The doubles in a register: how many go together in lanewise work. It divides `LANES`.
    const WIDTH: usize = Self::f64s::LEN;
    /// The instruction set, of those that this one implies, whose shuffles are the quickest.
    type LowLatency: Isa;

    #[cfg_attr(optimised, inline(always))]
    fn low_latency(self) -> Self::LowLatency {
        // SAFETY: the token implies it.
        unsafe { Self::LowLatency::assume() }
    }

    /// # Safety
    /// The processor has this instruction set.
    unsafe fn assume() -> Self;

    /// Inclusive prefix sums in Sklansky's order. Under rounding they still never fall, and a zero
    /// repeats the sum before it; the usual shift-and-add order promises neither.
    #[cfg_attr(optimised, inline(always))]
    fn scan(self, vector: f64x8<Self>) -> f64x8<Self> {
        let [a, b, c, d, e, f, g, h] = vector.to_array();
        let (ab, ef) = (a + b, e + f);
        let low = ab + (c + d);
        let sums = [a, ab, ab + c, low, low + e, low + ef, low + (ef + g), low + (ef + (g + h))];
        f64x8::load_array(self, sums)
    }

    /// Lane i is `rows[i]`, joined pair by pair.
    #[cfg_attr(optimised, inline(always))]
    fn join_rows<J: Join>(self, [a, b, c, d, e, f, g, h]: [f64x8<Self>; 8]) -> f64x8<Self> {
        let low = pairs::<_, J>(pairs::<_, J>(a, b), pairs::<_, J>(c, d));
        pairs::<_, J>(low, pairs::<_, J>(pairs::<_, J>(e, f), pairs::<_, J>(g, h)))
    }

    /// Lane i is the sum of `rows[i]`: the same bits as the last lane of its `scan`.
    #[cfg_attr(optimised, inline(always))]
    fn row_sums(self, rows: [f64x8<Self>; 8]) -> f64x8<Self> {
        self.join_rows::<Sum>(rows)
    }

    #[cfg_attr(optimised, inline(always))]
    fn row_maxima(self, rows: [f64x8<Self>; 8]) -> f64x8<Self> {
        self.join_rows::<Max>(rows)
    }

    /// Transposes a line for each lane of a register.
    #[cfg_attr(optimised, inline(always))]
    fn columns<'a>(self, line: impl Fn(usize) -> &'a [f64; LANES]) -> Columns<Self> {
        let mut columns = [Self::f64s::splat(self, 0.0); 8];
        for (place, column) in columns.iter_mut().enumerate() {
            *column = Self::f64s::from_fn(self, |lane| line(lane)[place]);
        }
        columns
    }

    #[cfg_attr(optimised, inline(always))]
    fn deal_floats(self, numbers: &[f32]) -> [Self::f32s; 4] {
        deal(self, numbers)
    }

    /// Writes the chosen lanes to the front of `out`, and returns how many they are. It needs eight
    /// slots, and leaves rubbish in the others.
    #[cfg_attr(optimised, inline(always))]
    fn pack(self, vector: f64x8<Self>, chosen: mask64x8<Self>, out: &mut [f64]) -> usize {
        let (bits, out, mut count) = (chosen.to_bitmask(), &mut out[..8], 0);
        for (lane, x) in vector.to_array().into_iter().enumerate() {
            out[count % 8] = x;
            count += (bits >> lane & 1) as usize;
        }
        count
    }

    /// A byte for each mask, and a bit for each lane.
    #[cfg_attr(optimised, inline(always))]
    fn bits_of(self, masks: [mask64x8<Self>; 8]) -> u64 {
        let mut bytes = [0; 8];
        for (byte, mask) in bytes.iter_mut().zip(masks) {
            *byte = mask.to_bitmask() as u8;
        }
        u64::from_le_bytes(bytes)
    }

    /// Narrows with saturation, and takes a half from each vector in turn.
    #[cfg_attr(optimised, inline(always))]
    fn weave_words(self, x: i32x8<Self>, y: i32x8<Self>) -> i16x16<Self> {
        let ((a, b), (c, d)) = (x.split(), y.split());
        a.saturating_narrow(c).combine(b.saturating_narrow(d))
    }

    /// As `weave_words`.
    #[cfg_attr(optimised, inline(always))]
    fn weave_shorts(self, x: i16x16<Self>, y: i16x16<Self>) -> i8x32<Self> {
        let ((a, b), (c, d)) = (x.split(), y.split());
        a.saturating_narrow(c).combine(b.saturating_narrow(d))
    }

    /// Each product over 2^15, rounded to the nearest and halves up. No `fraction` is negative.
    #[cfg_attr(optimised, inline(always))]
    fn scale_shorts(self, x: i16x16<Self>, fractions: i16x16<Self>) -> i16x16<Self> {
        let (low, high) = x.widening_mul(fractions);
        ((low + (1 << 14)) >> 15).saturating_narrow((high + (1 << 14)) >> 15)
    }

    /// Writes `first` plus the place of each set bit to the front of `out`, as `collect` would.
    #[cfg_attr(optimised, inline(always))]
    fn places(self, bits: u64, first: usize, out: &mut [i64]) -> usize {
        places_one_by_one(bits, first, out)
    }

    /// Fewer than eight numbers, padded with zeros, without reading past them.
    #[cfg_attr(optimised, inline(always))]
    fn load_few_f64(self, few: &[f64]) -> f64x8<Self> {
        f64x8::load_array(self, padded(few))
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_few_f32(self, few: &[f32]) -> f64x8<Self> {
        self.load_f32(&padded(few))
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_f32(self, numbers: &[f32; 8]) -> f64x8<Self> {
        let (low, high) = f32x8::load_array_ref(self, numbers).widen();
        low.combine(high)
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_f16(self, bits: &[u16; 8]) -> f32x8<Self> {
        f32x8::load_array(self, bits.map(|bits| half::f16::from_bits(bits).to_f32_const()))
    }
}

/// Deals out numbers to four vectors in turn, until they are full.
#[cfg_attr(optimised, inline(always))]
pub fn deal<S: Simd, V: SimdBase<S>>(simd: S, numbers: &[V::Element]) -> [V; 4] {
    let mut vectors = [V::from_slice(simd, &numbers[..V::LEN]); 4];
    for (vector, numbers) in vectors.iter_mut().zip(numbers.chunks_exact(V::LEN)) {
        *vector = V::from_slice(simd, numbers);
    }
    let (even, odd) = vectors[0].deinterleave(vectors[1]);
    let (more_even, more_odd) = vectors[2].deinterleave(vectors[3]);
    let ((a, c), (b, d)) = (even.deinterleave(more_even), odd.deinterleave(more_odd));
    [a, b, c, d]
}

#[cfg_attr(optimised, inline(always))]
fn places_one_by_one(bits: u64, first: usize, out: &mut [i64]) -> usize {
    collect::<_, 8>(bits, out, |place| (first + place) as i64)
}

/// Makes one vector of two, lane by lane.
pub trait Join {
    fn of<S: Simd, V: SimdFloat<S>>(x: V, y: V) -> V;
}

struct Sum;
struct Max;

impl Join for Sum {
    #[cfg_attr(optimised, inline(always))]
    fn of<S: Simd, V: SimdFloat<S>>(x: V, y: V) -> V {
        x + y
    }
}

impl Join for Max {
    #[cfg_attr(optimised, inline(always))]
    fn of<S: Simd, V: SimdFloat<S>>(x: V, y: V) -> V {
        x.max(y)
    }
}

#[cfg_attr(optimised, inline(always))]
fn pairs<S: Simd, J: Join>(left: f64x8<S>, right: f64x8<S>) -> f64x8<S> {
    J::of(left.unzip_low(right), left.unzip_high(right))
}

#[cfg_attr(optimised, inline(always))]
pub fn padded<T: Copy + Default>(few: &[T]) -> [T; 8] {
    std::array::from_fn(|lane| few.get(lane).copied().unwrap_or_default())
}

impl Isa for Baseline {
    type LowLatency = Self;

    #[cfg_attr(optimised, inline(always))]
    unsafe fn assume() -> Self {
        baseline::TOKEN
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use bytemuck::{cast, cast_slice};

    use super::*;
    use crate::random::Rng;
    use crate::simd::tile::load;
    use crate::simd::{Line, Tile, at_each_level, dispatch, flat};

    /// The bytes that each operation makes of the same random input.
    fn results<S: Isa>(simd: S, rng: &mut Rng) -> Vec<(&'static str, Vec<u8>)> {
        let tile: Tile = from_fn(|_| Line(from_fn(|_| (rng.uniform() - 0.2).max(0.0))));
        let (rows, words) = (load(simd, &tile), from_fn::<_, 8, _>(|_| rng.word() as i32 >> 14));
        let (ints, few) = (i32x8::load_array(simd, words), rng.below(8) as usize);
        let (shorts, masks) = (ints.bitcast::<i16x16<S>>(), rows.map(|row| row.simd_gt(0.4)));
        let floats = Vec::from_iter(flat(&tile).iter().map(|&x| x as f32));
        let (mut packed, mut places) = ([0.0; LANES], [0; 64]);
        let kept = simd.pack(rows[0], masks[1], &mut packed);
        let listed = simd.places(simd.bits_of(masks) >> (8 * few), 5, &mut places);
        let columns = simd.columns(|lane| &tile[lane].0).map(|column| [column[0], column[1]]);
        let dealt = simd.deal_floats(&floats).map(|hand| from_fn::<_, 4, _>(|lane| hand[lane]));
        let halves = words.map(|word| word as u16 & 0xfbff);
        fn bytes<T: bytemuck::Pod>(items: &[T]) -> Vec<u8> {
            cast_slice(items).to_vec()
        }
        vec![
            ("scan", bytes(&simd.scan(rows[0]).to_array())),
            ("row_sums", bytes(&simd.row_sums(rows).to_array())),
            ("row_maxima", bytes(&simd.row_maxima(rows).to_array())),
            ("columns", bytes(&columns)),
            ("deal_floats", bytes(&dealt)),
            ("pack", bytes(&packed[..kept])),
            ("bits_of and places", bytes(&places[..listed])),
            ("weave_words", bytes(&simd.weave_words(ints, ints >> 3).to_array())),
            ("weave_shorts", bytes(&simd.weave_shorts(shorts, shorts >> 7).to_array())),
            ("scale_shorts", bytes(&simd.scale_shorts(shorts, shorts & i16::MAX).to_array())),
            ("load_few_f64", bytes(&simd.load_few_f64(&flat(&tile)[..few]).to_array())),
            ("load_few_f32", bytes(&simd.load_few_f32(&floats[..few]).to_array())),
            ("load_f16", bytes(&simd.load_f16(&cast(halves)).to_array())),
        ]
    }

    #[test]
    fn every_override_gives_the_bits_of_its_default() {
        // SAFETY: every processor that runs this has the baseline.
        let baseline = unsafe { Baseline::assume() };
        at_each_level(|| {
            for seed in 0..500 {
                let seen = dispatch!(simd => results(simd, &mut Rng::new(seed, 0)));
                let due = results(baseline, &mut Rng::new(seed, 0));
                seen.iter().zip(&due).for_each(|(seen, due)| assert_eq!(seen, due));
            }
        });
    }
}
