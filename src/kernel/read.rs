//! The only loops that see the caller's element type. A call picks its `Reader` once; the
//! algorithms above work on doubles, and exist once for all types.

use std::f64::consts::LOG2_E;

use bytemuck::cast;
use fearless_simd::{f64x8, prelude::*, u64x8};

use super::element::{Dtype, Element, for_dtype};
use super::math::{lifted_exp, lifted_exp2};
use super::tile::lane_sum;
use super::{Isa, LANES, Line, TILE, for_level, lane_numbers, pow2, prefetch_onward, splat};

/// An input of more bytes comes from main memory, which is faster when read in several places at once.
const FAR_BYTES: usize = 1 << 24;
const STREAMS: usize = 4;

/// How a stored number x becomes a weight: `|x| scale`, or for a softmax
/// `lifted_exp((x - shift) scale rate boost)`.
#[derive(Clone, Copy)]
pub struct Lens {
    /// A power of two. It applies to f64 alone: sums of narrower types never leave the range.
    pub scale: f64,
    pub shift: f64,
    rate: f64,
    boost: f64,
}

impl Lens {
    pub const PLAIN: Self = Self { scale: 1.0, shift: 0.0, rate: 1.0, boost: 1.0 };

    /// The three factors multiply to 1 / temperature, and each stays in range when that does not.
    pub fn softmax(temperature: f64) -> Self {
        let (scale, boost) = match temperature {
            hot if hot > pow2(500) => (0.5, pow2(-600)),
            cold if cold < pow2(-500) => (1.0, pow2(600)),
            _ => (1.0, 1.0),
        };
        Self { scale, shift: 0.0, rate: 1.0 / (temperature * boost * scale), boost }
    }
}

/// What one pass finds out about blocks of weights.
pub struct Sums<'a> {
    /// The sum of each block.
    pub lines: &'a mut [Line],
    /// For each line, or for none.
    pub peaks: &'a mut [Peaks],
    /// Whether the caller asks about negative numbers.
    pub signs: bool,
}

/// For each of eight blocks, how far its largest weight lies below its sum: at most seven octaves,
/// in steps of 1/32 of one.
#[derive(Clone, Copy, Default)]
pub struct Peaks([u8; LANES]);

impl Peaks {
    const STEP_BITS: u32 = 47;

    #[inline(always)]
    fn new<S: Isa>(sums: f64x8<S>, largest: f64x8<S>) -> Self {
        Self(
            ((sums.to_bits() - largest.to_bits()) >> Self::STEP_BITS)
                .to_array()
                .map(|steps| steps as u8),
        )
    }

    /// No weight is above these, and the largest are close.
    #[inline(always)]
    pub fn bounds<S: Isa>(self, sums: f64x8<S>) -> f64x8<S> {
        let steps = u64x8::load_array(sums.simd, self.0.map(u64::from));
        f64x8::from_bits(sums.to_bits() - (steps << Self::STEP_BITS))
    }
}

impl Sums<'_> {
    #[inline(always)]
    fn store<S: Isa>(
        &mut self,
        simd: S,
        line: usize,
        (columns, highs): ([f64x8<S>; LANES], [f64x8<S>; LANES]),
    ) {
        let sums = simd.row_sums(columns);
        self.lines[line].store(sums);
        if let Some(peaks) = self.peaks.get_mut(line) {
            *peaks = Peaks::new(sums, simd.row_maxima(highs));
        }
    }
}

impl<'a> From<&'a mut [Line]> for Sums<'a> {
    fn from(lines: &'a mut [Line]) -> Self {
        Self { lines, peaks: &mut [], signs: true }
    }
}

/// Each function takes the bytes of whole, aligned elements. Those that fill lines pad with zeros.
pub struct Reader {
    /// The numbers as they are stored.
    pub read: fn(&[u8], &mut [Line]),
    /// The numbers at some indices, as they are stored.
    pub gather: fn(&[u8], &[i64], &mut [f64]),
    /// The weights.
    pub weigh: fn(&[u8], &Lens, &mut [Line]),
    /// The weights of the lines with these numbers.
    pub weigh_lines: fn(&[u8], &Lens, &[u64], &mut [Line]),
    /// The sums of the lines of the tiles with these numbers.
    pub sum_lines: fn(&[u8], &Lens, &[u64], &mut [Line]),
    /// The sums of blocks of so many tiles, and whether any number of a plain view is negative.
    pub sum_blocks: fn(&[u8], &Lens, usize, Sums) -> bool,
    /// The largest number, or NaN if there is one.
    pub peak: fn(&[u8]) -> f64,
}

/// A function pointer that runs `$body` with the instructions of `S`.
macro_rules! entry {
    (|$simd:ident, $($argument:ident),+| $body:expr) => {
        |$($argument),+| {
            // SAFETY: a table of these is only handed out against a token of `S`.
            let $simd = unsafe { S::assume() };
            $simd.vectorize(#[inline(always)] move || $body)
        }
    };
}
pub(super) use entry;

impl Reader {
    #[inline]
    pub fn new(dtype: Dtype, softmax: bool) -> &'static Self {
        for_level!(simd => for_dtype!(dtype, E => match softmax {
            false => Self::of::<_, E, false>(simd),
            true => Self::of::<_, E, true>(simd),
        }))
    }

    #[inline(always)]
    fn of<S: Isa, E: Element, const SOFTMAX: bool>(_: S) -> &'static Self {
        const {
            &Self {
                read: entry!(|simd, bytes, out| convert::<S, E>(simd, bytes, out, Stored)),
                gather: gather::<E>,
                weigh: entry!(|simd, bytes, lens, out| {
                    convert::<S, E>(simd, bytes, out, Weight::<E, SOFTMAX>::new(lens))
                }),
                weigh_lines: entry!(|simd, bytes, lens, numbers, out| {
                    weigh_lines::<S, E>(simd, bytes, numbers, out, Weight::<E, SOFTMAX>::new(lens))
                }),
                sum_lines: entry!(|simd, bytes, lens, numbers, out| {
                    sum_lines::<S, E>(simd, bytes, numbers, out, Weight::<E, SOFTMAX>::new(lens))
                }),
                sum_blocks: entry!(|simd, bytes, lens, tiles, out| {
                    // Constants for the usual cases, which leave out much of the arithmetic.
                    let plain = Weight::<E, false>::new(&Lens::PLAIN);
                    if SOFTMAX || lens.scale != 1.0 || out.signs && !out.peaks.is_empty() {
                        sum_blocks(simd, bytes, tiles, out, Weight::<E, SOFTMAX>::new(lens))
                    } else if out.peaks.is_empty() {
                        sum_blocks(simd, bytes, tiles, out.lines.into(), plain)
                    } else {
                        sum_blocks(simd, bytes, tiles, Sums { signs: false, ..out }, plain)
                    }
                }),
                peak: entry!(|simd, bytes| peak::<E>(bytes)),
            }
        }
    }
}

trait Map: Copy {
    fn apply<S: Isa>(self, x: f64x8<S>) -> f64x8<S>;

    /// The shift and the rate, if this is `lifted_exp2`.
    #[inline(always)]
    fn as_exp2(self) -> Option<(f64, f64)> {
        None
    }

    /// The same for the `len` numbers in a short last line, with zeros after them.
    #[inline(always)]
    fn apply_to_few<S: Isa>(self, x: f64x8<S>, _len: usize) -> f64x8<S> {
        self.apply(x)
    }
}

#[derive(Clone, Copy)]
struct Stored;

impl Map for Stored {
    #[inline(always)]
    fn apply<S: Isa>(self, x: f64x8<S>) -> f64x8<S> {
        x
    }
}

#[derive(Clone, Copy)]
struct Weight<E, const SOFTMAX: bool>(Lens, std::marker::PhantomData<E>);

impl<E: Element, const SOFTMAX: bool> Weight<E, SOFTMAX> {
    #[inline(always)]
    fn new(&(mut lens): &Lens) -> Self {
        if SOFTMAX && E::WIDE {
            lens.shift *= lens.scale;
        } else if SOFTMAX {
            // Beyond these rates, the weights of narrow logits are all equal or all apart.
            lens.rate = (lens.rate * lens.scale * lens.boost).clamp(pow2(-600), pow2(600)) * LOG2_E;
        }
        Self(lens, std::marker::PhantomData)
    }
}

impl<E: Element, const SOFTMAX: bool> Map for Weight<E, SOFTMAX> {
    #[inline(always)]
    fn apply<S: Isa>(self, x: f64x8<S>) -> f64x8<S> {
        let Lens { scale, shift, rate, boost } = self.0;
        match (SOFTMAX, E::WIDE) {
            (false, false) => x.abs(),
            (false, true) => x.abs() * scale,
            (true, false) => lifted_exp2([x], (shift, rate))[0],
            (true, true) => lifted_exp((x * scale - shift) * rate * boost),
        }
    }

    #[inline(always)]
    fn as_exp2(self) -> Option<(f64, f64)> {
        (SOFTMAX && !E::WIDE).then_some((self.0.shift, self.0.rate))
    }

    #[inline(always)]
    fn apply_to_few<S: Isa>(self, x: f64x8<S>, len: usize) -> f64x8<S> {
        self.apply(if SOFTMAX { pad_with(x, len, f64::NEG_INFINITY) } else { x })
    }
}

/// Gives `visit` the number of each line of a tile, and the line before and after the map.
#[inline(always)]
fn each_line<S: Isa, E: Element>(
    simd: S,
    tile: &[E::Stored; TILE],
    map: impl Map,
    mut visit: impl FnMut(usize, f64x8<S>, f64x8<S>),
) {
    let (lines, mut mapped) = (tile.as_chunks().0, [splat(simd, 0.0); LANES]);
    if let Some(exponent) = map.as_exp2() {
        for (x, line) in mapped.iter_mut().zip(lines) {
            *x = E::load(simd, line);
        }
        mapped = lifted_exp2(mapped, exponent);
    }
    for (row, line) in lines.iter().enumerate() {
        let x = E::load(simd, line);
        visit(row, x, if map.as_exp2().is_some() { mapped[row] } else { map.apply(x) });
    }
}

#[inline(always)]
fn pad_with<S: Isa>(x: f64x8<S>, len: usize, padding: f64) -> f64x8<S> {
    lane_numbers(x.simd).simd_lt(len as f64).select(x, splat(x.simd, padding))
}

#[inline(always)]
fn convert<S: Isa, E: Element>(simd: S, bytes: &[u8], out: &mut [Line], map: impl Map) {
    let numbers: &[E::Stored] = bytemuck::cast_slice(bytes);
    if let (Ok(tile), Ok(out)) =
        (<&[_; TILE]>::try_from(numbers), <&mut [_; LANES]>::try_from(&mut *out))
    {
        // The usual case, with its loop unrolled.
        return each_line::<S, E>(
            simd,
            tile,
            map,
            #[inline(always)]
            |row, _, x| Line::store(&mut out[row], x),
        );
    }
    let (lines, few) = numbers.as_chunks();
    let (out, padding) = out.split_at_mut(lines.len());
    for (line, out) in lines.iter().zip(out) {
        out.store(map.apply(E::load(simd, line)));
    }
    if let [last, padding @ ..] = padding {
        last.store(map.apply_to_few(E::load_few(simd, few), few.len()));
        padding.fill(Line::ZERO);
    }
}

/// The weights of a line, which may reach past the end.
#[inline(always)]
fn line_of<S: Isa, E: Element>(
    simd: S,
    all: &[E::Stored],
    number: usize,
    map: impl Map,
) -> f64x8<S> {
    let (lines, few) = all.as_chunks();
    match lines.get(number) {
        Some(line) => map.apply(E::load(simd, line)),
        None if number == lines.len() => map.apply_to_few(E::load_few(simd, few), few.len()),
        None => splat(simd, 0.0),
    }
}

#[inline(always)]
fn weigh_lines<S: Isa, E: Element>(
    simd: S,
    bytes: &[u8],
    numbers: &[u64],
    out: &mut [Line],
    map: impl Map,
) {
    let all = bytemuck::cast_slice(bytes);
    for (&number, out) in numbers.iter().zip(out) {
        out.store(line_of::<S, E>(simd, all, number as usize, map));
    }
}

#[inline(always)]
fn sum_lines<S: Isa, E: Element>(
    simd: S,
    bytes: &[u8],
    numbers: &[u64],
    out: &mut [Line],
    map: impl Map,
) {
    let all: &[E::Stored] = bytemuck::cast_slice(bytes);
    for (&number, out) in numbers.iter().zip(out) {
        if let Some(tile) = all.as_chunks::<TILE>().0.get(number as usize) {
            let mut rows = [splat(simd, 0.0); LANES];
            each_line::<S, E>(
                simd,
                tile,
                map,
                #[inline(always)]
                |row, _, weight| rows[row] = weight,
            );
            out.store(simd.row_sums(rows));
        } else {
            for (row, sum) in out.0.iter_mut().enumerate() {
                *sum = lane_sum(line_of::<S, E>(simd, all, number as usize * LANES + row, map));
            }
        }
    }
}

fn gather<E: Element>(bytes: &[u8], indices: &[i64], out: &mut [f64]) {
    let numbers: &[E::Stored] = bytemuck::cast_slice(bytes);
    let ((fours, few), (out_fours, out_few)) =
        (indices.as_chunks::<4>(), out[..indices.len()].as_chunks_mut());
    let read = |index: i64| E::widen(numbers[index as usize]);
    for (indices, out) in fours.iter().zip(out_fours) {
        *out = indices.map(read);
    }
    few.iter().zip(out_few).for_each(|(&index, out)| *out = read(index));
}

#[inline(always)]
fn sum_blocks<S: Isa, E: Element, const SOFTMAX: bool>(
    simd: S,
    bytes: &[u8],
    tiles: usize,
    mut out: Sums,
    map: Weight<E, SOFTMAX>,
) -> bool {
    let numbers: &[E::Stored] = bytemuck::cast_slice(bytes);
    let (zero, size) = (splat(simd, 0.0), tiles * TILE);
    let (mut least, mut done) = (zero, 0);
    if !SOFTMAX && bytes.len() > FAR_BYTES {
        let stride = out.lines.len().min(numbers.len() / (LANES * size)) / STREAMS;
        let mut lines = [([zero; LANES], [zero; LANES]); STREAMS];
        for first in 0..stride {
            for lane in 0..LANES {
                for (stream, (columns, highs)) in lines.iter_mut().enumerate() {
                    let block =
                        &numbers[((first + stream * stride) * LANES + lane) * size..][..size];
                    (columns[lane], highs[lane]) = sum_block::<S, E>(block, map, &mut least, false);
                }
            }
            for (stream, &line) in lines.iter().enumerate() {
                out.store(simd, first + stream * stride, line);
            }
        }
        done = stride * STREAMS;
    }
    let mut blocks = numbers[done * LANES * size..].chunks(size);
    for number in done..out.lines.len() {
        if number * LANES * size >= numbers.len() {
            out.lines[number] = Line::ZERO;
            continue;
        }
        let (mut columns, mut highs) = ([zero; LANES], [zero; LANES]);
        for ((column, high), block) in columns.iter_mut().zip(&mut highs).zip(&mut blocks) {
            // Doubles need less work for each byte, and the processor looks far enough by itself.
            (*column, *high) = sum_block::<S, E>(block, map, &mut least, !E::WIDE);
        }
        out.store(simd, number, (columns, highs));
    }
    !SOFTMAX && out.signs && least.simd_lt(0.0).any_true()
}

/// The sum and the largest of the weights in each column. `least` takes in the numbers.
#[inline(always)]
fn sum_block<S: Isa, E: Element>(
    block: &[E::Stored],
    map: impl Map,
    least: &mut f64x8<S>,
    prefetches: bool,
) -> (f64x8<S>, f64x8<S>) {
    let (simd, (whole, rest)) = (least.simd, block.as_chunks::<TILE>());
    let (mut sum, mut high) = (splat(simd, 0.0), splat(simd, 0.0));
    for tile in whole {
        if prefetches {
            prefetch_onward(tile);
        }
        let (mut tile_sum, mut tile_high, mut low) = (sum, high, *least);
        each_line::<S, E>(
            simd,
            tile,
            map,
            #[inline(always)]
            |row, x, weight| {
                (tile_sum, tile_high, low) = match row {
                    0 => (weight, weight, x),
                    _ => (tile_sum + weight, tile_high.max(weight), low.min(x)),
                }
            },
        );
        (sum, high, *least) = (sum + tile_sum, high.max(tile_high), least.min(low));
    }
    for few in rest.chunks(LANES) {
        let x = match few.try_into() {
            Ok(line) => E::load(simd, line),
            Err(_) => E::load_few(simd, few),
        };
        let weight = map.apply_to_few(x, few.len());
        (sum, high, *least) = (sum + weight, high.max(weight), least.min(x));
    }
    (sum, high)
}

/// As integers, floats ascend if they are positive and descend if not, with NaN beyond infinity.
#[inline(always)]
fn peak<E: Element>(bytes: &[u8]) -> f64 {
    let all: &[E::Unsigned] = bytemuck::cast_slice(bytes);
    let Some(&first) = all.first() else { return f64::NEG_INFINITY };
    let (mut low, mut high, mut signed_high) = (first, first, cast::<_, E::Signed>(first));
    for &bits in all {
        (low, high, signed_high) = (low.min(bits), high.max(bits), signed_high.max(cast(bits)));
    }
    let [low, high, signed_high] = [cast(low), cast(high), cast(signed_high)].map(E::widen);
    // Adding zero makes -0 and +0 the same answer.
    if high.is_nan() || signed_high.is_nan() { f64::NAN } else { low.max(signed_high) + 0.0 }
}
