//! `sps_inclusion` against enumeration, Wallenius' distribution and closed forms.

#![allow(clippy::undocumented_unsafe_blocks)]

mod support;

use std::collections::BTreeMap;

use sparsample::*;
use support::laws::{self, HALFORD_PERCENT, HALFORD_WEIGHTS};
use support::{Array, Ctx, DTYPES, SCHEMES, f64s, ok, refused, stats};

fn inclusion(weights: sps_vector, k: usize, scheme: sps_scheme) -> Vec<f64> {
    let (ctx, mut out) = (Ctx::new(1), vec![f64::NAN; weights.len]);
    ok(unsafe { sps_inclusion(ctx.0, weights, k, scheme, out.as_mut_ptr()) });
    assert_eq!(ctx.state(), Ctx::new(1).state());
    assert!(out.iter().all(|p| (0.0..=1.0).contains(p) && p.is_sign_positive()));
    out
}

fn without_replacement(weights: &[f64], k: usize) -> Vec<f64> {
    inclusion(f64s(weights), k, SPS_WITHOUT_REPLACEMENT)
}

/// A hundred times closer than the header promises.
const TOLERANCE: f64 = 1e-11;

#[track_caller]
fn assert_close(found: &[f64], exact: &[f64]) {
    assert_eq!(found.len(), exact.len());
    for (j, (found, exact)) in found.iter().zip(exact).enumerate() {
        assert!((found - exact).abs() <= TOLERANCE * exact, "{j}: {found:e}, not {exact:e}");
    }
}

#[test]
fn published_values_are_met() {
    let percent = without_replacement(&HALFORD_WEIGHTS, 3);
    assert!(percent.iter().zip(HALFORD_PERCENT).all(|(p, q)| (100.0 * p - q).abs() < 0.0051));
    let weights = [7.0, 2.0, 1.0];
    assert_close(&without_replacement(&weights, 2), &[343.0 / 360.0, 31.0 / 45.0, 43.0 / 120.0]);
    assert_close(&inclusion(f64s(&weights), 2, SPS_MIN_VARIANCE), &[1.0, 2.0 / 3.0, 1.0 / 3.0]);
}

#[test]
fn small_cases_match_enumeration_at_any_spread() {
    let ctx = Ctx::new(2);
    for orders in [0.0, 0.5, 2.0, 6.0, 20.0, 60.0, 280.0] {
        for len in [2, 3, 4, 5, 6, 7].repeat(3) {
            let weight = |u: &f64| if *u < 0.1 { 0.0 } else { 10f64.powf(orders * (u - 0.5)) };
            let weights = Vec::from_iter(ctx.uniforms(len).iter().map(weight));
            for k in 1..len {
                let exact = laws::inclusion_without_replacement(&weights, k);
                assert_close(&without_replacement(&weights, k), &exact);
                let exact = laws::inclusion_of_least_variance(&weights, k);
                assert_close(&inclusion(f64s(&weights), k, SPS_MIN_VARIANCE), &exact);
            }
        }
    }
}

/// The mean of Wallenius' distribution over each colour's size, by following the urn draw by draw.
fn wallenius(colours: &[(usize, f64)], k: usize) -> Vec<f64> {
    let mut urns = BTreeMap::from([([0; 3], 1.0)]);
    let mut drawn = vec![0.0; colours.len()];
    for _ in 0..k {
        for (taken, chance) in std::mem::take(&mut urns) {
            let mass = |c: usize| (colours[c].0 - taken[c]) as f64 * colours[c].1;
            let total: f64 = (0..colours.len()).map(mass).sum();
            for colour in 0..colours.len() {
                let (mut next, chance) = (taken, chance * mass(colour) / total);
                next[colour] += 1;
                drawn[colour] += chance / colours[colour].0 as f64;
                if chance > 1e-30 {
                    *urns.entry(next).or_insert(0.0) += chance;
                }
            }
        }
    }
    drawn
}

#[test]
fn large_cases_match_wallenius_distribution() {
    let cases: [(&[(usize, f64)], usize); 12] = [
        (&[(60_000, 1.0), (5_536, 7.3)], 100),
        (&[(65_535, 1.0), (1, 1e5)], 1),
        (&[(3_000, 1.0), (2_000, 2.9)], 2_500),
        (&[(3_000, 1.0), (2_000, 1.2)], 4_999),
        (&[(128, 1.0), (129, 1.7)], 150),
        (&[(100, 1.0), (120, 0.3), (90, 4.0)], 140),
        (&[(200_000, 1e-20), (300, 1.0)], 300),
        (&[(200_000, 1e-20), (300, 1.0)], 310),
        (&[(100_000, 1e-4), (40, 1.0), (500, 0.02)], 60),
        // One more than the heavy items: a narrow feature beside a wide one.
        (&[(20_000, 1.0), (3, 1e-5)], 20_001),
        (&[(20_000, 1.0), (200, 1e-3)], 20_001),
        (&[(1_000, 1e9), (1_000, 1.0)], 999),
    ];
    for (colours, k) in cases {
        let spread = |values: Vec<f64>| {
            Vec::from_iter(colours.iter().zip(values).flat_map(|(colour, x)| vec![x; colour.0]))
        };
        let weights = spread(Vec::from_iter(colours.iter().map(|colour| colour.1)));
        assert_close(&without_replacement(&weights, k), &spread(wallenius(colours, k)));
    }
}

/// The usual integral, with the others' arrivals counted by the usual recurrence.
fn plain_integral(weights: &[f64], k: usize, item: usize) -> f64 {
    const STEP: f64 = 0.04;
    let at = |time: f64| {
        let mut arrived = vec![0.0; k];
        arrived[0] = 1.0;
        for (_, weight) in weights.iter().enumerate().filter(|&(j, _)| j != item) {
            let (chance, mut carry) = (-(-weight * time).exp_m1(), 0.0);
            for cell in &mut arrived {
                (*cell, carry) = (*cell * (1.0 - chance) + carry, *cell * chance);
                *cell *= f64::from(*cell > 1e-100);
            }
        }
        weights[item] * time * (-weights[item] * time).exp() * arrived.iter().sum::<f64>()
    };
    (-1000..50).map(|node| STEP * at((f64::from(node) * STEP).exp())).sum()
}

#[test]
fn interpolated_weights_match_the_plain_integral() {
    let weights = Ctx::new(3).exponentials(1500);
    let found = without_replacement(&weights, 30);
    assert_close(&found[..4], &[0, 1, 2, 3].map(|item| plain_integral(&weights, 30, item)));
}

#[test]
fn probabilities_sum_to_k_and_rise_with_the_weight() {
    const LEN: usize = 30_000;
    let mut exponentials = Ctx::new(4).exponentials(LEN);
    exponentials.sort_by(f64::total_cmp);
    let shapes: [&dyn Fn(usize) -> f64; 5] = [
        &|j| exponentials[j],
        &|j| exponentials[j].powi(20),
        &|j| 1.0 / (LEN - j) as f64,
        &|j| (0.04 * j as f64 - 600.0).exp(),
        &|_| 0.1,
    ];
    for shape in shapes {
        let weights = Vec::from_iter((0..LEN).map(shape));
        for k in [1, 100, LEN / 2, LEN - 1] {
            for scheme in [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE] {
                let found = inclusion(f64s(&weights), k, scheme);
                assert_close(&[found.iter().sum()], &[k as f64]);
                assert!(found.is_sorted_by(|a, b| *a <= b * (1.0 + TOLERANCE) + 1e-300));
            }
        }
    }
}

#[test]
fn independent_draws_have_their_closed_forms() {
    let weights = f64s(&[6.0, 0.0, 1e-30, 3.0, 1.0]);
    assert_close(&inclusion(weights, 3, SPS_UNIFORM), &[0.488; 5]);
    assert_close(&inclusion(weights, 3, SPS_WITH_REPLACEMENT), &[0.936, 0.0, 3e-31, 0.657, 0.271]);
    // The last three share the second slice and the third.
    assert_close(&inclusion(weights, 3, SPS_STRATIFIED), &[1.0, 0.0, 3e-31, 0.76, 0.3]);
    // Evenly spaced draws hit an item at most once, unless they must hit it.
    assert_close(&inclusion(weights, 3, SPS_SYSTEMATIC), &[1.0, 0.0, 3e-31, 0.9, 0.3]);
    for scheme in SCHEMES {
        assert_eq!(inclusion(f64s(&[2.0]), 1, scheme), [1.0]);
        assert_eq!(inclusion(f64s(&[1.0, 1e-7]), usize::MAX, scheme), [1.0; 2]);
    }
}

#[test]
fn sampling_draws_each_index_at_its_probability() {
    const TRIALS: u64 = 20_000;
    let ctx = Ctx::new(7);
    let weights = Vec::from_iter(ctx.exponentials(40).iter().map(|e| e * e));
    for scheme in SCHEMES {
        let mut counts = [0; 40];
        for _ in 0..TRIALS {
            let mut drawn = [0; 15];
            let slots = drawn.as_mut_ptr();
            ok(unsafe {
                sps_sample(ctx.0, f64s(&weights), 15, scheme, slots, std::ptr::null_mut())
            });
            (0..).zip(&mut counts).for_each(|(j, count)| *count += u64::from(drawn.contains(&j)));
        }
        for law in SCHEMES {
            let verdict = stats::rates(&counts, &inclusion(f64s(&weights), 15, law), TRIALS);
            assert_eq!(verdict.is_ok(), law == scheme, "{scheme} by {law}: {verdict:?}");
        }
    }
}

#[test]
fn nothing_to_draw_gives_zeros() {
    for scheme in SCHEMES {
        assert_eq!(inclusion(f64s(&[1.0, 2.0]), 0, scheme), [0.0; 2]);
        assert_eq!(inclusion(sps_f64(std::ptr::null(), 0), 3, scheme), []);
        let chance = if scheme == SPS_UNIFORM { 0.5 } else { 0.0 };
        assert_close(&inclusion(f64s(&[0.0, -0.0]), 1, scheme), &[chance; 2]);
        let masked = sps_softmax(f64s(&[f64::NEG_INFINITY; 2]), 1.0);
        assert_close(&inclusion(masked, 1, scheme), &[chance; 2]);
    }
}

#[test]
fn scale_type_and_softmax_change_nothing() {
    let weights = [3.0, 1.0, 0.0, 7.0, 2.0, 2.0, 5.0, 1.0, 4.0, 6.0];
    for scheme in SCHEMES {
        let expected = inclusion(f64s(&weights), 4, scheme);
        for scale in [5e-324, f64::MAX / 8.0] {
            assert_close(&inclusion(f64s(&weights.map(|w| w * scale)), 4, scheme), &expected);
        }
        let exponentials = inclusion(f64s(&weights.map(|x| (x / 0.7).exp())), 4, scheme);
        for dtype in DTYPES {
            let array = Array::new(dtype, &weights);
            assert_close(&inclusion(array.view(), 4, scheme), &expected);
            assert_close(&inclusion(sps_softmax(array.view(), 0.7), 4, scheme), &exponentials);
        }
    }
}

#[test]
fn logits_thousands_apart_keep_their_odds() {
    let logits = [-2000.0, 9000.0, -2001.0, f64::NEG_INFINITY, 3000.0, -9000.0];
    let odds = 1.0 / (1.0 + (-1f64).exp());
    for scheme in [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE] {
        let view = sps_softmax(f64s(&logits), 1.0);
        assert_close(&inclusion(view, 3, scheme), &[odds, 1.0, 1.0 - odds, 0.0, 1.0, 0.0]);
        assert_close(&inclusion(view, 4, scheme), &[1.0, 1.0, 1.0, 0.0, 1.0, 0.0]);
        assert_eq!(inclusion(view, 9, scheme), [1.0, 1.0, 1.0, 0.0, 1.0, 1.0]);
        let weights = [5e-324, f64::MAX, 1.5e-323];
        assert_close(&inclusion(f64s(&weights), 2, scheme), &[0.25, 1.0, 0.75]);
    }
    let (widest, odds) = ([f64::MAX, -f64::MAX], 1.0 / (1.0 + (-2f64).exp()));
    let view = sps_softmax(f64s(&widest), f64::MAX);
    assert_close(&inclusion(view, 1, SPS_WITH_REPLACEMENT), &[odds, 1.0 - odds]);
}

#[test]
fn a_tiny_chance_does_not_underflow_on_the_way() {
    for turn in 0..3 {
        let (mut weights, mut exact) = ([1e300, 1e-100, 1e-290], [1.0, 1.0, 1e-190]);
        weights.rotate_left(turn);
        exact.rotate_left(turn);
        let logits = weights.map(f64::ln);
        for scheme in [SPS_MIN_VARIANCE, SPS_WITHOUT_REPLACEMENT] {
            assert_close(&inclusion(f64s(&weights), 2, scheme), &exact);
            assert_close(&inclusion(sps_softmax(f64s(&logits), 1.0), 2, scheme), &exact);
        }
    }
    // The share of the second weight, 1e-318, has few digits, but its chance has all.
    let Ok(k) = usize::try_from(1_000_000_000_000_000u64) else { return };
    for scheme in [SPS_WITH_REPLACEMENT, SPS_STRATIFIED, SPS_SYSTEMATIC] {
        let found = inclusion(f64s(&[1e200, 1e-118]), k, scheme);
        assert_close(&found, &[1.0, 1e-303]);
    }
}

#[test]
fn systematic_inclusion_matches_enumeration() {
    let weights = Ctx::new(8).whole_weights(30);
    for k in [1, 2, 7, 30, 200] {
        let mut exact = [0.0; 30];
        for (mut draws, chance) in laws::systematic(&weights, k) {
            draws.dedup();
            draws.iter().for_each(|&j| exact[j as usize] += chance);
        }
        assert_close(&inclusion(f64s(&weights), k, SPS_SYSTEMATIC), &exact);
    }
}

#[test]
fn bad_input_is_named() {
    let (ctx, mut out) = (Ctx::new(5), [0.0; 2]);
    for (scheme, k) in SCHEMES.into_iter().flat_map(|scheme| [(scheme, 0), (scheme, 1)]) {
        let mut call = |view| unsafe { sps_inclusion(ctx.0, view, k, scheme, out.as_mut_ptr()) };
        refused(call(f64s(&[1.0, f64::NAN])), SPS_ERR_VALUE, "weights[1] is NaN");
        refused(call(f64s(&[-1.0, 1.0])), SPS_ERR_VALUE, "weights[0] is negative");
        let logits = [0.0, f64::INFINITY];
        refused(call(sps_softmax(f64s(&logits), 1.0)), SPS_ERR_VALUE, "weights[1] is infinite");
    }
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_vector_past_the_limit_is_refused_before_it_is_read() {
    let (len, flags) = ((1 << 32) + 1, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    unsafe {
        let unreadable = libc::mmap(std::ptr::null_mut(), 10 * len, libc::PROT_NONE, flags, -1, 0);
        assert_ne!(unreadable, libc::MAP_FAILED);
        let weights = sps_f16(unreadable.byte_add(8 * len).cast(), len);
        let status =
            sps_inclusion(Ctx::new(6).0, weights, 9, SPS_WITHOUT_REPLACEMENT, unreadable.cast());
        refused(status, SPS_ERR_ARGUMENT, "limit is 2^32");
        libc::munmap(unreadable, 10 * len);
    }
}
