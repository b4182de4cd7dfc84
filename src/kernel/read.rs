//! The only loops that see the caller's element type. A call picks its `Reader` once; the
//! algorithms above work on doubles, and exist once for all types.

use std::f64::consts::LOG2_E;

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::element::{Dtype, Element, for_dtype};
use super::math::{lifted_exp, lifted_exp2};
use super::tile::lane_sum;
use super::{Isa, LANES, Line, TILE, for_level, lane_numbers, pow2, prefetch_onward, splat};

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
                peak: entry!(|simd, bytes| peak::<S, E>(simd, bytes)),
            }
        }
    }
}

trait Map: Copy {
    fn apply<S: Isa>(self, x: f64x8<S>) -> f64x8<S>;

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
            (true, false) => lifted_exp2((x - shift) * rate),
            (true, true) => lifted_exp((x * scale - shift) * rate * boost),
        }
    }

    #[inline(always)]
    fn apply_to_few<S: Isa>(self, x: f64x8<S>, len: usize) -> f64x8<S> {
        self.apply(if SOFTMAX { pad_with(x, len, f64::NEG_INFINITY) } else { x })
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
        for (line, out) in tile.as_chunks().0.iter().zip(out) {
            out.store(map.apply(E::load(simd, line)));
        }
        return;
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
            for (row, line) in rows.iter_mut().zip(tile.as_chunks().0) {
                *row = map.apply(E::load(simd, line));
            }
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
    out: Sums,
    map: Weight<E, SOFTMAX>,
) -> bool {
    let numbers: &[E::Stored] = bytemuck::cast_slice(bytes);
    let zero = splat(simd, 0.0);
    let mut least = zero;
    let mut blocks = numbers.chunks(tiles * TILE);
    for (number, line) in out.lines.iter_mut().enumerate() {
        if number * LANES * tiles * TILE >= numbers.len() {
            *line = Line::ZERO;
            continue;
        }
        let (mut columns, mut highs) = ([zero; LANES], [zero; LANES]);
        for ((column, highest), block) in columns.iter_mut().zip(&mut highs).zip(&mut blocks) {
            let (whole, rest) = block.as_chunks::<TILE>();
            let (mut sum, mut high) = (zero, zero);
            for tile in whole {
                // Doubles need less work for each byte, and the processor looks far enough by itself.
                if !E::WIDE {
                    prefetch_onward(tile);
                }
                let lines = tile.as_chunks().0;
                let mut low = E::load(simd, &lines[0]);
                let (mut tile_sum, mut tile_high) = (map.apply(low), map.apply(low));
                for line in &lines[1..] {
                    let x = E::load(simd, line);
                    let weight = map.apply(x);
                    (tile_sum, tile_high, low) =
                        (tile_sum + weight, tile_high.max(weight), low.min(x));
                }
                (sum, high, least) = (sum + tile_sum, high.max(tile_high), least.min(low));
            }
            for few in rest.chunks(LANES) {
                let x = match few.try_into() {
                    Ok(line) => E::load(simd, line),
                    Err(_) => E::load_few(simd, few),
                };
                let weight = map.apply_to_few(x, few.len());
                (sum, high, least) = (sum + weight, high.max(weight), least.min(x));
            }
            (*column, *highest) = (sum, high);
        }
        line.store(simd.row_sums(columns));
        if let Some(peaks) = out.peaks.get_mut(number) {
            *peaks = Peaks::new(line.load(simd), simd.row_maxima(highs));
        }
    }
    !SOFTMAX && out.signs && least.simd_lt(0.0).any_true()
}

#[inline(always)]
fn peak<S: Isa, E: Element>(simd: S, bytes: &[u8]) -> f64 {
    let (lines, few) = bytemuck::cast_slice::<_, E::Stored>(bytes).as_chunks();
    let mut high = pad_with(E::load_few(simd, few), few.len(), f64::NEG_INFINITY);
    let mut numeric = high.simd_eq(high);
    let (pairs, odd) = lines.as_chunks::<2>();
    for [first, second] in pairs {
        let (x, y) = (E::load(simd, first), E::load(simd, second));
        (high, numeric) = (high.max(x.max(y)), numeric & (x.simd_eq(x) & y.simd_eq(y)));
    }
    for line in odd {
        let x = E::load(simd, line);
        (high, numeric) = (high.max(x), numeric & x.simd_eq(x));
    }
    // Adding zero makes -0 and +0 the same answer.
    if numeric.all_true() { high.reduce_max() + 0.0 } else { f64::NAN }
}
