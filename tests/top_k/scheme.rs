//! SPS_TOP_K, wherever a scheme is taken.

use std::ptr::null_mut;

use super::*;

fn sample(ctx: &Ctx, weights: sps_vector, k: usize) -> Vec<i64> {
    let (mut indices, mut count) = (vec![-1; k.min(weights.len)], 0);
    ok(unsafe { sps_sample(ctx.0, weights, k, SPS_TOP_K, indices.as_mut_ptr(), &mut count) });
    indices.truncate(count);
    indices
}

fn sparsify(ctx: &Ctx, vector: sps_vector, k: usize, dtype: sps_dtype) -> (Vec<i64>, Vec<f64>) {
    let slots = k.min(vector.len);
    let (mut indices, mut values, mut count) = (vec![-1; slots], Array::zeros(dtype, slots), 0);
    ok(unsafe {
        sps_sparsify(ctx.0, vector, k, SPS_TOP_K, indices.as_mut_ptr(), values.out(), &mut count)
    });
    (indices[..count].to_vec(), values.numbers()[..count].to_vec())
}

fn inclusion(ctx: &Ctx, weights: sps_vector, k: usize) -> Vec<f64> {
    let mut chances = vec![-1.0; weights.len];
    ok(unsafe { sps_inclusion(ctx.0, weights, k, SPS_TOP_K, chances.as_mut_ptr()) });
    chances
}

#[test]
fn every_verb_chooses_as_a_stable_sort_does_and_uses_no_random_number() {
    let ctx = Ctx::new(1);
    let sizes = [0, 1, 7, 48, 49, 64, 65, 513, 5000, 40_001].into_iter().flat_map(shapes);
    for ((name, numbers), dtype) in sizes.flat_map(|shape| FLOATS.map(|t| (shape.clone(), t))) {
        let (vector, len) = (Array::new(dtype, &numbers), numbers.len());
        let weights = Array::new(dtype, &magnitudes(&numbers));
        let order = ranking(&weights.numbers(), 0.0);
        for k in [0, 1, 5, 70, len / 20, len / 2, len.saturating_sub(1), usize::MAX] {
            let (case, kept) = (format!("{k} of {len} {name} of type {dtype}"), best(&order, k));
            assert!(sample(&ctx, weights.view(), k) == order[..kept.len()], "{case}");
            let values = Vec::from_iter(kept.iter().map(|&at| vector.get(at as usize)));
            assert!(sparsify(&ctx, vector.view(), k, dtype) == (kept.clone(), values), "{case}");

            let (mut chances, mut dense) = (vec![0.0; len], vec![0.0; len]);
            for at in kept.into_iter().map(|at| at as usize) {
                (chances[at], dense[at]) = (1.0, vector.get(at));
            }
            assert!(inclusion(&ctx, weights.view(), k) == chances, "{case}");
            let mut in_place = vector.clone();
            ok(unsafe { sps_sparsify_in_place(ctx.0, in_place.out(), k, SPS_TOP_K) });
            assert!(in_place.numbers() == dense, "{case}");
        }
    }
    assert_eq!(ctx.state(), Ctx::new(1).state());
}

#[test]
fn threads_change_nothing() {
    let weights = Array::new(SPS_F32, &Ctx::new(2).exponentials(2_500_003));
    let order = ranking(&weights.numbers(), 0.0);
    for k in [10, 25_000] {
        assert!(sample(&Ctx::new(2).with_threads(4), weights.view(), k) == order[..k]);
    }
}

#[test]
fn weights_of_any_scale_are_ranked_exactly() {
    let weights = [5e-324, f64::MAX, 0.0, 1.0, f64::MAX, 1f64.next_up(), -0.0, 1e-323].repeat(100);
    let (ctx, order) = (Ctx::new(3), ranking(&weights, 0.0));
    assert_eq!(sample(&ctx, f64s(&weights), usize::MAX), order);
    assert_eq!(sparsify(&ctx, f64s(&weights), 1, SPS_F64), (vec![1], vec![f64::MAX]));
    let singles = Array::new(SPS_F32, &[f32::MAX.into(); 2000]);
    assert_eq!(sample(&ctx, singles.view(), 2), [0, 1]);
}

#[test]
fn a_softmax_view_ranks_by_logit_however_far_down_and_stores_probabilities() {
    let ctx = Ctx::new(4);
    for dtype in FLOATS {
        let logits = Array::new(dtype, &[-6e4, 1.0, f64::NEG_INFINITY, -5e4, 0.0, -1.0]);
        let view = sps_softmax(logits.view(), 0.5);
        assert_eq!(sample(&ctx, view, 6), [1, 4, 5, 3, 0]);
        assert_eq!(inclusion(&ctx, view, 4), [0.0, 1.0, 0.0, 1.0, 1.0, 1.0]);
        let weights = [1.0, (-2f64).exp(), (-4f64).exp()];
        let (indices, values) = sparsify(&ctx, view, 2, SPS_F64);
        assert_eq!(indices, [1, 4]);
        for (value, weight) in values.iter().zip(weights) {
            assert!((value * weights.iter().sum::<f64>() / weight - 1.0).abs() < 4e-9);
        }
        // No stored value is zero.
        assert_eq!(sparsify(&ctx, view, 5, SPS_F64).0, [1, 4, 5]);
    }
}

#[test]
fn values_round_to_nearest_and_must_fit() {
    let (ctx, numbers) = (Ctx::new(5), Ctx::new(5).exponentials(300));
    for dtype in [SPS_F32, SPS_F16, SPS_BF16] {
        let singles = Array::new(SPS_F32, &numbers);
        let (indices, values) = sparsify(&ctx, singles.view(), 200, dtype);
        let nearest = nearest(dtype, &singles.numbers());
        assert!(indices.iter().zip(values).all(|(&at, value)| value == nearest[at as usize]));
    }
    // A tie goes to the even number, and a double just past one does not.
    let tie: f64 = 1.0 + 1.0 / 256.0;
    let rounded = sparsify(&ctx, f64s(&[tie, tie.next_up(), -3.0 * tie]), 3, SPS_BF16).1;
    assert_eq!(rounded, [1.0, 1.0 + 1.0 / 128.0, -3.015625]);
    assert_eq!(ctx.state(), Ctx::new(5).state());
    let (mut index, mut value, mut count) = (0, Array::zeros(SPS_F16, 1), 0);
    let status = unsafe {
        sps_sparsify(ctx.0, f64s(&[1.0, 1e5]), 1, SPS_TOP_K, &mut index, value.out(), &mut count)
    };
    refused(status, SPS_ERR_OVERFLOW, "f16");
}

#[test]
fn bad_weights_are_named_wherever_they_lie() {
    let (ctx, mut indices) = (Ctx::new(6), [0; 2]);
    let faults = [(f64::NAN, "NaN"), (f64::INFINITY, "infinite"), (-1e-3, "negative")];
    for (dtype, (bad, word)) in FLOATS.into_iter().flat_map(|t| faults.map(|fault| (t, fault))) {
        for (at, len, k) in [(0, 2100, 2), (700, 2100, 0), (2099, 2100, 2), (10, 11, 2)] {
            let mut numbers = vec![1.0; len];
            numbers[at] = bad;
            let (weights, out) = (Array::new(dtype, &numbers), indices.as_mut_ptr());
            let status =
                unsafe { sps_sample(ctx.0, weights.view(), k, SPS_TOP_K, out, null_mut()) };
            refused(status, SPS_ERR_VALUE, &format!("[{at}] is {word}"));
        }
    }
    let out = indices.as_mut_ptr();
    let status = unsafe { sps_sample(ctx.0, f64s(&[0.0, 1.0]), 2, SPS_TOP_K, out, null_mut()) };
    assert_eq!(status, SPS_ERR_EMPTY);
}

#[test]
fn each_row_keeps_its_own_largest() {
    let (ctx, rows, k) = (Ctx::new(7), 40, 4);
    for cols in [3, 16, 300] {
        for (name, numbers) in shapes(rows * cols) {
            let weights = Array::new(SPS_F32, &magnitudes(&numbers));
            let vector = Array::new(SPS_F32, &numbers);
            let orders =
                Vec::from_iter(weights.numbers().chunks(cols).map(|row| ranking(row, 0.0)));
            let (mut offsets, mut indices) = (vec![0; rows + 1], vec![0; rows * k]);
            let (to_offsets, to_indices) = (offsets.as_mut_ptr(), indices.as_mut_ptr());
            let span =
                |offsets: &[i64], row: usize| offsets[row] as usize..offsets[row + 1] as usize;

            let matrix = sps_dense(weights.view(), rows, cols);
            ok(unsafe { sps_sample_rows(ctx.0, matrix, k, SPS_TOP_K, to_offsets, to_indices) });
            for (row, order) in orders.iter().enumerate() {
                assert_eq!(indices[span(&offsets, row)], order[..k.min(order.len())], "{name}");
            }
            let (matrix, mut values) =
                (sps_dense(vector.view(), rows, cols), Array::zeros(SPS_F32, rows * k));
            ok(unsafe {
                sps_sparsify_rows(ctx.0, matrix, k, SPS_TOP_K, to_offsets, to_indices, values.out())
            });
            for (row, order) in orders.iter().enumerate() {
                assert_eq!(indices[span(&offsets, row)], best(order, k), "{name}");
                for slot in span(&offsets, row) {
                    assert_eq!(values.get(slot), vector.get(row * cols + indices[slot] as usize));
                }
            }
        }
    }
    assert_eq!(ctx.state(), Ctx::new(7).state());
}

#[test]
fn a_sparse_row_gives_its_columns_and_ties_go_to_the_entry_stored_first() {
    let (weights, offsets, columns) = ([2.0, 1.0, 2.0, 3.0], [0, 4], [9, 0, 4, 7]);
    let matrix = sps_csr32(f64s(&weights), 1, 10, offsets.as_ptr(), columns.as_ptr());
    let (ctx, mut ends, mut indices) = (Ctx::new(9), [0; 2], [0; 2]);
    ok(unsafe {
        sps_sample_rows(ctx.0, matrix, 2, SPS_TOP_K, ends.as_mut_ptr(), indices.as_mut_ptr())
    });
    assert_eq!(indices, [7, 9]);
}

#[test]
fn integers_rank_as_their_doubles_do() {
    let (ctx, noise) = (Ctx::new(9), Ctx::new(9).exponentials(9001));
    let bytes = Vec::from_iter(noise.iter().map(|x| (20.0 * x) as u8));
    let signed =
        Vec::from_iter(bytes.iter().zip([1, -1].iter().cycle()).map(|(&x, s)| i64::from(x) * s));
    let order = ranking(&Vec::from_iter(bytes.iter().map(|&x| f64::from(x))), 0.0);
    for k in [3, 500, 9001] {
        let kept = best(&order, k);
        assert!(sample(&ctx, sps_u8(bytes.as_ptr(), 9001), k) == order[..kept.len()]);
        let values = Vec::from_iter(kept.iter().map(|&at| signed[at as usize] as f64));
        assert!(sparsify(&ctx, sps_i64(signed.as_ptr(), 9001), k, SPS_F64) == (kept, values));
    }
    let status =
        unsafe { sps_sample(ctx.0, sps_i64(signed.as_ptr(), 1024), 1, SPS_TOP_K, &mut 0, &mut 0) };
    refused(status, SPS_ERR_VALUE, "negative");
    assert_eq!(sample(&ctx, sps_ones(usize::MAX >> 14), 3), [0, 1, 2]);
    assert_eq!(inclusion(&ctx, sps_ones(3), 2), [1.0, 1.0, 0.0]);
}

#[test]
fn a_tree_gives_its_largest_weights() {
    let ctx = Ctx::new(8);
    for (name, numbers) in [5, 600, 40_001].into_iter().flat_map(shapes) {
        let (weights, mut tree) = (magnitudes(&numbers), null_mut());
        let order = ranking(&weights, 0.0);
        ok(unsafe { sps_tree_new(f64s(&weights), &mut tree) });
        for k in [1, 30, usize::MAX] {
            let (mut indices, mut count) = (vec![-1; k.min(weights.len())], 0);
            let out = indices.as_mut_ptr();
            ok(unsafe { sps_tree_sample(ctx.0, tree, k, SPS_TOP_K, out, &mut count) });
            assert!(indices[..count] == order[..k.min(order.len())], "{k} of {name}");
        }
        unsafe { sps_tree_free(tree) };
    }
    assert_eq!(ctx.state(), Ctx::new(8).state());
}

#[test]
fn a_reservoir_refuses_it() {
    let status = unsafe { sps_reservoir_new(3, SPS_TOP_K, &mut null_mut()) };
    refused(status, SPS_ERR_ARGUMENT, "scheme");
}
