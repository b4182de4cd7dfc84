//! The loops that weigh, for one element type, transform and level. `Weights` picks their table
//! once, and says what each does.

use fearless_simd::{f64x8, prelude::*};

use super::block_pass::{sum_blocks, sum_plain_blocks};
use super::element::{Dtype, Element, for_dtype, for_float};
use super::transform::{Exponential, Magnitude, Map, Stored, load_tile, padded_tile};
use super::{BlockPass, Sign, Transform, Vector, Weights, lazy, ones};
use crate::simd::level::{Level, each_level};
use crate::simd::{Isa, LANES, Line, TILE, splat};

pub struct Kernels {
    pub weigh: fn(&Weights, usize, &mut [Line]),
    pub weigh_lines: fn(&Weights, &[u64], &mut [Line]),
    pub sum_lines: fn(&Weights, &[u64], &mut [Line]),
    pub prefix_sums: fn(&Weights, usize, Sign, &mut [Line]) -> f64,
    pub sum_blocks: fn(&Weights, usize, BlockPass) -> bool,
}

/// The tables of the map `$map`, one for each level.
macro_rules! tables {
    ($map:ty, $sum_blocks:ident::<$summed:ty>) => {{
        static TABLES: [Kernels; Level::COUNT] = each_level!(S => Kernels {
            weigh: tables!(@ weigh::<$map>(weights, start, out)),
            weigh_lines: tables!(@ weigh_lines::<$map>(weights, numbers, out)),
            sum_lines: tables!(@ sum_lines::<$map>(weights, numbers, out)),
            prefix_sums: tables!(@ prefix_sums::<$map>(weights, start, sign, out)),
            sum_blocks: tables!(@ $sum_blocks::<$summed>(weights, start, pass)),
        });
        &TABLES
    }};
    (@ $kernel:ident::<$type:ty>($($argument:ident),+)) => {
        |$($argument),+| {
            // SAFETY: `Kernels::of` hands out only the table of the chosen level.
            let simd = unsafe { S::assume() };
            simd.vectorize(#[cfg_attr(optimised, inline(always))] move || $kernel::<S, $type>(simd, $($argument),+))
        }
    };
}

impl Kernels {
    #[cfg_attr(optimised, inline(always))]
    pub fn of(vector: &Vector) -> &'static Self {
        let tables = match vector.transform() {
            Transform::Plain => for_dtype!(vector.numbers.dtype(), E => {
                if const { matches!(E::DTYPE, Dtype::Ones) } {
                    return &ones::KERNELS;
                }
                tables!(Magnitude<E>, sum_plain_blocks::<E>)
            }, Lazy => return &lazy::KERNELS),
            Transform::Softmax { .. } if vector.numbers.dtype() == Dtype::Lazy => {
                return &lazy::KERNELS;
            }
            Transform::Softmax { logits, .. } => {
                for_float!(logits, E => tables!(Exponential<E>, sum_blocks::<Exponential<E>>))
            }
        };
        &tables[Level::get().number()]
    }
}

#[cfg_attr(optimised, inline(always))]
fn weigh<S: Isa, M: Map>(simd: S, weights: &Weights, start: usize, out: &mut [Line]) {
    let numbers = weights.vector.numbers.window::<M::Element>(start, out.len() * LANES);
    let map = M::new(&weights.units);
    let (lines, few) = numbers.as_chunks();
    let (out, padding) = out.split_at_mut(lines.len());
    for (line, out) in lines.iter().zip(out) {
        out.store(map.apply([M::Element::load(simd, line)])[0]);
    }
    if let [last, padding @ ..] = padding {
        last.store(map.apply([M::load_few(simd, few)])[0]);
        padding.fill(Line::ZERO);
    }
}

/// A line as it is stored. It may reach past the end.
#[cfg_attr(optimised, inline(always))]
fn line_of<S: Isa, M: Map>(simd: S, all: &[Stored<M>], number: usize) -> f64x8<S> {
    match all.as_chunks().0.get(number) {
        Some(line) => M::Element::load(simd, line),
        None => M::load_few(simd, &all[all.len().min(number * LANES)..]),
    }
}

#[cfg_attr(optimised, inline(always))]
fn weigh_lines<S: Isa, M: Map>(simd: S, weights: &Weights, numbers: &[u64], out: &mut [Line]) {
    let (all, map) = (weights.vector.numbers.typed::<M::Element>(), M::new(&weights.units));
    for (&number, out) in numbers.iter().zip(out) {
        out.store(map.apply([line_of::<S, M>(simd, all, number as usize)])[0]);
    }
}

#[cfg_attr(optimised, inline(always))]
fn sum_lines<S: Isa, M: Map>(simd: S, weights: &Weights, numbers: &[u64], out: &mut [Line]) {
    let (all, map) = (weights.vector.numbers.typed::<M::Element>(), M::new(&weights.units));
    for (&number, out) in numbers.iter().zip(out) {
        let (number, last) = (number as usize, &mut None);
        let tile = match all.as_chunks().0.get(number) {
            Some(tile) => tile,
            None => last.insert(padded_tile::<M>(&all[all.len().min(number * TILE)..])),
        };
        out.store(simd.row_sums(map.apply(load_tile::<S, M::Element>(simd, tile))));
    }
}

#[cfg_attr(optimised, inline(always))]
fn prefix_sums<S: Isa, M: Map>(
    simd: S,
    weights: &Weights,
    start: usize,
    sign: Sign,
    out: &mut [Line],
) -> f64 {
    let numbers = weights.vector.numbers.window::<M::Element>(start, out.len() * LANES);
    let (map, mut least, mut total) = (M::new(&weights.units), splat(simd, 0.0), splat(simd, 0.0));
    for (number, out) in out.iter_mut().enumerate() {
        let stored = line_of::<S, M>(simd, numbers, number);
        let sums = simd.scan(map.apply([stored])[0]);
        out.store(total + sums);
        (least, total) = (least.min(stored), total + sums[LANES - 1]);
    }
    let is_forbidden = M::HAS_SIGN && sign == Sign::NonNegative && least.simd_lt(0.0).any_true();
    // Not a lane of `total`, which the compiler would then carry apart from the others.
    if is_forbidden { f64::NAN } else { out.last().map_or(0.0, |line| line.0[LANES - 1]) }
}

#[cfg(test)]
mod tests {
    use bytemuck::cast_slice;

    use super::*;
    use crate::random::Rng;
    use crate::simd::math::LIFT;
    use crate::simd::{at_each_level, flat, for_level};
    use crate::weights::Maxima;

    /// The scalar twin of every kernel is a loop over these.
    fn plain_weights(vector: &Vector) -> Vec<f64> {
        let stored = Vec::from_iter((0..vector.len()).map(|at| vector.numbers.get(at)));
        let largest = stored.iter().copied().fold(f64::MIN, f64::max);
        let weight = |x: &f64| match vector.transform() {
            Transform::Plain => x.abs(),
            Transform::Softmax { temperature, .. } => LIFT * ((x - largest) / temperature).exp(),
        };
        stored.iter().map(weight).chain([0.0; 2 * LANES * TILE]).collect()
    }

    fn check(vector: &Vector) {
        let (due, lines) = (plain_weights(vector), vector.len().div_ceil(LANES * TILE));
        let agrees = |seen: &[Line], due: &[f64]| {
            flat(seen).iter().zip(due).all(|(seen, due)| (seen - due).abs() <= 3e-9 * due)
        };
        let sums = |len| Vec::from_iter(due.chunks(len).map(|part| part.iter().sum::<f64>()));
        let weights = Weights::summed(vector, Sign::Any, None).unwrap();
        let mut out = vec![Line::ZERO; lines * TILE];
        let numbers = Vec::from_iter(0..out.len() as u64);
        out.chunks_mut(LANES).zip(0..).for_each(|(tile, at)| weights.weigh(at * TILE, tile));
        assert!(agrees(&out, &due));
        weights.weigh_lines(&numbers, &mut out);
        assert!(agrees(&out, &due));
        weights.sum_lines(&numbers, &mut out);
        assert!(agrees(&out, &sums(LANES)));
        assert_eq!(weights.prefix_sums(0, Sign::Any, &mut out), out[out.len() - 1].0[LANES - 1]);
        let ends = Vec::from_iter((1..due.len()).map(|end| due[..end].iter().sum()));
        assert!(agrees(&out, &ends) && flat(&out).is_sorted());
        let mut maxima = vec![Maxima::default(); if vector.numbers.are_ones() { 0 } else { lines }];
        for tiles in [if vector.numbers.dtype().size() <= 2 { 2 } else { 1 }, 1] {
            let pass = BlockPass::new(&mut out[..lines], Sign::Any);
            weights.sum_blocks(0, BlockPass { tiles, maxima: &mut maxima, ..pass });
            assert!(agrees(&out[..lines], &sums(tiles * TILE)));
        }
        for (block, weights) in due.chunks(TILE).take(maxima.len() * LANES).enumerate() {
            let (line, max) = (block / LANES, weights.iter().copied().fold(0.0, f64::max));
            let bound =
                for_level!(simd => maxima[line].bounds(out[line].load(simd))[block % LANES]);
            assert!(max * (1.0 - 3e-9) <= bound && bound <= 1.04 * max);
        }
    }

    #[test]
    fn every_kernel_gives_what_a_scalar_loop_does() {
        let mut rng = Rng::new(1, 0);
        at_each_level(|| {
            for len in [1, 7, 8, 63, 64, 65, 512, 1100] {
                let doubles = Vec::from_iter((0..len).map(|_| 8.0 * rng.uniform() - 4.0));
                let floats = Vec::from_iter(doubles.iter().map(|&x| x as f32));
                let halves = Vec::from_iter(floats.iter().map(|x| (x.to_bits() >> 16) as u16));
                let (f16, bf16) = (Vector::f16(&halves), Vector::bf16(&halves));
                for vector in [Vector::from(&doubles), Vector::from(&floats), f16, bf16] {
                    check(&vector);
                    check(&vector.softmax(0.7).unwrap());
                }
                check(&Vector::ones(len).unwrap());
                // Words of every size, and small ones, which 64-bit types add in another way.
                for least_shift in [0, 15] {
                    let mut word = || rng.word() >> least_shift >> rng.below(3).pow(5);
                    let words = Vec::from_iter((0..len).map(|_| word()));
                    check(&Vector::from(&words));
                    check(&Vector::from(&cast_slice::<_, i64>(&words)[..len]));
                    check(&Vector::from(&cast_slice::<_, i32>(&words)[..len]));
                    check(&Vector::from(&cast_slice::<_, u32>(&words)[..len]));
                    check(&Vector::from(&cast_slice::<_, u8>(&words)[..len]));
                }
            }
        });
    }
}
