//! The few operations that portable SIMD lacks or does slowly. The trait holds their definitions;
//! the x86 versions compute the same bits with the instructions made for it.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;

use fearless_simd::{f32x8, f64x8, i8x32, i16x16, i32x8, mask64x8, prelude::*};

use super::Line;
use super::abreast::Columns;
use super::tile::collect;

#[cfg(target_arch = "x86_64")]
pub type Baseline = fearless_simd::Sse2;
#[cfg(target_arch = "aarch64")]
pub type Baseline = fearless_simd::Neon;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
compile_error!("sparsample builds for x86-64 and AArch64");

pub trait Isa: Simd {
    /// The instruction set, of those that this one implies, whose latencies are the shortest.
    type InSeries: Isa;
    /// Whether one instruction multiplies lanes of 64 bits.
    const MULTIPLIES_WORDS: bool = false;
    /// How many bytes ahead to fetch, in each of several streams from main memory. Zen 3 does best
    /// with this, and Zen 5 with three times as many.
    const STREAM_LEAD: usize = 1024;

    #[inline(always)]
    fn in_series(self) -> Self::InSeries {
        // SAFETY: the token implies it.
        unsafe { Self::InSeries::assume() }
    }

    /// # Safety
    /// The processor has this instruction set.
    unsafe fn assume() -> Self;

    /// Inclusive prefix sums in Sklansky's order. Under rounding they still never fall, and a zero
    /// repeats the sum before it; the usual shift-and-add order promises neither.
    #[inline(always)]
    fn scan(self, vector: f64x8<Self>) -> f64x8<Self> {
        let [a, b, c, d, e, f, g, h] = vector.to_array();
        let (ab, ef) = (a + b, e + f);
        let low = ab + (c + d);
        let sums = [a, ab, ab + c, low, low + e, low + ef, low + (ef + g), low + (ef + (g + h))];
        f64x8::load_array(self, sums)
    }

    /// The sum of the lanes before each, and of all, as `scan` rounds them.
    #[inline(always)]
    fn starts(self, vector: f64x8<Self>) -> (f64x8<Self>, f64) {
        let ends = self.scan(vector);
        (ends.shift_elements_right::<1>(0.0), ends[7])
    }

    /// Lane i is `rows[i]`, joined pair by pair.
    #[inline(always)]
    fn join_rows<J: Join>(self, [a, b, c, d, e, f, g, h]: [f64x8<Self>; 8]) -> f64x8<Self> {
        let low = pairs::<_, J>(pairs::<_, J>(a, b), pairs::<_, J>(c, d));
        pairs::<_, J>(low, pairs::<_, J>(pairs::<_, J>(e, f), pairs::<_, J>(g, h)))
    }

    /// Lane i is the sum of `rows[i]`: the same bits as the last lane of its `scan`.
    #[inline(always)]
    fn row_sums(self, rows: [f64x8<Self>; 8]) -> f64x8<Self> {
        self.join_rows::<Sum>(rows)
    }

    #[inline(always)]
    fn row_maxima(self, rows: [f64x8<Self>; 8]) -> f64x8<Self> {
        self.join_rows::<Max>(rows)
    }

    /// Transposes a line for each lane of a register.
    #[inline(always)]
    fn columns<'a>(self, line: impl Fn(usize) -> &'a Line) -> Columns<Self> {
        let mut columns = [Self::f64s::splat(self, 0.0); 8];
        for (place, column) in columns.iter_mut().enumerate() {
            *column = Self::f64s::from_fn(self, |lane| line(lane).0[place]);
        }
        columns
    }

    #[inline(always)]
    fn deal_floats(self, numbers: &[f32]) -> [Self::f32s; 4] {
        deal(self, numbers)
    }

    /// How many lanes of `ascending` are at most `bound`.
    #[inline(always)]
    fn rank(self, ascending: f64x8<Self>, bound: f64) -> usize {
        // Not `count_ones`, which the baseline has no instruction for.
        ascending.simd_le(bound).to_bitmask().trailing_ones() as usize
    }

    /// Writes the chosen lanes to the front of `out`, and returns how many they are. It needs eight
    /// slots, and leaves rubbish in the others.
    #[inline(always)]
    fn pack(self, vector: f64x8<Self>, chosen: mask64x8<Self>, out: &mut [f64]) -> usize {
        let (bits, out, mut count) = (chosen.to_bitmask(), &mut out[..8], 0);
        for (lane, x) in vector.to_array().into_iter().enumerate() {
            out[count % 8] = x;
            count += (bits >> lane & 1) as usize;
        }
        count
    }

    /// A byte for each mask, and a bit for each lane.
    #[inline(always)]
    fn bits_of(self, masks: [mask64x8<Self>; 8]) -> u64 {
        let mut bytes = [0; 8];
        for (byte, mask) in bytes.iter_mut().zip(masks) {
            *byte = mask.to_bitmask() as u8;
        }
        u64::from_le_bytes(bytes)
    }

    /// Narrows with saturation, and takes a half from each vector in turn.
    #[inline(always)]
    fn weave_words(self, x: i32x8<Self>, y: i32x8<Self>) -> i16x16<Self> {
        let ((a, b), (c, d)) = (x.split(), y.split());
        a.saturating_narrow(c).combine(b.saturating_narrow(d))
    }

    /// As `weave_words`.
    #[inline(always)]
    fn weave_shorts(self, x: i16x16<Self>, y: i16x16<Self>) -> i8x32<Self> {
        let ((a, b), (c, d)) = (x.split(), y.split());
        a.saturating_narrow(c).combine(b.saturating_narrow(d))
    }

    /// Each product over 2^15, rounded to the nearest and halves up. No `fraction` is negative.
    #[inline(always)]
    fn scale_shorts(self, x: i16x16<Self>, fractions: i16x16<Self>) -> i16x16<Self> {
        let (low, high) = x.widening_mul(fractions);
        ((low + (1 << 14)) >> 15).saturating_narrow((high + (1 << 14)) >> 15)
    }

    /// Writes `first` plus the place of each set bit to the front of `out`, as `collect` would.
    #[inline(always)]
    fn places(self, bits: u64, first: usize, out: &mut [i64]) -> usize {
        places_one_by_one(bits, first, out)
    }

    /// Fewer than eight numbers, padded with zeros, without reading past them.
    #[inline(always)]
    fn load_few_f64(self, few: &[f64]) -> f64x8<Self> {
        f64x8::load_array(self, padded(few))
    }

    #[inline(always)]
    fn load_few_f32(self, few: &[f32]) -> f64x8<Self> {
        self.load_f32(&padded(few))
    }

    #[inline(always)]
    fn load_f32(self, numbers: &[f32; 8]) -> f64x8<Self> {
        let (low, high) = f32x8::load_array_ref(self, numbers).widen();
        low.combine(high)
    }

    #[inline(always)]
    fn load_f16(self, bits: &[u16; 8]) -> f32x8<Self> {
        f32x8::load_array(self, bits.map(|bits| half::f16::from_bits(bits).to_f32_const()))
    }
}

/// Deals out numbers to four vectors in turn, until they are full.
#[inline(always)]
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

#[inline(always)]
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
    #[inline(always)]
    fn of<S: Simd, V: SimdFloat<S>>(x: V, y: V) -> V {
        x + y
    }
}

impl Join for Max {
    #[inline(always)]
    fn of<S: Simd, V: SimdFloat<S>>(x: V, y: V) -> V {
        x.max(y)
    }
}

#[inline(always)]
fn pairs<S: Simd, J: Join>(left: f64x8<S>, right: f64x8<S>) -> f64x8<S> {
    J::of(left.unzip_low(right), left.unzip_high(right))
}

#[inline(always)]
pub fn padded<T: Copy + Default>(few: &[T]) -> [T; 8] {
    std::array::from_fn(|lane| few.get(lane).copied().unwrap_or_default())
}

impl Isa for Baseline {
    type InSeries = Self;

    #[inline(always)]
    unsafe fn assume() -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::assume_supported() }
    }
}
