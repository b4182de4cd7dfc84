//! A run of the caller's numbers, of any element type, read as doubles.

use std::ops::Range;

use crate::error::{Result, fail};
use crate::kernel::element::Dtype;
use crate::kernel::read::{FAR_BYTES, Lens, Reader, Sums};
use crate::kernel::{LANES, Line, TILE, Tile, flat, prefetch};

/// Whether negative numbers are an error, or count by their magnitude.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    NonNegative,
    Any,
}

/// The shape is checked; the values are checked by whoever first reads them.
#[derive(Clone, Copy)]
pub struct Vector<'a> {
    bytes: &'a [u8],
    /// log2 of the bytes in an element.
    size_bits: u8,
    dtype: Dtype,
    reader: &'static Reader,
    /// Of a softmax view.
    pub temperature: Option<f64>,
    pub lens: Lens,
    /// What error messages call it.
    pub name: &'static str,
}

impl<'a> Vector<'a> {
    /// `bytes` are whole, aligned elements.
    #[inline]
    pub fn new(
        bytes: &'a [u8],
        dtype: Dtype,
        temperature: Option<f64>,
        name: &'static str,
    ) -> Self {
        Self {
            bytes,
            size_bits: dtype.size().trailing_zeros() as u8,
            dtype,
            reader: Reader::new(dtype, temperature.is_some()),
            temperature,
            lens: temperature.map_or(Lens::PLAIN, Lens::softmax),
            name,
        }
    }

    pub fn of_f64(numbers: &'a [f64]) -> Self {
        Self::new(bytemuck::cast_slice(numbers), Dtype::F64, None, "weights")
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() >> self.size_bits
    }

    #[inline]
    pub fn tiles(&self) -> usize {
        self.len().div_ceil(TILE)
    }

    pub fn dtype(&self) -> Dtype {
        self.dtype
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    #[inline]
    pub fn is_softmax(&self) -> bool {
        self.temperature.is_some()
    }

    /// The whole tiles, if the weights are the magnitudes of floats. Otherwise none.
    #[inline]
    pub fn singles(&self) -> &'a [[f32; TILE]] {
        let plain = self.dtype == Dtype::F32 && !self.is_softmax();
        if plain { bytemuck::cast_slice(self.bytes).as_chunks().0 } else { &[] }
    }

    /// The stored number that stands for a zero weight.
    #[inline]
    pub fn nothing(&self) -> f64 {
        if self.is_softmax() { f64::NEG_INFINITY } else { 0.0 }
    }

    /// Whether a number that stands for a positive weight may still weigh zero under the lens.
    #[inline]
    pub fn can_underflow(&self) -> bool {
        self.is_softmax() || self.lens.scale < 1.0
    }

    /// What weighing a number costs, in plain reads.
    #[inline]
    pub fn cost(&self) -> usize {
        if self.is_softmax() { 4 } else { 1 }
    }

    /// Other elements, read in the same way.
    #[inline]
    pub fn over<'b>(&self, bytes: &'b [u8]) -> Vector<'b> {
        Vector { bytes, ..*self }
    }

    /// Numbers that `gather` took from this vector, to be weighed as it would weigh them.
    #[inline]
    pub fn widened<'b>(&self, numbers: &'b [f64]) -> Vector<'b> {
        let bytes = bytemuck::cast_slice(numbers);
        Vector { lens: self.lens, ..Vector::new(bytes, Dtype::F64, self.temperature, self.name) }
    }

    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Self {
        self.over(&self.bytes[range.start << self.size_bits..range.end << self.size_bits])
    }

    /// The bytes of `len` elements from `start`, or of as many as there are.
    #[inline(always)]
    fn window(&self, start: usize, len: usize) -> &'a [u8] {
        let rest = self.bytes.get(start << self.size_bits..).unwrap_or(&self.bytes[..0]);
        &rest[..rest.len().min(len << self.size_bits)]
    }

    /// Fills `out` with the numbers from `start` on as they are stored, and zeros past the end.
    #[inline(always)]
    pub fn read(&self, start: usize, out: &mut [Line]) {
        (self.reader.read)(self.window(start, out.len() * LANES), out);
    }

    /// `read` for one tile. Returns the bits of the places that lie within the vector.
    #[inline(always)]
    pub fn read_tile(&self, number: usize, out: &mut Tile) -> u64 {
        self.read(number * TILE, out);
        let outside = ((number + 1) * TILE).saturating_sub(self.len());
        u64::MAX.unbounded_shr(outside as u32)
    }

    /// Fills `out` with the weights from `start` on, and zeros past the end.
    #[inline(always)]
    pub fn weigh(&self, start: usize, out: &mut [Line]) {
        (self.reader.weigh)(self.window(start, out.len() * LANES), &self.lens, out);
    }

    /// Fills `out` with the weights of the lines that have these numbers.
    #[inline(always)]
    pub fn weigh_lines(&self, numbers: &[u64], out: &mut [Line]) {
        (self.reader.weigh_lines)(self.bytes, &self.lens, numbers, out);
    }

    /// Fills `out` with the sums of the lines of the tiles that have these numbers.
    #[inline(always)]
    pub fn sum_lines(&self, numbers: &[u64], out: &mut [Line]) {
        (self.reader.sum_lines)(self.bytes, &self.lens, numbers, out);
    }

    /// Fills `out` with the sums of the weights in blocks of so many `tiles`, from element `start`
    /// on, and zeros past the end. Returns whether any of those numbers of a plain view is
    /// negative, if `out` asks. A NaN or an infinity there shows in its sum.
    #[inline]
    pub fn sum_blocks(&self, start: usize, tiles: usize, out: Sums) -> bool {
        let bytes = self.window(start, out.lines.len() * LANES * tiles * TILE);
        (self.reader.sum_blocks)(bytes, self.bytes.len() > FAR_BYTES, &self.lens, tiles, out)
    }

    /// The largest stored number, -inf if there is none, or NaN if any is.
    pub fn peak(&self) -> f64 {
        (self.reader.peak)(self.bytes)
    }

    #[inline]
    pub fn gather(&self, indices: &[i64], out: &mut [f64]) {
        (self.reader.gather)(self.bytes, indices, out);
    }

    #[inline(always)]
    pub fn prefetch(&self, start: usize, len: usize) {
        let (start, len) = (start << self.size_bits, len << self.size_bits);
        for line in 0..len / size_of::<Line>() + 1 {
            prefetch(self.bytes, start + line * size_of::<Line>());
        }
    }

    /// The stored numbers one by one, for paths where speed matters little.
    pub fn numbers(&self) -> impl Iterator<Item = f64> {
        let mut tile = Tile::default();
        (0..self.len()).map(move |index| {
            if index % TILE == 0 {
                self.read(index, &mut tile);
            }
            flat(&tile)[index % TILE]
        })
    }

    /// The first number that is not allowed, and what is wrong with it.
    #[cold]
    pub fn first_fault(&self, sign: Sign) -> Option<(usize, &'static str)> {
        let fault = |x| fault(x, if self.is_softmax() { Sign::Any } else { sign });
        let mut numbers = self.numbers().enumerate().filter(|&(_, x)| x != self.nothing());
        numbers.find_map(|(index, x)| Some((index, fault(x)?)))
    }

    /// Names the first number that is not allowed. Slow: call it once a fast pass has seen a sign
    /// of trouble.
    #[cold]
    pub fn check(&self, sign: Sign) -> Result<()> {
        match self.first_fault(sign) {
            Some((index, fault)) => fail!(Value, "{}[{index}] is {fault}", self.name),
            None => Ok(()),
        }
    }

    /// For calls that see only part of a population, and so cannot normalise it.
    pub fn refuse_softmax(&self) -> Result<()> {
        if self.is_softmax() {
            return fail!(
                Argument,
                "{} is a softmax view, but this call sees only part of the population",
                self.name
            );
        }
        Ok(())
    }
}

/// What is wrong with a plain number, if anything.
#[inline]
pub fn fault(x: f64, sign: Sign) -> Option<&'static str> {
    if (0.0..=f64::MAX).contains(&x) {
        None
    } else if x.is_nan() {
        Some("NaN")
    } else if x.is_infinite() {
        Some("infinite")
    } else if x < 0.0 && sign == Sign::NonNegative {
        Some("negative")
    } else {
        None
    }
}
