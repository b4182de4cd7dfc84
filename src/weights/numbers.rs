//! A slice of the caller's numbers whose element type is known only at run time, read as it is
//! stored; or lazy numbers, which can be read alike but not sliced.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::cast;

use super::element::{Dtype, Element, Float, FloatType, for_dtype, for_float};
use super::lazy::Source;
use crate::simd::{LANES, Line, TILE, Tile, dispatch, flat, prefetch_address};

#[derive(Clone, Copy)]
pub struct Numbers<'a> {
    data: *const u8,
    len: usize,
    dtype: Dtype,
    borrowed: PhantomData<&'a [u8]>,
}

// SAFETY: it is a shared slice of plain numbers, or a `Source`, which is `Sync`.
unsafe impl Send for Numbers<'_> {}
// SAFETY: as above.
unsafe impl Sync for Numbers<'_> {}

impl<'a> Numbers<'a> {
    #[cfg_attr(optimised, inline(always))]
    pub fn new<E: Element>(numbers: &'a [E::Stored]) -> Self {
        // SAFETY: they are a slice of that type.
        unsafe { Self::from_raw_parts(numbers.as_ptr().cast(), numbers.len(), E::DTYPE) }
    }

    /// # Safety
    /// As for `slice::from_raw_parts`, with elements of that type, which is not `Lazy`.
    #[cfg_attr(optimised, inline(always))]
    pub unsafe fn from_raw_parts(data: *const u8, len: usize, dtype: Dtype) -> Self {
        Self { data, len, dtype, borrowed: PhantomData }
    }

    /// The first `len` numbers of a source.
    pub fn lazy(source: &'a &'a dyn Source, len: usize) -> Self {
        let data = std::ptr::from_ref(source).cast();
        Self { data, len, dtype: Dtype::Lazy, borrowed: PhantomData }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn source(&self) -> Option<&'a dyn Source> {
        // SAFETY: only `lazy` gives numbers that type.
        (self.dtype == Dtype::Lazy).then(|| unsafe { *self.data.cast::<&dyn Source>() })
    }

    /// `bytes` are whole, aligned elements, of a type that has a size.
    #[inline]
    pub fn of_bytes(bytes: &'a [u8], dtype: Dtype) -> Self {
        for_dtype!(dtype, E => Self::new::<E>(bytemuck::cast_slice(bytes)))
    }

    /// `E` is their type.
    #[cfg_attr(optimised, inline(always))]
    pub fn typed<E: Element>(&self) -> &'a [E::Stored] {
        assert!(self.dtype == E::DTYPE);
        // SAFETY: the promise made to `from_raw_parts`.
        unsafe { std::slice::from_raw_parts(self.data.cast(), self.len) }
    }

    /// At most `len` of them, from `start`, which may lie past the end.
    #[cfg_attr(optimised, inline(always))]
    pub fn window<E: Element>(&self, start: usize, len: usize) -> &'a [E::Stored] {
        let rest = &self.typed::<E>()[start.min(self.len)..];
        &rest[..rest.len().min(len)]
    }

    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        for_dtype!(self.dtype, E => bytemuck::cast_slice(self.typed::<E>()))
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn len(&self) -> usize {
        self.len
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn tiles(&self) -> usize {
        self.len.div_ceil(TILE)
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn dtype(&self) -> Dtype {
        self.dtype
    }

    /// The type that they have once they are staged.
    #[cfg_attr(optimised, inline(always))]
    pub fn stored_type(&self) -> Dtype {
        self.source().map_or(self.dtype, Source::dtype)
    }

    /// Whether they are implied ones, which are best not read: there may be 2^53 of them.
    #[cfg_attr(optimised, inline(always))]
    pub fn are_ones(&self) -> bool {
        self.dtype == Dtype::Ones
    }

    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Self {
        for_dtype!(self.dtype, E => Self::new::<E>(&self.typed::<E>()[range]))
    }

    #[inline]
    #[expect(clippy::unit_arg, reason = "a stored one is `()`")]
    pub fn get(&self, index: usize) -> f64 {
        for_dtype!(self.dtype, E => E::to_double(self.typed::<E>()[index]))
    }

    #[expect(clippy::unit_arg, reason = "a stored one is `()`")]
    pub fn gather(&self, indices: &[i64], out: &mut [f64]) {
        if let Some(source) = self.source() {
            return source.gather(indices, out);
        }
        let ((fours, few), (out_fours, out_few)) =
            (indices.as_chunks::<4>(), out[..indices.len()].as_chunks_mut());
        for_dtype!(self.dtype, E => {
            let numbers = self.typed::<E>();
            let read = |index: i64| E::to_double(numbers[index as usize]);
            fours.iter().zip(out_fours).for_each(|(indices, out)| *out = indices.map(read));
            few.iter().zip(out_few).for_each(|(&index, out)| *out = read(index));
        });
    }

    /// Fills `out` with the numbers from `start` on, and zeros past the end.
    pub fn read(&self, start: usize, out: &mut [Line]) {
        for_dtype!(self.dtype, E => {
            let (lines, few) = self.window::<E>(start, out.len() * LANES).as_chunks();
            let (out, padding) = out.split_at_mut(lines.len());
            dispatch!(simd => {
                for (line, out) in lines.iter().zip(out) {
                    out.store(E::load(simd, line));
                }
                if let [last, padding @ ..] = padding {
                    last.store(E::load_few(simd, few));
                    padding.fill(Line::ZERO);
                }
            })
        }, Lazy => self.read_lazily(start, out))
    }

    /// `read` for one tile. Returns the bits of the places that lie within the numbers.
    #[inline]
    pub fn read_tile(&self, number: usize, out: &mut Tile) -> u64 {
        self.read(number * TILE, out);
        u64::MAX.unbounded_shr(((number + 1) * TILE).saturating_sub(self.len) as u32)
    }

    /// Gives `visit` all the numbers as doubles, in runs, each with the index of its first.
    #[cfg_attr(optimised, inline(always))]
    pub fn each_run(&self, mut visit: impl FnMut(usize, &[f64])) {
        if self.dtype == Dtype::F64 {
            return visit(0, self.typed::<f64>());
        }
        let mut tile = Tile::default();
        for start in (0..self.len).step_by(TILE) {
            let len = TILE.min(self.len - start);
            self.read(start, &mut tile[..len.div_ceil(LANES)]);
            visit(start, &flat(&tile)[..len]);
        }
    }

    /// The largest number, -inf if there is none, or NaN if any is. `float` is their type.
    pub fn max(&self, float: FloatType) -> f64 {
        if let Some(source) = self.source() {
            return source.max().unwrap_or_else(|| self.max_of_pieces(float));
        }
        for_float!(float, E => dispatch!(_simd => max::<E>(self.typed::<E>())))
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn prefetch(&self, start: usize, len: usize) {
        let (size, line) = (self.dtype.size(), size_of::<Line>());
        for number in 0..len * size / line + 1 {
            prefetch_address(self.data.wrapping_add(start * size + number * line));
        }
    }
}

/// Compares bits, which needs no widening. As integers, floats ascend if they are positive and
/// descend if not, with NaN beyond infinity.
#[cfg_attr(optimised, inline(always))]
fn max<E: Float>(numbers: &[E::Stored]) -> f64 {
    let all: &[E::Unsigned] = bytemuck::cast_slice(numbers);
    let Some(&first) = all.first() else { return f64::NEG_INFINITY };
    let (mut low, mut high, mut signed_high) = (first, first, cast::<_, E::Signed>(first));
    for &bits in all {
        (low, high, signed_high) = (low.min(bits), high.max(bits), signed_high.max(cast(bits)));
    }
    let [low, high, signed_high] = [cast(low), cast(high), cast(signed_high)].map(E::to_double);
    // Adding zero makes -0 and +0 the same answer.
    if high.is_nan() || signed_high.is_nan() { f64::NAN } else { low.max(signed_high) + 0.0 }
}
