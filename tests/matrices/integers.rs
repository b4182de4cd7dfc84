//! Integers and sps_ones count as the nearest doubles, in every call that takes a plain view.

use super::graph::Graph;
use super::*;

/// Integers of one type, and the doubles that they count as.
struct Integers {
    words: Vec<u64>,
    doubles: Vec<f64>,
    dtype: sps_dtype,
}

const INTEGER_TYPES: [sps_dtype; 5] = [SPS_I32, SPS_U32, SPS_I64, SPS_U64, SPS_U8];

fn range_of(dtype: sps_dtype) -> (i128, i128) {
    match dtype {
        SPS_I32 => (i32::MIN.into(), i32::MAX.into()),
        SPS_U32 => (0, u32::MAX.into()),
        SPS_I64 => (i64::MIN.into(), i64::MAX.into()),
        SPS_U64 => (0, u64::MAX.into()),
        _ => (0, u8::MAX.into()),
    }
}

impl Integers {
    fn new(dtype: sps_dtype, numbers: &[i128]) -> Self {
        let (least, most) = range_of(dtype);
        let size = (most - least + 1).ilog2() as usize / 8;
        let mut words = vec![0; numbers.len()];
        for (slot, x) in bytemuck::cast_slice_mut(&mut words).chunks_mut(size).zip(numbers) {
            slot.copy_from_slice(&x.to_le_bytes()[..size]);
        }
        Self { words, doubles: numbers.iter().map(|&x| x as f64).collect(), dtype }
    }

    /// Of every magnitude that the type has, its ends and zeros among them.
    fn random(dtype: sps_dtype, len: usize, signed: bool) -> Self {
        let (least, most) = range_of(dtype);
        let least = if signed { least } else { 0 };
        let number = |(j, u): (usize, &[f64])| match j % 37 {
            // Stretches of counts, which 64-bit types add as integers.
            _ if j / 200 % 2 == 1 => (u[0].powi(9) * (most as f64).min(5.7e14)) as i128,
            3 => most,
            11 => least,
            _ => {
                let size = (most as f64).powf(u[0]) as i128 - 1 + (u[1] * 4096.0) as i128 % 2;
                let size = (size + (size >> 53) * 777).min(most);
                if least < 0 && u[1] < 0.5 { -size } else { size }
            }
        };
        let uniforms = Ctx::new(len as u64).uniforms(2 * len);
        Self::new(dtype, &Vec::from_iter(uniforms.chunks(2).enumerate().map(number)))
    }

    fn view(&self) -> sps_vector {
        let (data, len) = (self.words.as_ptr(), self.doubles.len());
        match self.dtype {
            SPS_I32 => sps_i32(data.cast(), len),
            SPS_U32 => sps_u32(data.cast(), len),
            SPS_I64 => sps_i64(data.cast(), len),
            SPS_U64 => sps_u64(data, len),
            _ => sps_u8(data.cast(), len),
        }
    }
}

/// `call` gives the same for integers of each type as for their doubles.
#[track_caller]
fn integers_agree<T: PartialEq>(len: usize, signed: bool, call: impl Fn(&Ctx, sps_vector) -> T) {
    for dtype in INTEGER_TYPES {
        let integers = Integers::random(dtype, len, signed);
        // Small types are summed in longer blocks, which changes the draws. bf16 holds any byte.
        let floats =
            Array::new(if dtype == SPS_U8 { SPS_BF16 } else { SPS_F64 }, &integers.doubles);
        let due = call(&Ctx::new(1), floats.view());
        assert!(call(&Ctx::new(1), integers.view()) == due, "{len} of dtype {dtype}");
    }
}

/// So do ones.
#[track_caller]
fn all_agree<T: PartialEq>(len: usize, signed: bool, call: impl Fn(&Ctx, sps_vector) -> T) {
    assert!(call(&Ctx::new(1), sps_ones(len)) == call(&Ctx::new(1), f64s(&vec![1.0; len])));
    integers_agree(len, signed, call);
}

const LENGTHS: [usize; 7] = [4, 12, 64, 100, 1028, 20_000, 300_004];

#[test]
fn integers_are_sampled_and_sparsified_as_their_doubles_are() {
    for (len, scheme) in LENGTHS.into_iter().flat_map(|len| EVERY_SCHEME.map(|s| (len, s))) {
        for k in [1, 3, len / 50, len / 3] {
            integers_agree(len, false, |ctx, view| sample(ctx, view, k, scheme));
            integers_agree(len, true, |ctx, view| sparsify(ctx, view, k, scheme));
        }
    }
}

#[test]
fn rows_of_integers_are_drawn_as_their_doubles_are() {
    for (rows, cols) in [(300, 6), (70, 67), (3, 2000)] {
        for (budget, strides) in [sps_per_row(3), sps_in_total(90)]
            .into_iter()
            .flat_map(|b| [(b, (cols, 1)), (b, (1, rows))])
        {
            let matrix = |view| sps_strided(view, rows, cols, strides.0, strides.1);
            for call in Call::every(matrix(sps_ones(0)), budget, 900) {
                let run = |ctx: &Ctx, view| Call { matrix: matrix(view), ..call }.run(ctx);
                integers_agree(rows * cols, call.values.is_some(), run);
            }
        }
    }
}

#[test]
fn inclusion_and_summaries_are_those_of_the_doubles() {
    for len in [4, 100, 1028] {
        for scheme in EVERY_SCHEME {
            all_agree(len, false, |ctx, view| {
                let mut chances = vec![0.0; len];
                ok(unsafe { sps_inclusion(ctx.0, view, 3, scheme, chances.as_mut_ptr()) });
                chances
            });
        }
        all_agree(len, false, |ctx, view| {
            let (mut totals, mut sizes) = ([0.0; 3], [0.0; 3]);
            let matrix = sps_strided(view, 2, len / 2, 1, 2);
            ok(unsafe { sps_summary_rows(ctx.0, matrix, totals.as_mut_ptr(), sizes.as_mut_ptr()) });
            ok(unsafe { sps_summary(ctx.0, view, &mut totals[2], &mut sizes[2]) });
            [totals, sizes].map(|three| three.map(|x| x as f32))
        });
    }
    let (mut log_total, mut size) = (0.0, 0.0);
    ok(unsafe { sps_summary(Ctx::new(1).0, sps_ones(1 << 53), &mut log_total, &mut size) });
    assert!((log_total - 53.0 * 2f64.ln()).abs() < 1e-13 && size == (1u64 << 53) as f64);
}

#[test]
fn groups_are_those_of_the_doubles() {
    for (len, dtype) in [4, 1028, 20_000]
        .into_iter()
        .flat_map(|len| [(len, SPS_F64), (len, SPS_F32), (len, SPS_BF16)])
    {
        all_agree(len, true, |ctx, view| {
            // Narrow floats have a path of their own.
            let bytes = Integers::random(SPS_U8, len, true);
            let view = if view.dtype == SPS_BF16 { f64s(&bytes.doubles) } else { view };
            [0, 1, 2, 3].map(|call| {
                let (mut places, mut values) = (vec![0; len], Array::zeros(dtype, len));
                let (at, out) = (places.as_mut_ptr(), values.out());
                ok(match call {
                    0 => unsafe { sps_sparsify_2_4(ctx.0, view, at, out) },
                    1 => unsafe { sps_sparsify_groups(ctx.0, view, 3, 4, at, out) },
                    2 => unsafe { sps_prune_2_4(ctx.0, view, at, out) },
                    _ => unsafe { sps_prune_groups(ctx.0, view, 1, 2, at, out) },
                });
                (places, values)
            })
        });
    }
}

#[test]
fn handles_are_those_of_the_doubles() {
    for len in [4, 100, 20_000] {
        all_agree(len, false, |ctx, view| unsafe {
            let (mut tree, mut alias, mut draws) = (null_mut(), null_mut(), vec![0; 300]);
            let (indices, mut weights) =
                (Vec::from_iter((0..len as i64).rev()), vec![0.0; 2 * len]);
            ok(sps_tree_new(view, &mut tree));
            ok(sps_tree_get_many(tree, indices.as_ptr(), len, weights.as_mut_ptr()));
            ok(sps_tree_set_many(tree, indices.as_ptr(), view));
            ok(sps_tree_get_many(tree, indices.as_ptr(), len, weights[len..].as_mut_ptr()));
            sps_tree_free(tree);
            ok(sps_alias_new(view, &mut alias));
            ok(sps_alias_sample(ctx.0, alias, 300, draws.as_mut_ptr()));
            sps_alias_free(alias);
            let graph = Graph::new(sps_strided(view, 2, len / 2, 1, 2));
            (weights, draws, graph.sample(ctx, &[0, 1], 100))
        });
        for scheme in [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE] {
            integers_agree(len, scheme == SPS_MIN_VARIANCE, |ctx, view| {
                stream(scheme, |reservoir| unsafe { sps_reservoir_push(ctx.0, reservoir, 7, view) })
            });
        }
    }
}

/// The ids and values that a reservoir of 3 holds after `push`.
fn stream(
    scheme: sps_scheme,
    push: impl Fn(*mut sps_reservoir) -> sps_status,
) -> ([i64; 3], [f64; 3]) {
    let (mut reservoir, mut ids, mut values, mut count) = (null_mut(), [0; 3], [0.0; 3], 0);
    ok(unsafe { sps_reservoir_new(3, scheme, &mut reservoir) });
    ok(push(reservoir));
    ok(unsafe { sps_reservoir_get(reservoir, ids.as_mut_ptr(), values.as_mut_ptr(), &mut count) });
    unsafe { sps_reservoir_free(reservoir) };
    (ids, values)
}

#[test]
fn pushing_ones_is_pushing_unweighted() {
    for scheme in [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE] {
        let (a, b, len) = (Ctx::new(2), Ctx::new(2), 1 << 53);
        let ones =
            stream(scheme, |into| unsafe { sps_reservoir_push(a.0, into, 5, sps_ones(len)) });
        assert_eq!(
            ones,
            stream(scheme, |into| unsafe { sps_reservoir_push_unweighted(b.0, into, 5, len) })
        );
    }
}

#[test]
fn sums_of_integers_do_not_wrap() {
    let weights = [3, u64::MAX, u64::MAX];
    let draws = sample(&Ctx::new(3), sps_u64(weights.as_ptr(), 3), 50_000, SPS_WITH_REPLACEMENT);
    stats::frequencies(&tally(3, draws), &[0.0, 1.0, 1.0]).unwrap();
    for dtype in INTEGER_TYPES {
        let integers = Integers::new(dtype, &[range_of(dtype).1; 1000]);
        let draws = sample(&Ctx::new(3), integers.view(), 1000, SPS_STRATIFIED);
        assert_eq!(draws, Vec::from_iter(0..1000));
    }
}

#[test]
fn an_integer_counts_as_the_nearest_double_with_ties_to_even() {
    let near =
        |power: u32| [1, 2, 3, 5, 6, 7].map(|quarters| (1 << power) + (quarters << (power - 54)));
    let edges = [
        0,
        1,
        255,
        (1 << 24) + 1,
        (1 << 31) - 1,
        1 << 31,
        (1 << 32) - 1,
        1 << 32,
        (1 << 53) + 1,
        1 << 63,
    ];
    let all =
        [&edges[..], &near(54), &near(62), &near(63), &near(63).map(|x| x + 1), &[(1 << 64) - 1]]
            .concat();
    for dtype in INTEGER_TYPES {
        let (least, most) = range_of(dtype);
        let both = all.iter().flat_map(|&x| [x, -x]).filter(|x| (least..=most).contains(x));
        let integers = Integers::new(dtype, &Vec::from_iter(both));
        let due =
            Vec::from_iter((0..).zip(integers.doubles.clone()).filter(|entry| entry.1 != 0.0));
        assert_eq!(sparsify(&Ctx::new(4), integers.view(), 99, SPS_MIN_VARIANCE), due);
        let sizes =
            Integers::new(dtype, &Vec::from_iter(all.iter().copied().filter(|&x| x <= most)));
        let (mut tree, mut weight) = (null_mut(), 0.0);
        ok(unsafe { sps_tree_new(sizes.view(), &mut tree) });
        for (index, &due) in (0..).zip(&sizes.doubles) {
            ok(unsafe { sps_tree_get(tree, index, &mut weight) });
            assert_eq!(weight, due);
        }
        unsafe { sps_tree_free(tree) };
    }
}

#[test]
fn a_negative_integer_weight_is_named() {
    for (dtype, len) in [SPS_I32, SPS_I64].into_iter().flat_map(|d| [(d, 5), (d, 5000)]) {
        for (place, scheme) in [2, len - 1].into_iter().flat_map(|at| EVERY_SCHEME.map(|s| (at, s)))
        {
            let mut numbers = vec![9; len];
            numbers[place] = -1;
            let (integers, mut index) = (Integers::new(dtype, &numbers), 0);
            let status = unsafe {
                sps_sample(Ctx::new(5).0, integers.view(), 1, scheme, &mut index, null_mut())
            };
            refused(status, SPS_ERR_VALUE, &format!("weights[{place}] is negative"));
        }
    }
}

#[test]
fn integers_and_ones_are_neither_logits_nor_output() {
    let (ctx, numbers, mut slots) = (Ctx::new(6), [1u64; 4], [0.0; 4]);
    let (mut indices, mut count) = ([0; 4], 0);
    let indices = indices.as_mut_ptr();
    for dtype in INTEGER_TYPES.into_iter().chain([SPS_ONES]) {
        let view = sps_vector { dtype, ..sps_u64(numbers.as_ptr(), 4) };
        let out = sps_buffer { dtype, ..sps_f64_out(slots.as_mut_ptr(), 4) };
        let (rule, scheme) = (sps_decoding_default(), SPS_MIN_VARIANCE);
        let is_refused = |status| refused(status, SPS_ERR_ARGUMENT, "floating-point");
        is_refused(unsafe {
            sps_sample(ctx.0, sps_softmax(view, 1.0), 1, scheme, indices, &mut count)
        });
        is_refused(unsafe {
            sps_sample_tokens(ctx.0, sps_dense(view, 1, 4), &rule, 1, indices, null_mut())
        });
        is_refused(unsafe {
            sps_token_candidates(ctx.0, view, &rule, 4, indices, null_mut(), &mut count)
        });
        is_refused(unsafe { sps_sparsify(ctx.0, view, 1, scheme, indices, out, &mut count) });
        is_refused(unsafe { sps_sparsify_in_place(ctx.0, out, 1, scheme) });
        is_refused(unsafe { sps_sparsify_2_4(ctx.0, view, indices.cast(), out) });
    }
}
