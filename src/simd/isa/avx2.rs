//! A line is two registers.

use std::arch::x86_64::*;

use fearless_simd::{
    Avx2, f32x4, f32x8, f64x2, f64x4, f64x8, i8x32, i16x16, i32x8, mask64x8, prelude::*,
};

use super::{Columns, Isa, Join};

#[cfg_attr(optimised, inline(always))]
fn halves(vector: f64x8<Avx2>) -> [__m256d; 2] {
    let (low, high) = vector.split();
    [low.into(), high.into()]
}

#[cfg_attr(optimised, inline(always))]
fn whole(simd: Avx2, low: __m256d, high: __m256d) -> f64x8<Avx2> {
    f64x4::simd_from(simd, low).combine(f64x4::simd_from(simd, high))
}

#[cfg_attr(optimised, inline(always))]
fn scan_four(_: Avx2, v: __m256d) -> __m256d {
    // SAFETY: the token proves the instructions.
    unsafe {
        let zero = _mm256_setzero_pd();
        let v = _mm256_add_pd(v, _mm256_unpacklo_pd(zero, v));
        _mm256_add_pd(v, _mm256_blend_pd::<0b1100>(zero, _mm256_permute4x64_pd::<0x55>(v)))
    }
}

#[cfg_attr(optimised, inline(always))]
fn join<J: Join>(simd: Avx2, x: __m256d, y: __m256d) -> __m256d {
    J::of(f64x4::simd_from(simd, x), f64x4::simd_from(simd, y)).into()
}

/// Joins one half of each of four rows.
#[cfg_attr(optimised, inline(always))]
fn join_four<J: Join>(simd: Avx2, rows: &[f64x8<Avx2>], half: usize) -> __m256d {
    let (a, b) = (halves(rows[0])[half], halves(rows[1])[half]);
    let (c, d) = (halves(rows[2])[half], halves(rows[3])[half]);
    // SAFETY: the token proves the instructions.
    unsafe {
        let ab = join::<J>(simd, _mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
        let cd = join::<J>(simd, _mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d));
        join::<J>(simd, _mm256_permute2f128_pd::<0x21>(ab, cd), _mm256_blend_pd::<0b1100>(ab, cd))
    }
}

impl Isa for Avx2 {
    type LowLatency = Self;

    #[cfg_attr(optimised, inline(always))]
    unsafe fn assume() -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::assume_supported() }
    }

    #[cfg_attr(optimised, inline(always))]
    fn scan(self, vector: f64x8<Self>) -> f64x8<Self> {
        let [low, high] = halves(vector);
        let (low, high) = (scan_four(self, low), scan_four(self, high));
        // SAFETY: the token proves the instructions.
        whole(self, low, unsafe { _mm256_add_pd(high, _mm256_permute4x64_pd::<0xff>(low)) })
    }

    #[cfg_attr(optimised, inline(always))]
    fn join_rows<J: Join>(self, rows: [f64x8<Self>; 8]) -> f64x8<Self> {
        let (first, last) = rows.split_at(4);
        J::of(
            whole(self, join_four::<J>(self, first, 0), join_four::<J>(self, last, 0)),
            whole(self, join_four::<J>(self, first, 1), join_four::<J>(self, last, 1)),
        )
    }

    #[cfg_attr(optimised, inline(always))]
    fn bits_of(self, masks: [mask64x8<Self>; 8]) -> u64 {
        // SAFETY: the token proves the instructions.
        unsafe {
            let mut rows = [_mm256_setzero_si256(); 8];
            for (row, mask) in rows.iter_mut().zip(masks) {
                let (low, high) = self.split_mask64x8(mask);
                *row = _mm256_packs_epi32(low.into(), high.into());
            }
            let mut bits = 0;
            for (&[a, b, c, d], shift) in rows.as_chunks().0.iter().zip([0, 32]) {
                let bytes = _mm256_packs_epi16(_mm256_packs_epi32(a, b), _mm256_packs_epi32(c, d));
                // Each half has every other pair of lanes.
                let order = _mm_setr_epi8(0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15);
                let bytes = _mm256_permute4x64_epi64::<0xd8>(bytes);
                let bytes = _mm256_shuffle_epi8(bytes, _mm256_broadcastsi128_si256(order));
                bits |= u64::from(_mm256_movemask_epi8(bytes) as u32) << shift;
            }
            bits
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn weave_words(self, x: i32x8<Self>, y: i32x8<Self>) -> i16x16<Self> {
        // SAFETY: the token proves the instruction.
        unsafe { _mm256_packs_epi32(x.into(), y.into()).simd_into(self) }
    }

    #[cfg_attr(optimised, inline(always))]
    fn weave_shorts(self, x: i16x16<Self>, y: i16x16<Self>) -> i8x32<Self> {
        // SAFETY: the token proves the instruction.
        unsafe { _mm256_packs_epi16(x.into(), y.into()).simd_into(self) }
    }

    #[cfg_attr(optimised, inline(always))]
    fn scale_shorts(self, x: i16x16<Self>, fractions: i16x16<Self>) -> i16x16<Self> {
        // SAFETY: the token proves the instruction.
        unsafe { _mm256_mulhrs_epi16(x.into(), fractions.into()).simd_into(self) }
    }

    #[cfg_attr(optimised, inline(always))]
    fn columns<'a>(self, line: impl Fn(usize) -> &'a [f64; 8]) -> Columns<Self> {
        let lines = [line(0), line(1), line(2), line(3)];
        let mut columns = [f64x4::splat(self, 0.0); 8];
        for (pair, columns) in columns.as_chunks_mut().0.iter_mut().enumerate() {
            let mut parts = [f64x2::splat(self, 0.0); 4];
            for (part, line) in parts.iter_mut().zip(lines) {
                *part = f64x2::from_slice(self, &line[2 * pair..][..2]);
            }
            let (even, odd) =
                (parts[0].combine(parts[2]).into(), parts[1].combine(parts[3]).into());
            // SAFETY: the token proves the instructions.
            *columns = unsafe {
                [
                    hidden(_mm256_unpacklo_pd(even, odd)).simd_into(self),
                    _mm256_unpackhi_pd(even, odd).simd_into(self),
                ]
            };
        }
        columns
    }

    /// With no shuffle across the halves of a register, which is slow.
    #[cfg_attr(optimised, inline(always))]
    fn deal_floats(self, numbers: &[f32]) -> [f32x8<Self>; 4] {
        let (fours, mut rows) = (numbers.as_chunks().0, [f32x8::splat(self, 0.0).into(); 4]);
        for (at, row) in rows.iter_mut().enumerate() {
            let low = f32x4::load_array_ref(self, &fours[at]);
            *row = low.combine(f32x4::load_array_ref(self, &fours[at + 4])).into();
        }
        let [a, b, c, d] = rows;
        // SAFETY: the token proves the instructions.
        unsafe {
            let (front, back) = (_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
            let (more_front, more_back) = (_mm256_unpacklo_ps(c, d), _mm256_unpackhi_ps(c, d));
            [
                _mm256_shuffle_ps::<0x44>(front, more_front).simd_into(self),
                _mm256_shuffle_ps::<0xee>(front, more_front).simd_into(self),
                _mm256_shuffle_ps::<0x44>(back, more_back).simd_into(self),
                _mm256_shuffle_ps::<0xee>(back, more_back).simd_into(self),
            ]
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn pack(self, vector: f64x8<Self>, chosen: mask64x8<Self>, out: &mut [f64]) -> usize {
        let ((low, high), (first, second)) = (vector.split(), self.split_mask64x8(chosen));
        let (out, count) = (&mut out[..8], (first.to_bitmask() & 15).count_ones() as usize);
        low.compress(first).store_slice(&mut out[..4]);
        high.compress(second).store_slice(&mut out[count..count + 4]);
        count + second.to_bitmask().count_ones() as usize
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_few_f64(self, few: &[f64]) -> f64x8<Self> {
        // SAFETY: the token proves the instructions, and masked lanes are not read.
        unsafe {
            let len = _mm256_set1_epi64x(few.len() as i64);
            let low = _mm256_cmpgt_epi64(len, _mm256_setr_epi64x(0, 1, 2, 3));
            let high = _mm256_cmpgt_epi64(len, _mm256_setr_epi64x(4, 5, 6, 7));
            let (first, fifth) = (few.as_ptr(), few.as_ptr().wrapping_add(4));
            whole(self, _mm256_maskload_pd(first, low), _mm256_maskload_pd(fifth, high))
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_few_f32(self, few: &[f32]) -> f64x8<Self> {
        // SAFETY: the token proves the instructions, and masked lanes are not read.
        self.load_f32(&bytemuck::cast(unsafe {
            let len = _mm256_set1_epi32(few.len().min(8) as i32);
            let lanes = _mm256_cmpgt_epi32(len, _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
            _mm256_maskload_ps(few.as_ptr(), lanes)
        }))
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_f16(self, bits: &[u16; 8]) -> f32x8<Self> {
        // SAFETY: the token proves the instruction.
        unsafe { _mm256_cvtph_ps(bytemuck::cast(*bits)).simd_into(self) }
    }
}

/// Keeps the compiler from turning the sum of two columns into a horizontal addition, which is slow.
#[inline]
#[target_feature(enable = "avx")]
fn hidden(mut x: __m256d) -> __m256d {
    // SAFETY: there is no instruction in it.
    unsafe {
        std::arch::asm!("/* {} */", inout(ymm_reg) x, options(pure, nomem, nostack, preserves_flags))
    };
    x
}
