//! Magnitude pruning.

use super::*;

type Pruned = (Vec<u8>, Vec<f64>);

fn try_prune(
    ctx: &Ctx,
    vector: sps_vector,
    (keep, group): (usize, usize),
    dtype: sps_dtype,
) -> (sps_status, Pruned) {
    let slots = vector.len / group.max(1) * keep;
    let (mut positions, mut values) = (vec![0xff; slots], Array::zeros(dtype, slots));
    let status = unsafe {
        sps_prune_groups(ctx.0, vector, keep, group, positions.as_mut_ptr(), values.out())
    };
    (status, (positions, values.numbers()))
}

fn prune(ctx: &Ctx, vector: sps_vector, pattern: (usize, usize), dtype: sps_dtype) -> Pruned {
    let (status, pruned) = try_prune(ctx, vector, pattern, dtype);
    ok(status);
    pruned
}

fn reference(numbers: &[f64], (keep, group): (usize, usize), dtype: sps_dtype) -> Pruned {
    let kept = numbers.chunks(group).flat_map(|group| {
        let places = best(&ranking(&magnitudes(group), -1.0), keep);
        places.into_iter().map(|place| (place as u8, group[place as usize]))
    });
    let (positions, values): Pruned = kept.unzip();
    (positions, nearest(dtype, &values))
}

#[test]
fn each_group_keeps_its_largest_and_no_random_number_is_used() {
    let ctx = Ctx::new(10);
    let patterns =
        [(0, 3), (1, 1), (1, 2), (2, 4), (3, 7), (4, 8), (8, 16), (5, 64), (33, 65), (255, 256)];
    let types =
        [(0, 0), (1, 1), (2, 2), (3, 3), (1, 3), (2, 0)].map(|(a, b)| (FLOATS[a], FLOATS[b]));
    for pattern @ (_, group) in patterns {
        for (name, numbers) in [0, 3, 5000 / group].into_iter().flat_map(|n| shapes(n * group)) {
            for (from, to) in types {
                let vector = Array::new(from, &numbers);
                let due = reference(&vector.numbers(), pattern, to);
                assert!(
                    prune(&ctx, vector.view(), pattern, to) == due,
                    "{pattern:?} {name} {from}"
                );
            }
        }
    }
    assert_eq!(ctx.state(), Ctx::new(10).state());
}

#[test]
fn two_of_four_is_right_for_every_order_and_tie_and_is_packed_in_nibbles() {
    let sizes = [0.0, -1.0, 1.0, 2.0, -3.0];
    let every = (0..625).flat_map(|code| [1, 5, 25, 125].map(|digit| sizes[code / digit % 5]));
    let numbers = Vec::from_iter(every);
    for (from, to) in FLOATS.into_iter().flat_map(|from| FLOATS.map(|to| (from, to))) {
        let (ctx, vector) = (Ctx::new(11), Array::new(from, &numbers));
        let (positions, due) = reference(&numbers, (2, 4), to);
        let (mut metadata, mut values) = (vec![0xff; 313], Array::zeros(to, 1250));
        ok(unsafe { sps_prune_2_4(ctx.0, vector.view(), metadata.as_mut_ptr(), values.out()) });
        let pack = |four: &[u8]| four.iter().rev().fold(0, |byte, place| byte << 2 | place);
        assert_eq!(metadata, Vec::from_iter(positions.chunks(4).map(pack)));
        assert_eq!(values.numbers(), due);
    }
}

#[test]
fn integers_and_ones_are_pruned_as_their_doubles_are() {
    let (ctx, integers) =
        (Ctx::new(15), Vec::from_iter((0..4200).map(|at: i32| at * at % 23 - 11)));
    let doubles = Vec::from_iter(integers.iter().map(|&x| f64::from(x)));
    for pattern in [(2, 4), (3, 7), (9, 100)] {
        let pruned = prune(&ctx, sps_i32(integers.as_ptr(), 4200), pattern, SPS_F32);
        assert!(pruned == reference(&doubles, pattern, SPS_F32));
        assert!(
            prune(&ctx, sps_ones(700), pattern, SPS_F32)
                == reference(&[1.0; 700], pattern, SPS_F32)
        );
    }
}

#[test]
fn threads_change_nothing() {
    let vector = Array::new(SPS_F32, &Ctx::new(12).exponentials(1_200_024));
    for pattern in [(2, 4), (5, 12)] {
        let due = reference(&vector.numbers(), pattern, SPS_F32);
        assert!(prune(&Ctx::new(12).with_threads(4), vector.view(), pattern, SPS_F32) == due);
    }
}

#[test]
fn a_softmax_view_ranks_by_logit_and_is_normalised_over_the_whole_vector() {
    let masked = f64::NEG_INFINITY;
    let logits = Array::new(SPS_F32, &[-9e3, -8e3, 0.0, masked, 0.0, 0.0, -1e4, 0.0]);
    let pruned = prune(&Ctx::new(13), sps_softmax(logits.view(), 1.0), (2, 4), SPS_F32);
    assert_eq!(pruned, (vec![1, 2, 0, 1], vec![0.0, 0.25, 0.25, 0.25]));
}

#[test]
fn bad_numbers_and_bad_patterns_are_refused() {
    let ctx = Ctx::new(14);
    let faults = [(f64::NAN, "NaN"), (f64::NEG_INFINITY, "infinite")];
    for (dtype, (bad, word)) in FLOATS.into_iter().flat_map(|t| faults.map(|fault| (t, fault))) {
        for pattern in [(2, 4), (0, 4), (3, 8), (3, 200)] {
            for at in [0, 1001, 2222, 4199] {
                let mut numbers = vec![1.0; 4200];
                numbers[at] = bad;
                let (status, _) =
                    try_prune(&ctx, Array::new(dtype, &numbers).view(), pattern, dtype);
                refused(status, SPS_ERR_VALUE, &format!("vector[{at}] is {word}"));
            }
        }
    }
    let numbers = [1.0, 2.0, 3.0, 4.0, 5.0, 1e5, 7.0, 8.0];
    refused(try_prune(&ctx, f64s(&numbers), (2, 4), SPS_F16).0, SPS_ERR_OVERFLOW, "group 1");
    for (pattern, word) in [((1, 0), "group"), ((1, 257), "group"), ((5, 4), "keep"), ((1, 3), "3")]
    {
        refused(try_prune(&ctx, f64s(&numbers), pattern, SPS_F64).0, SPS_ERR_ARGUMENT, word);
    }
    let (mut metadata, mut short) = (0, Array::zeros(SPS_F32, 3));
    let status = unsafe { sps_prune_2_4(ctx.0, f64s(&numbers), &mut metadata, short.out()) };
    refused(status, SPS_ERR_CAPACITY, "values");
}
