//! Stratified and systematic draws, which take one item from each of k equal slices. They are found in
//! a short vector's prefix sums, by descents, by a sweep that searches, or by a sweep that counts.

use super::*;

const BOTH: [sps_scheme; 2] = [SPS_STRATIFIED, SPS_SYSTEMATIC];

/// Lengths and k on both sides of each change of path, in blocks of one tile and of two.
const SIZES: [(usize, usize); 14] = [
    (5, 3),
    (256, 127),
    (256, 128),
    (3, 5000),
    (65, 64),
    (129, 1000),
    (257, 63),
    (700, 7),
    (700, 349),
    (700, 350),
    (1024, 24),
    (1024, 49),
    (1024, 1024),
    (1100, 9001),
];

/// Whole weights below 256, with zeros at every place where a sweep changes blocks.
fn shapes(len: usize) -> Vec<Vec<f64>> {
    let base = Ctx::new(len as u64).whole_weights(len);
    let of = |weight: &dyn Fn(usize) -> f64| Vec::from_iter((0..len).map(weight));
    let only = |keeps: &dyn Fn(usize) -> bool| {
        let mut weights = of(&|j| if keeps(j) { base[j] } else { 0.0 });
        weights[len / 2] = base[len / 2];
        weights
    };
    vec![
        only(&|_| true),
        only(&|j| j % 64 >= 11),
        only(&|j| j % 64 < 50),
        only(&|j| j % 128 >= 64),
        only(&|j| j % 128 < 64),
        only(&|j| j / 128 % 3 == 1),
        only(&|j| j % 64 == 0 || j % 64 == 63),
        only(&|_| false),
        of(&|j| if j == len / 3 { 255.0 } else { f64::from(j % 50 == 0) }),
        of(&|j| f64::from(j + 1 == len)),
        of(&|_| 1.0),
    ]
}

/// Calls `check` with views whose weights are exactly in proportion to these.
fn each_view(weights: &[f64], mut check: impl FnMut(sps_vector)) {
    DTYPES.iter().for_each(|&dtype| check(Array::new(dtype, weights).view()));
    let bytes = Vec::from_iter(weights.iter().map(|&weight| weight as u8));
    check(sps_u8(bytes.as_ptr(), bytes.len()));
    let scales = [
        (SPS_F64, -1074),
        (SPS_F64, -1000),
        (SPS_F64, 1016),
        (SPS_F32, -149),
        (SPS_F32, 120),
        (SPS_F16, -24),
    ];
    for (dtype, exponent) in scales {
        let scaled = Vec::from_iter(weights.iter().map(|&weight| libm::scalbn(weight, exponent)));
        check(Array::new(dtype, &scaled).view());
    }
    // These round by so little that no random number will tell.
    let logits = Vec::from_iter(weights.iter().map(|weight| 0.5 * weight.ln()));
    check(sps_softmax(f64s(&logits), 0.5));
    if weights.iter().all(|&weight| weight <= 1.0) {
        for dtype in [SPS_F32, SPS_F16] {
            check(sps_softmax(Array::new(dtype, &logits).view(), 0.5));
        }
    }
}

#[test]
fn systematic_draws_are_the_items_at_evenly_spaced_masses() {
    let ctx = Ctx::new(1);
    for (len, k) in SIZES.into_iter().chain([(40_000, 500), (40_000, 19_999), (40_000, 20_000)]) {
        for (shape, weights) in shapes(len).iter().enumerate() {
            each_view(weights, |view| {
                let due = laws::systematic_draws(weights, k, ctx.peek());
                let drawn = sample(&ctx, view, k, SPS_SYSTEMATIC);
                assert!(drawn == due, "{k} of {len}, shape {shape}, type {}", view.dtype);
            });
        }
    }
}

#[test]
fn whole_systematic_samples_have_their_exact_law_which_is_not_that_of_strata() {
    let (ctx, weights) = (Ctx::new(2), [3.0, 1.0, 0.0, 7.0, 2.0, 4.0]);
    for (step, k) in [(1, 3), (200, 3), (50, 20), (1, 70), (40, 70)] {
        let (law, spread) = (laws::systematic(&weights, k), spaced(&weights, step, 0.0));
        let draw = |scheme| unspaced(&sample(&ctx, f64s(&spread), k, scheme), step);
        stats::outcomes(&law, 20_000, || draw(SPS_SYSTEMATIC)).unwrap();
        stats::outcomes(&law, 20_000, || draw(SPS_STRATIFIED)).unwrap_err();
    }
}

#[test]
fn systematic_counts_are_the_floor_or_the_ceiling_of_their_due() {
    let ctx = Ctx::new(3);
    for ((len, k), dtype) in SIZES.into_iter().flat_map(|size| DTYPES.map(|dtype| (size, dtype))) {
        let array = Array::new(dtype, &magnitudes(&gradient(len)));
        let logits = (sps_softmax(array.view(), 9.0), softmax(&array.numbers(), 9.0));
        for (view, weights) in [(array.view(), array.numbers()), logits] {
            let rate = k as f64 / weights.iter().sum::<f64>();
            for _ in 0..20 {
                let counts = tally(len, 1, || sample(&ctx, view, k, SPS_SYSTEMATIC));
                for (count, due) in counts.into_iter().zip(weights.iter().map(|w| w * rate)) {
                    assert!(
                        (due.floor()..=due.ceil()).contains(&(count as f64)),
                        "{count} for {due}"
                    );
                }
            }
        }
    }
}

#[test]
fn equal_weights_are_each_drawn_equally_often() {
    let ctx = Ctx::new(4);
    for (len, scheme) in
        [1, 49, 63, 64, 98, 257, 1000].into_iter().flat_map(|n| BOTH.map(|s| (n, s)))
    {
        for (weight, times) in [(0.1, 1), (1.0 / 49.0, 1), (0.1, 3)].repeat(30) {
            let weights = vec![weight; len];
            let counts = tally(len, 1, || sample(&ctx, f64s(&weights), times * len, scheme));
            assert_eq!(counts, vec![times as u64; len]);
        }
    }
}

#[test]
fn the_extreme_offsets_run_off_neither_end() {
    for word in [0, u64::MAX] {
        let tenths = [&[0.0][..], &[0.1; 49], &[0.0]].concat();
        let check = |view, weights: &[f64], k| {
            let drawn = sample(&Ctx::about_to_give(word), view, k, SPS_SYSTEMATIC);
            assert!(drawn.len() == k && drawn.is_sorted());
            assert!(drawn.iter().all(|&index| weights[index as usize] > 0.0), "{drawn:?}");
        };
        [49, 98, 4900].into_iter().for_each(|k| check(f64s(&tenths), &tenths, k));
        for (len, k) in SIZES {
            for weights in shapes(len) {
                each_view(&weights, |view| check(view, &weights, k));
            }
        }
    }
}

#[test]
fn each_stratum_has_the_law_of_its_slice_on_every_path() {
    let ctx = Ctx::new(5);
    for (len, k) in SIZES.into_iter().filter(|&(len, k)| len * k < 1 << 21) {
        for weights in shapes(len) {
            // The pairs of a slice and an item that can happen, in ascending order.
            let (mut cells, mut chances) = (Vec::new(), Vec::new());
            for slice in 0..k {
                let parts = (0..).zip(laws::parts_of_slice(&weights, k, slice));
                for (item, part) in parts.filter(|part| part.1 > 0.0) {
                    cells.push((slice, item));
                    chances.push(part);
                }
            }
            let (mut counts, mut trials) = (vec![0; cells.len()], 0);
            each_view(&weights, |view| {
                for _ in 0..(20_000 / k).clamp(10, 200) {
                    let mut at = 0;
                    for cell in sample(&ctx, view, k, SPS_STRATIFIED).into_iter().enumerate() {
                        at +=
                            cells[at..].iter().position(|&due| due == cell).expect("it can happen");
                        counts[at] += 1;
                    }
                    trials += 1;
                }
            });
            assert_eq!(stats::rates(&counts, &chances, trials), Ok(()), "{k} of {len}");
        }
    }
}

#[test]
fn strata_that_are_counted_are_independent() {
    // Each slice holds two items, at odds of 1 to 3. Slices 31 and 32 lie in different blocks.
    let (ctx, weights) = (Ctx::new(6), [1.0, 3.0].repeat(80));
    let draw = || {
        let drawn = sample(&ctx, f64s(&weights), 80, SPS_STRATIFIED);
        Vec::from([0, 1, 8, 31, 32, 79].map(|slice| drawn[slice] - 2 * slice as i64))
    };
    stats::outcomes(&laws::independent(6, |_| vec![1.0, 3.0]), 100_000, draw).unwrap();
    stats::outcomes(&laws::independent(6, |_| vec![1.0, 3.2]), 100_000, draw).unwrap_err();
}

/// A running sum would stay at 1 here, and leave the last item all the tail: 158 times its share.
/// Systematic draws take the same paths as stratified ones, and one random number steers them.
#[test]
fn a_long_faint_tail_does_not_add_to_the_chance_of_the_last_item() {
    const LEN: usize = 1 << 20;
    let mut weights = vec![1.5e-18; LEN];
    (weights[0], weights[LEN - 1]) = (1.0, 1e-14);
    let mut chances = vec![0.0; LEN];
    for k in [1, 2048, 2049, 3 * LEN / 64, 3 * LEN / 64 + 1, LEN / 2] {
        let out = chances.as_mut_ptr();
        ok(unsafe { sps_inclusion(Ctx::new(7).0, f64s(&weights), k, SPS_SYSTEMATIC, out) });
        for item in [LEN / 2, LEN - 1] {
            // Bisects for the least offset at which the last draw reaches the item.
            let (mut low, mut high) = (0u64, 1 << 53);
            while low + 1 < high {
                let middle = low.midpoint(high);
                let ctx = Ctx::about_to_give(middle << 11 | 1);
                let reaches = sample(&ctx, f64s(&weights), k, SPS_SYSTEMATIC)[k - 1] >= item as i64;
                *if reaches { &mut high } else { &mut low } = middle;
            }
            let chance = 1.0 - high as f64 / 2f64.powi(53);
            let due: f64 = chances[item..].iter().sum();
            // The last item spans 45 of the doubles next to the total. Four are left to rounding.
            assert!(
                (chance - due).abs() <= 4.0 * f64::EPSILON * k as f64,
                "{k}: {chance:e}, not {due:e}"
            );
        }
    }
}
