//! A line is one register.

use std::arch::x86_64::*;

use fearless_simd::{Avx2, Avx512, f32x8, f64x4, f64x8, mask8x64, mask64x8, prelude::*, u8x64};

use super::{Columns, Isa, Join, places_one_by_one};

/// One bit for each number there is to load.
#[cfg_attr(optimised, inline(always))]
fn lanes_of<T>(few: &[T]) -> u8 {
    ((1u32 << few.len().min(8)) - 1) as u8
}

/// The even lanes and the odd ones, of `x` and of `y` by turns.
#[cfg_attr(optimised, inline(always))]
fn by_lanes(x: f64x8<Avx512>, y: f64x8<Avx512>) -> (f64x8<Avx512>, f64x8<Avx512>) {
    let (simd, x, y) = (x.simd, x.into(), y.into());
    // SAFETY: the token proves the instructions.
    unsafe { (_mm512_unpacklo_pd(x, y).simd_into(simd), _mm512_unpackhi_pd(x, y).simd_into(simd)) }
}

/// The even quarters and the odd ones, of `x` and then of `y`.
#[cfg_attr(optimised, inline(always))]
fn by_quarters(x: f64x8<Avx512>, y: f64x8<Avx512>) -> (f64x8<Avx512>, f64x8<Avx512>) {
    let (simd, x, y) = (x.simd, x.into(), y.into());
    // SAFETY: the token proves the instructions.
    let (even, odd) =
        unsafe { (_mm512_shuffle_f64x2::<0x88>(x, y), _mm512_shuffle_f64x2::<0xdd>(x, y)) };
    (even.simd_into(simd), odd.simd_into(simd))
}

#[cfg_attr(optimised, inline(always))]
fn join<J: Join>((x, y): (f64x8<Avx512>, f64x8<Avx512>)) -> f64x8<Avx512> {
    J::of(x, y)
}

impl Isa for Avx512 {
    type LowLatency = Avx2;

    #[cfg_attr(optimised, inline(always))]
    unsafe fn assume() -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::assume_supported() }
    }

    #[cfg_attr(optimised, inline(always))]
    fn scan(self, vector: f64x8<Self>) -> f64x8<Self> {
        // SAFETY: the token proves the instructions.
        unsafe {
            let v: __m512d = vector.into();
            let v = _mm512_add_pd(v, _mm512_maskz_movedup_pd(0xaa, v));
            let v = _mm512_add_pd(v, _mm512_maskz_permutex_pd::<0x55>(0xcc, v));
            let low = _mm512_maskz_permutexvar_pd(0xf0, _mm512_set1_epi64(3), v);
            _mm512_add_pd(v, low).simd_into(self)
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn join_rows<J: Join>(self, [a, b, c, d, e, f, g, h]: [f64x8<Self>; 8]) -> f64x8<Self> {
        let low = by_quarters(join::<J>(by_lanes(a, b)), join::<J>(by_lanes(c, d)));
        let high = by_quarters(join::<J>(by_lanes(e, f)), join::<J>(by_lanes(g, h)));
        join::<J>(by_quarters(join::<J>(low), join::<J>(high)))
    }

    #[cfg_attr(optimised, inline(always))]
    fn columns<'a>(self, line: impl Fn(usize) -> &'a [f64; 8]) -> Columns<Self> {
        let lines = [line(0), line(1), line(2), line(3), line(4), line(5), line(6), line(7)];
        let mut columns = [f64x8::splat(self, 0.0); 8];
        for (half, columns) in columns.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            let mut rows = [f64x8::splat(self, 0.0); 4];
            for (row, line) in rows.iter_mut().zip([0, 1, 4, 5]) {
                let low = f64x4::from_slice(self, &lines[line][4 * half..][..4]);
                *row = low.combine(f64x4::from_slice(self, &lines[line + 2][4 * half..][..4]));
            }
            let ((a, b), (c, d)) = (by_lanes(rows[0], rows[1]), by_lanes(rows[2], rows[3]));
            ((columns[0], columns[2]), (columns[1], columns[3])) =
                (by_quarters(a, c), by_quarters(b, d));
        }
        columns
    }

    #[cfg_attr(optimised, inline(always))]
    fn pack(self, vector: f64x8<Self>, chosen: mask64x8<Self>, out: &mut [f64]) -> usize {
        vector.compress(chosen).store_slice(&mut out[..8]);
        chosen.to_bitmask().count_ones() as usize
    }

    #[cfg_attr(optimised, inline(always))]
    fn places(self, bits: u64, first: usize, out: &mut [i64]) -> usize {
        let count = bits.count_ones() as usize;
        let (Some(out), ..=16) = (out.first_chunk_mut::<16>(), count) else {
            return places_one_by_one(bits, first, out);
        };
        let all = u8x64::from_fn(self, |place| place as u8);
        let places = all.compress(mask8x64::from_bitmask(self, bits)).to_array();
        for (slot, place) in out.iter_mut().zip(places) {
            *slot = (first + usize::from(place)) as i64;
        }
        count
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_few_f64(self, few: &[f64]) -> f64x8<Self> {
        // SAFETY: the token proves the instruction, and masked lanes are not read.
        unsafe { _mm512_maskz_loadu_pd(lanes_of(few), few.as_ptr()).simd_into(self) }
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_few_f32(self, few: &[f32]) -> f64x8<Self> {
        // SAFETY: the token proves the instructions, and masked lanes are not read.
        unsafe { _mm512_cvtps_pd(_mm256_maskz_loadu_ps(lanes_of(few), few.as_ptr())) }
            .simd_into(self)
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_f32(self, numbers: &[f32; 8]) -> f64x8<Self> {
        // SAFETY: the token proves the instruction.
        unsafe { _mm512_cvtps_pd(bytemuck::cast(*numbers)).simd_into(self) }
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_f16(self, bits: &[u16; 8]) -> f32x8<Self> {
        // SAFETY: the token proves the instruction; AVX-512 implies F16C.
        unsafe { _mm256_cvtph_ps(bytemuck::cast(*bits)).simd_into(self) }
    }
}
