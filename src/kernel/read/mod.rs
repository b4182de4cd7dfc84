//! The loops that see the caller's element type. A call picks its `Reader` once; the
//! algorithms above work on doubles, and exist once for all types.

mod blocks;
pub mod ceiling;
mod lens;

use bytemuck::cast;
use fearless_simd::f64x8;

use blocks::sum_blocks;
pub use blocks::{FAR_BYTES, Peaks, Sums};
pub use lens::Lens;
use lens::{Map, Stored, Weight, each_line};

use super::element::{Dtype, Element, for_dtype};
use super::tile::lane_sum;
use super::{Isa, LANES, Line, TILE, for_level, splat};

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
    /// The sums of blocks of so many tiles, and whether they are spoiled by a negative number.
    /// The flag says that the whole vector, of which a thread may see a share, exceeds `FAR_BYTES`.
    pub sum_blocks: fn(&[u8], bool, &Lens, usize, Sums) -> bool,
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
                sum_blocks: entry!(|simd, bytes, far, lens, tiles, out| {
                    // Constants for the usual cases, which leave out much of the arithmetic.
                    if SOFTMAX || lens.scale != 1.0 || out.signs && !out.peaks.is_empty() {
                        let map = Weight::<E, SOFTMAX>::new(lens);
                        sum_blocks::<S, E, SOFTMAX>(simd, (bytes, far), tiles, out, map)
                    } else if out.signs {
                        let out = Sums { peaks: &mut [], ..out };
                        sum_blocks::<S, E, false>(simd, (bytes, far), tiles, out, Stored)
                    } else {
                        let plain = Weight::<E, false>::new(&Lens::PLAIN);
                        sum_blocks::<S, E, false>(simd, (bytes, far), tiles, out, plain)
                    }
                }),
                peak: entry!(|simd, bytes| peak::<E>(bytes)),
            }
        }
    }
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
