//! N:M sparsity, against the exact law of least variance.

#![allow(clippy::undocumented_unsafe_blocks)]

mod support;

use std::ptr::{null, null_mut};

use sparsample::*;
use support::laws::{inclusion_of_least_variance, threshold};
use support::stats::{Moments, frequencies, rates};
use support::*;

#[derive(PartialEq, Debug)]
struct Sparse {
    positions: Vec<u8>,
    values: Array,
}

fn attempt(
    ctx: &Ctx,
    vector: sps_vector,
    (keep, group): (usize, usize),
    dtype: sps_dtype,
) -> (sps_status, Sparse) {
    let slots = vector.len / group * keep;
    let (mut positions, mut values) = (vec![0; slots], Array::zeros(dtype, slots));
    let status = unsafe {
        sps_sparsify_groups(ctx.0, vector, keep, group, positions.as_mut_ptr(), values.out())
    };
    (status, Sparse { positions, values })
}

#[track_caller]
fn sparsify(ctx: &Ctx, vector: sps_vector, pattern: (usize, usize), dtype: sps_dtype) -> Sparse {
    let (status, sparse) = attempt(ctx, vector, pattern, dtype);
    ok(status);
    for group in sparse.positions.chunks(pattern.0) {
        assert!(group.is_sorted_by(|a, b| a < b), "{group:?}");
        assert!(usize::from(group[pattern.0 - 1]) < pattern.1);
    }
    sparse
}

fn repeated(group: &[f64], times: usize, dtype: sps_dtype) -> Array {
    Array::new(dtype, &group.repeat(times))
}

fn signed(len: usize) -> Vec<f64> {
    let ctx = Ctx::new(1);
    ctx.exponentials(len).iter().zip(ctx.uniforms(len)).map(|(x, u)| x * x * (u - 0.5)).collect()
}

/// How often each position is kept with a value that is not zero. Each value must be max(a, t).
#[track_caller]
fn count_kept(group: &[f64], keep: usize, dtype: sps_dtype, trials: usize) -> Vec<u64> {
    let input = repeated(group, trials, dtype);
    let sparse = sparsify(&Ctx::new(2), input.view(), (keep, group.len()), dtype);
    // The reference would overflow, or round a subnormal threshold.
    let scale = scale_of(group);
    let t = threshold(&scaled(group), keep) / scale;
    let precision = if dtype == SPS_F64 { 1e-13 } else { 3e-7 };
    let quantum = if dtype == SPS_F64 { 0.0 } else { f64::from(f32::from_bits(1)) / 2.0 };
    let mut counts = vec![0; group.len()];
    for (&position, value) in sparse.positions.iter().zip(sparse.values.numbers()) {
        let x = input.get(position.into());
        let due = if x == 0.0 { 0.0 } else { x.abs().max(t).copysign(x) };
        assert!((value - due).abs() <= precision * due.abs() + quantum, "{value} in {group:?}");
        counts[usize::from(position)] += u64::from(value != 0.0);
    }
    counts
}

fn scale_of(group: &[f64]) -> f64 {
    match group.iter().fold(0.0, |peak, x| x.abs().max(peak)) {
        peak if peak > 1e300 => 1.0 / 1024.0,
        peak if peak < 1e-300 => 2f64.powi(100),
        _ => 1.0,
    }
}

fn scaled(group: &[f64]) -> Vec<f64> {
    group.iter().map(|x| x * scale_of(group)).collect()
}

#[track_caller]
fn follows_the_law(group: &[f64], keep: usize, dtype: sps_dtype, trials: usize) {
    let law = inclusion_of_least_variance(&scaled(group), keep);
    let verdict = rates(&count_kept(group, keep, dtype, trials), &law, trials as u64);
    assert_eq!(verdict, Ok(()), "{keep} of {group:?}");
}

#[test]
fn every_order_tie_and_zero_of_two_four_follows_the_law() {
    let sizes = [0.0, 1.0, -2.0, 3.0, -7.0];
    for code in 0..625 {
        let group = [1, 5, 25, 125].map(|digit| sizes[code / digit % 5]);
        follows_the_law(&group, 2, if code % 3 == 0 { SPS_F64 } else { SPS_F32 }, 4000);
    }
}

#[test]
fn two_four_is_told_from_a_law_that_is_one_percent_off() {
    let (group, trials) = ([2.0, -3.0, 1.0, 4.0], 1_000_000);
    for dtype in [SPS_F32, SPS_F64] {
        let counts = count_kept(&group, 2, dtype, trials);
        rates(&counts, &[0.4, 0.6, 0.2, 0.8], trials as u64).unwrap();
        rates(&counts, &[0.406, 0.594, 0.2, 0.8], trials as u64).unwrap_err();
    }
}

#[test]
fn any_pattern_follows_the_law() {
    let patterns = [(1, 1), (1, 2), (1, 4), (3, 4), (2, 5), (4, 8), (4, 16), (5, 32), (7, 33)];
    for (keep, group) in patterns.into_iter().chain([(1, 100), (40, 255), (200, 256), (256, 256)]) {
        let mut numbers = signed(group);
        follows_the_law(&numbers, keep, SPS_F64, 400_000 / group);
        numbers.iter_mut().step_by(3).for_each(|x| *x = 0.0);
        follows_the_law(&numbers, keep, SPS_F64, 400_000 / group);
    }
    let geometric: Vec<f64> = (0..200).map(|power| 0.5f64.powi(power)).collect();
    follows_the_law(&geometric, 150, SPS_F64, 2000);
    follows_the_law(&[0.1; 20], 10, SPS_F64, 20_000);
}

#[test]
fn any_scale_follows_the_law() {
    let (least, least_float) = (f64::from_bits(1), f64::from(f32::from_bits(1)));
    let (huge, huge_float) = (f64::MAX / 2.0, f64::from(f32::MAX) / 2.0);
    for (dtype, least, huge) in [(SPS_F64, least, huge), (SPS_F32, least_float, huge_float)] {
        for keep in [2, 3] {
            follows_the_law(&[least, -least, 2.0 * least, least], keep, dtype, 20_000);
            follows_the_law(&[huge, huge / 2.0, -huge, huge / 2.0], keep, dtype, 20_000);
        }
        // Once the large entries are certain, the small ones decide at their own scale.
        let counts = sparsify(
            &Ctx::new(3),
            repeated(&[least, 2.0 * huge, 3.0 * least, 2.0 * huge], 20_000, dtype).view(),
            (3, 4),
            dtype,
        );
        let firsts = counts.positions.iter().filter(|&&position| position == 0).count();
        rates(&[firsts as u64], &[0.25], 20_000).unwrap();
        assert!(counts.values.numbers().iter().all(|&x| x == 4.0 * least || x == 2.0 * huge));
    }
}

#[test]
fn rare_entries_of_two_four_come_at_their_rates() {
    for group in [[1.0, 3e-4, 0.5, 0.5], [5.0, 1.0, 1.0, 3e-4], [3e-4, 9.0, 1.0, 1.0]] {
        follows_the_law(&group.map(|x: f32| f64::from(x)), 2, SPS_F32, 1_000_000);
    }
}

#[test]
fn no_two_positions_are_positively_correlated() {
    let periodic = [1.0, 2.0].repeat(20);
    let groups: [(&[f64], usize); 4] =
        [(&[1.0; 4], 2), (&[2.0, 3.0, 1.0, 4.0], 2), (&[1.0; 8], 4), (&periodic, 20)];
    for (group, keep) in groups {
        let (len, trials) = (group.len(), 40_000);
        let input = repeated(group, trials, SPS_F32);
        let sparse = sparsify(&Ctx::new(4), input.view(), (keep, len), SPS_F32);
        let mut pairs = vec![0; len * len];
        for kept in sparse.positions.chunks(keep) {
            for (slot, &i) in kept.iter().enumerate() {
                kept[..slot]
                    .iter()
                    .for_each(|&j| pairs[usize::from(i) * len + usize::from(j)] += 1);
            }
        }
        let law = inclusion_of_least_variance(group, keep);
        for (pair, count) in pairs.into_iter().enumerate() {
            let independent = law[pair / len] * law[pair % len];
            if count as f64 > independent * trials as f64 {
                rates(&[count], &[independent], trials as u64).unwrap();
            }
        }
    }
}

#[test]
fn equal_groups_are_independent_across_lanes_chunks_and_runs() {
    for (keep, group, dtype) in [(2, 4, SPS_F32), (2, 4, SPS_F64), (1, 2, SPS_F32)] {
        let input = repeated(&vec![1.0; group], 100_000, dtype);
        let sparse = sparsify(&Ctx::new(5), input.view(), (keep, group), dtype);
        let firsts: Vec<_> = sparse.positions.chunks(keep).map(|kept| kept[0] == 0).collect();
        for lag in (0..16).map(|power| 1 << power) {
            let mut cells = [0; 4];
            for at in (0..firsts.len() - lag).filter(|at| at & lag == 0) {
                cells[usize::from(firsts[at]) * 2 + usize::from(firsts[at + lag])] += 1;
            }
            assert_eq!(frequencies(&cells, &[1.0; 4]), Ok(()), "lag {lag}");
        }
    }
}

#[test]
fn a_dominant_entry_is_always_kept_as_it_is() {
    for dtype in DTYPES {
        let input = repeated(&[1.0, 1.0, 1.0, 10.0], 1000, dtype);
        let sparse = sparsify(&Ctx::new(6), input.view(), (2, 4), dtype);
        assert_eq!(sparse.values.numbers(), [3.0, 10.0].repeat(1000));
        assert!(sparse.positions.chunks(2).all(|kept| kept[1] == 3));
    }
}

#[test]
fn groups_with_few_nonzeros_come_back_exactly_in_every_type_and_length() {
    for (keep, group) in [(2, 4), (3, 7), (35, 70)] {
        for groups in [0, 1, 2, 7, 16, 17, 513, 1031] {
            // Multiples of 1/8 up to 16, which every type holds.
            let mut dense = vec![0.0; groups * group];
            for (number, numbers) in dense.chunks_mut(group).enumerate() {
                for nonzero in 0..number % (keep + 1) {
                    let value = ((number + nonzero) % 255) as f64 / 8.0 - 16.0;
                    numbers[(number / 3 + nonzero * (number % 5)) % group] = value;
                }
            }
            for (from, to) in DTYPES.into_iter().flat_map(|from| DTYPES.map(|to| (from, to))) {
                let input = Array::new(from, &dense);
                let sparse = sparsify(&Ctx::new(7), input.view(), (keep, group), to);
                let mut back = vec![0.0; dense.len()];
                for (slot, &position) in sparse.positions.iter().enumerate() {
                    back[slot / keep * group + usize::from(position)] = sparse.values.get(slot);
                }
                assert!(back == dense, "{keep}:{group} of {groups}, from {from} to {to}");
            }
        }
    }
}

#[test]
fn every_pair_of_types_is_unbiased() {
    let (group, trials) = ([0.3, -1.7, 0.9, 0.6], 30_000);
    for (from, to) in DTYPES.into_iter().flat_map(|from| DTYPES.map(|to| (from, to))) {
        for keep in [2, 3] {
            let input = repeated(&group, trials, from);
            let sparse = sparsify(&Ctx::new(8), input.view(), (keep, 4), to);
            let mut moments = Moments::new(4);
            for (slot, &position) in sparse.positions.iter().enumerate() {
                moments.add(position.into(), sparse.values.get(slot));
            }
            moments.unbiased(&[0, 1, 2, 3].map(|j| input.get(j)), trials as u64).unwrap();
        }
    }
}

#[test]
fn halves_are_rounded_up_at_the_odds_that_keep_the_mean() {
    let trials = 50_000;
    let cases = [
        (SPS_F16, 1.0, -10),
        (SPS_F16, 2.0 - 2f64.powi(-10), -10),
        (SPS_F16, 0.0, -24),
        (SPS_F16, 1023.0 * 2f64.powi(-24), -24),
        (SPS_BF16, 1.0, -7),
        (SPS_BF16, 0.0, -133),
    ];
    for (dtype, below, ulp) in cases {
        let (x, above) = (below + 2f64.powi(ulp - 3), below + 2f64.powi(ulp));
        let input = repeated(&[0.0, x, -x, 0.0], trials, SPS_F32);
        let values = sparsify(&Ctx::new(9), input.view(), (2, 4), dtype).values.numbers();
        let counts = [below, above].map(|size| values.iter().filter(|x| x.abs() == size).count());
        assert_eq!(counts[0] + counts[1], 2 * trials);
        assert!(values.chunks(2).all(|pair| pair[0] >= 0.0 && pair[1] <= 0.0));
        frequencies(&counts.map(|count| count as u64), &[7.0, 1.0]).unwrap();
    }
}

#[test]
fn a_softmax_view_is_normalised_over_the_whole_vector() {
    let trials = 25_000;
    let logits = [0.0, 2f64.ln(), f64::NEG_INFINITY, 2f64.ln()].map(|x| 0.5 * x - 2000.0);
    let input = repeated(&logits, trials, SPS_F64);
    let sparse = sparsify(&Ctx::new(10), sps_softmax(input.view(), 0.5), (2, 4), SPS_F64);
    let counts =
        [0, 1, 2, 3].map(|j| sparse.positions.iter().filter(|&&at| at == j).count() as u64);
    rates(&counts, &[0.4, 0.8, 0.0, 0.8], trials as u64).unwrap();
    assert!(sparse.values.numbers().iter().all(|x| (x * 2.0 * trials as f64 - 1.0).abs() < 1e-9));

    let masked = sps_softmax(f32s(&[f32::NEG_INFINITY; 4]), 1.0);
    assert_eq!(sparsify(&Ctx::new(10), masked, (2, 4), SPS_F32).values.numbers(), [0.0; 2]);
    let bad = sps_softmax(f32s(&[0.0, f32::NEG_INFINITY, f32::INFINITY, 1.0]), 1.0);
    refused(attempt(&Ctx::new(10), bad, (2, 4), SPS_F32).0, SPS_ERR_VALUE, "vector[2] is infinite");
}

fn packed(ctx: &Ctx, input: &Array) -> (Vec<u8>, Array) {
    let mut metadata = vec![0xff; input.len.div_ceil(8)];
    let mut values = Array::zeros(input.dtype, input.len / 2);
    ok(unsafe { sps_sparsify_2_4(ctx.0, input.view(), metadata.as_mut_ptr(), values.out()) });
    (metadata, values)
}

#[test]
fn metadata_has_nvidias_layout() {
    let groups = [[1.0, 0.0, 0.0, 2.0], [0.0, 3.0, 4.0, 0.0], [0.0, 0.0, 5.0, 6.0]];
    let (metadata, values) = packed(&Ctx::new(11), &Array::new(SPS_F16, &groups.concat()));
    assert_eq!(metadata, [0b1001_1100, 0b0000_1110]);
    assert_eq!(values.numbers(), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
}

#[test]
fn both_calls_make_the_same_draws() {
    for dtype in DTYPES {
        let input = Array::new(dtype, &signed(4 * 20_001));
        let sparse = sparsify(&Ctx::new(12), input.view(), (2, 4), dtype);
        let (metadata, values) = packed(&Ctx::new(12), &input);
        let unpacked = metadata.iter().flat_map(|byte| [0, 2, 4, 6].map(|shift| byte >> shift & 3));
        assert!(unpacked.eq(sparse.positions.into_iter().chain([0, 0])));
        assert!(values == sparse.values);
    }
}

#[test]
fn the_bits_are_the_same_at_every_level_and_thread_count() {
    let numbers = signed(600_000);
    let cases = [((2, 4), SPS_F32), ((2, 4), SPS_F64), ((2, 4), SPS_F16), ((2, 4), SPS_BF16)];
    let mut digest = 0u64;
    for (pattern, dtype) in cases.into_iter().chain([((3, 10), SPS_F16), ((9, 100), SPS_F64)]) {
        let input = Array::new(dtype, &numbers);
        let (one, three) = (Ctx::new(13), Ctx::new(13).with_threads(3));
        let sparse = sparsify(&one, input.view(), pattern, dtype);
        assert!(sparse == sparsify(&three, input.view(), pattern, dtype));
        assert_eq!(one.state(), three.state());
        for (&position, value) in sparse.positions.iter().zip(sparse.values.numbers()) {
            digest =
                (digest.rotate_left(23) ^ value.to_bits() ^ u64::from(position)).wrapping_mul(999);
        }
    }
    assert_eq!(digest, 12_970_483_283_978_441_572);
}

#[test]
fn the_first_bad_number_is_named_and_the_generator_is_unchanged() {
    for (dtype, pattern, threads) in
        [(SPS_F32, (2, 4), 3), (SPS_F16, (2, 4), 1), (SPS_F64, (1, 8), 3)]
    {
        for (bad, name) in [(f64::NAN, "NaN"), (f64::NEG_INFINITY, "infinite")] {
            let mut numbers = vec![60_000.0; 600_000];
            (numbers[70_001], numbers[599_999]) = (bad, bad);
            let ctx = Ctx::new(14).with_threads(threads);
            let status = attempt(&ctx, Array::new(dtype, &numbers).view(), pattern, SPS_F16).0;
            refused(status, SPS_ERR_VALUE, &format!("vector[70001] is {name}"));
            assert_eq!(ctx.state(), Ctx::new(14).state());
        }
    }
    for at in 0..4 {
        let mut group = [0.0; 4];
        group[at] = f32::NAN;
        for keep in 0..=4 {
            let status = attempt(&Ctx::new(14), f32s(&group), (keep, 4), SPS_F32).0;
            refused(status, SPS_ERR_VALUE, &format!("vector[{at}] is NaN"));
        }
    }
}

#[test]
fn a_value_that_does_not_fit_names_its_group() {
    let limits = [f64::MAX, f32::MAX.into(), 65504.0, half::bf16::MAX.into()];
    for (dtype, largest) in DTYPES.into_iter().zip(limits) {
        let mut numbers = vec![1.0; 12_000];
        numbers[10_000..10_002].fill(largest);
        let fits = sparsify(
            &Ctx::new(15),
            Array::new(dtype, &numbers[10_001..10_005]).view(),
            (2, 4),
            dtype,
        );
        assert_eq!(fits.values.numbers(), [largest, 3.0]);
        numbers[10_002] = largest;
        let status = attempt(&Ctx::new(15), Array::new(dtype, &numbers).view(), (2, 4), dtype).0;
        refused(status, SPS_ERR_OVERFLOW, "group 2500 ");
    }
}

#[test]
fn impossible_shapes_are_refused() {
    let (ctx, numbers, mut positions, mut values) = (Ctx::new(16), [1.0; 8], [0; 8], [0.0; 8]);
    let (positions, values) = (positions.as_mut_ptr(), values.as_mut_ptr());
    let call = |keep, group, positions, slots| unsafe {
        sps_sparsify_groups(
            ctx.0,
            f64s(&numbers),
            keep,
            group,
            positions,
            sps_f64_out(values, slots),
        )
    };
    refused(call(0, 0, positions, 8), SPS_ERR_ARGUMENT, "group is 0");
    refused(call(1, 257, positions, 8), SPS_ERR_ARGUMENT, "group is 257");
    refused(call(5, 4, positions, 8), SPS_ERR_ARGUMENT, "keep is 5");
    refused(call(1, 3, positions, 8), SPS_ERR_ARGUMENT, "no multiple of 3");
    refused(call(2, 4, positions, 3), SPS_ERR_CAPACITY, "needs 4");
    refused(call(2, 4, null_mut(), 8), SPS_ERR_ARGUMENT, "positions is NULL");
    refused(call(2, 4, values.cast(), 8), SPS_ERR_ARGUMENT, "values overlaps positions");
    ok(call(0, 4, null_mut(), 0));
    ok(unsafe {
        sps_sparsify_2_4(ctx.0, sps_f32(null(), 0), null_mut(), sps_f32_out(null_mut(), 0))
    });
}
