//! SPS_MIN_VARIANCE: its probabilities, its values and its correlations.

use super::*;

fn shapes(len: usize) -> Vec<Vec<f64>> {
    let of = |weight: &dyn Fn(f64) -> f64| Vec::from_iter((0..len).map(|j| weight(j as f64)));
    let span = 400.0 / len as f64;
    vec![
        gradient(len),
        of(&|_| 0.1),
        of(&|j| j + 1.0),
        of(&|j| (span * j).exp()),
        of(&|j| (-span * j).exp()),
        of(&|j| if j == 5.0 { 1e12 } else { 1.0 }),
        of(&|j| [1.0, 1e3, 1.0, 1e6, 1e9][j as usize % 5]),
        Ctx::new(1).exponentials(len).iter().map(|x| x.powi(12)).collect(),
    ]
}

#[test]
fn values_are_the_larger_of_the_entry_and_the_threshold() {
    let ctx = Ctx::new(2);
    for len in [9, 64, 65, 700, 20_000] {
        for (vector, dtype) in shapes(len).iter().flat_map(|v| [(v, SPS_F64), (v, SPS_BF16)]) {
            // The steepest shapes are moved into the range of the type.
            let limit = if dtype == SPS_BF16 { 1e38 } else { f64::MAX };
            let excess = vector.iter().fold(1.0, |most, x| f64::max(most, x / limit));
            let array = Array::new(dtype, &Vec::from_iter(vector.iter().map(|x| x / excess)));
            let vector = array.numbers();
            let nonzeros = vector.iter().filter(|x| **x != 0.0).count();
            assert!(nonzeros > 1);
            for k in [1, 2, 1 + len / 100, 1 + len / 10, len / 2, len - 1].map(|k| k.min(nonzeros))
            {
                let t = laws::threshold(&vector, k);
                let entries = sparsify(&ctx, array.view(), k, SPS_MIN_VARIANCE);
                assert_eq!(entries.len(), k);
                for &(index, value) in &entries {
                    let entry = vector[index as usize];
                    assert_close(value, entry.abs().max(t).copysign(entry), 1e-11);
                }
                let is_certain = |x: f64| x.abs() > t * (1.0 + 1e-9);
                let kept = entries.iter().filter(|entry| is_certain(vector[entry.0 as usize]));
                assert_eq!(kept.count(), vector.iter().filter(|x| is_certain(**x)).count());
            }
        }
    }
}

#[test]
fn each_index_has_its_inclusion_probability() {
    let ctx = Ctx::new(3);
    for (len, k) in [(12, 5), (300, 2), (300, 40), (300, 200), (4000, 20)] {
        for (number, shape) in shapes(len).iter().enumerate() {
            let dtype = if number < 3 { DTYPES[number + 1] } else { SPS_F64 };
            let weights = Array::new(dtype, &magnitudes(shape));
            let counts = tally(len, 4000, || sample(&ctx, weights.view(), k, SPS_MIN_VARIANCE));
            let chances = laws::inclusion_of_least_variance(&weights.numbers(), k);
            stats::rates(&counts, &chances, 4000).unwrap();
        }
    }
}

#[test]
fn inclusion_is_proportional_as_far_as_it_can_be() {
    let ctx = Ctx::new(4);
    let counts = tally(3, 300_000, || sample(&ctx, f64s(&[7.0, 2.0, 1.0]), 2, SPS_MIN_VARIANCE));
    stats::rates(&counts, &[1.0, 2.0 / 3.0, 1.0 / 3.0], 300_000).unwrap();
    stats::rates(&counts, &[1.0, 0.675, 0.325], 300_000).unwrap_err();
}

#[test]
fn chances_of_one_in_ten_million_come_up_at_their_rate() {
    let (heavy, light, rounds) = (125_000, 1e-7f32, 400);
    let weights = Array::new(SPS_F32, &spaced(&vec![1.0; heavy], 8, light.into()));
    let (ctx, mut hits) = (Ctx::new(9), 0);
    for _ in 0..rounds {
        let drawn = sample(&ctx, weights.view(), heavy, SPS_MIN_VARIANCE);
        hits += drawn.iter().filter(|&index| index % 8 != 7).count() as u64;
    }
    // No two are positively correlated, so the bound for independent trials holds.
    let (chance, trials) =
        (f64::from(light) / (1.0 + 7.0 * f64::from(light)), rounds * 7 * heavy as u64);
    stats::rates(&[hits], &[chance], trials).unwrap();
    stats::rates(&[0], &[chance], trials).unwrap_err();
}

#[test]
fn whole_samples_follow_the_law_of_pivotal_sampling() {
    let chances = [0.3, 0.9, 0.15, 0.7, 0.45, 0.6, 0.55, 0.35];
    // These keep the duels in the order of the items: along a tile, down one, and between blocks.
    for step in [1, 8, 64, 512, 4096] {
        let (ctx, weights) = (Ctx::new(5), spaced(&chances, step, 0.0));
        let draw = || unspaced(&sample(&ctx, f64s(&weights), 4, SPS_MIN_VARIANCE), step);
        stats::outcomes(&laws::pivotal(&chances), 60_000, draw).unwrap();
    }
}

/// A tile that neither starts nor ends a stratum is nearly always settled in low precision.
#[test]
fn a_tile_between_others_follows_the_same_law() {
    let chances = [0.8, 0.51, 0.3, 0.9, 0.15, 0.7, 0.45, 0.6, 0.9, 0.69];
    let places = [0, 1, 64, 72, 104, 65, 122, 127, 128, 129];
    for dtype in [SPS_F64, SPS_F32] {
        let (ctx, mut weights) = (Ctx::new(10), vec![0.0; 130]);
        places.iter().zip(chances).for_each(|(&place, chance)| weights[place] = chance * 100.0);
        let weights = Array::new(dtype, &weights);
        stats::outcomes(&laws::pivotal(&chances), 200_000, || {
            let drawn = sample(&ctx, weights.view(), 6, SPS_MIN_VARIANCE);
            (0..)
                .zip(places)
                .filter(|&(_, place)| drawn.contains(&(place as i64)))
                .map(|x| x.0)
                .collect()
        })
        .unwrap();
    }
}

/// Floats are read in place, unless a weight is certain or the threshold is extreme.
#[test]
fn floats_draw_as_the_same_numbers_in_doubles_do() {
    for scale in [1e-42, 1e-29, 1e-25, 1.0, 1e25, 1e29, 1e33] {
        let floats =
            Array::new(SPS_F32, &Vec::from_iter(gradient(20_000).iter().map(|x| x * scale)));
        for k in [300, 2000, 9000] {
            let entries = |view| sparsify(&Ctx::new(11), view, k, SPS_MIN_VARIANCE);
            assert_eq!(entries(floats.view()), entries(f64s(&floats.numbers())));
        }
    }
}

/// A long vector is walked in legs, which first share out the draws.
#[test]
fn legs_keep_the_chances_and_no_pair_is_positively_correlated() {
    // Legs of three items, with none, a sum below 1, a whole sum, a certain item, and a short leg.
    let chances =
        [0.9, 0.6, 0.2, 0.0, 0.0, 0.0, 0.1, 0.2, 0.25, 0.5, 0.25, 0.25, 0.3, 1.0, 0.7, 0.75];
    let (len, step, k, trials) = (chances.len(), (1 << 17) / 3, 6, 4000);
    let weights = Array::new(SPS_F32, &spaced(&chances, step, 0.0));
    let (ctx, mut counts, mut pairs) = (Ctx::new(8), vec![0; len], vec![0; len * len]);
    for _ in 0..trials {
        let drawn = unspaced(&sample(&ctx, weights.view(), k, SPS_MIN_VARIANCE), step);
        assert!(drawn.len() == k && drawn.is_sorted_by(|a, b| a < b));
        drawn.iter().for_each(|&item| counts[item as usize] += 1);
        count_pairs(&drawn, len, &mut pairs);
    }
    stats::rates(&counts, &chances, trials).unwrap();
    stats::rates(&counts, &chances.map(|chance| chance * (0.8 + 0.2 * chance)), trials)
        .unwrap_err();
    assert_no_excess(&pairs, &chances, trials);
}

fn count_pairs(drawn: &[i64], len: usize, pairs: &mut [u64]) {
    for (place, &first) in drawn.iter().enumerate() {
        drawn[place + 1..]
            .iter()
            .for_each(|&second| pairs[first as usize * len + second as usize] += 1);
    }
}

/// Only an excess counts: a rate below that of independence stands as its own chance.
fn assert_no_excess(pairs: &[u64], chances: &[f64], trials: u64) {
    let limit = |(pair, &count): (usize, &u64)| {
        let independent = chances[pair / chances.len()] * chances[pair % chances.len()];
        independent.min(count as f64 / trials as f64)
    };
    stats::rates(pairs, &Vec::from_iter(pairs.iter().enumerate().map(limit)), trials).unwrap();
}

#[test]
fn periodic_input_has_no_positive_correlation() {
    // Systematic sampling would draw items one period apart always together.
    let (weights, k, trials) = ([1.0, 3.0, 2.0, 2.0].repeat(20), 30, 20_000);
    let chances = laws::inclusion_of_least_variance(&weights, k);
    let (ctx, mut together) = (Ctx::new(6), vec![0; 80 * 80]);
    for _ in 0..trials {
        count_pairs(&sample(&ctx, f64s(&weights), k, SPS_MIN_VARIANCE), 80, &mut together);
    }
    assert_no_excess(&together, &chances, trials);
}

#[test]
fn the_squared_error_is_that_of_the_closed_form() {
    let (ctx, vector, k, trials) = (Ctx::new(7), gradient(500), 100, 5000);
    let t = laws::threshold(&vector, k);
    let least: f64 = magnitudes(&vector).iter().map(|a| a * (t - a).max(0.0)).sum();
    let errors = |scheme| {
        let mut errors = stats::Moments::new(1);
        for _ in 0..trials {
            let mut difference = vector.clone();
            for (index, value) in sparsify(&ctx, f64s(&vector), k, scheme) {
                difference[index as usize] -= value;
            }
            errors.add(0, difference.iter().map(|x| x * x).sum());
        }
        errors
    };
    errors(SPS_MIN_VARIANCE).unbiased(&[least], trials).unwrap();
    errors(SPS_WITHOUT_REPLACEMENT).unbiased(&[least], trials).unwrap_err();
}
