//! Every route into a reservoir gives its scheme's exact law.

use std::collections::BTreeMap;

use crate::support::laws::{self, HALFORD_PERCENT, HALFORD_WEIGHTS};
use crate::support::stats::{self, Verdict};
use crate::*;

const TINY: f64 = 5e-324;

fn tally(len: usize, trials: u64, mut draw: impl FnMut() -> Vec<i64>) -> Vec<u64> {
    let mut counts = vec![0; len];
    (0..trials).flat_map(|_| draw()).for_each(|id| counts[id as usize] += 1);
    counts
}

fn draw_order(route: Route, weights: &[f64], law: &[f64], k: usize, trials: u64) -> Verdict {
    let ctx = Ctx::new(1);
    stats::outcomes(&laws::ordered_tuples(law, k), trials, || {
        route.run(&ctx, k, SPS_WITHOUT_REPLACEMENT, weights).ids()
    })
}

#[test]
fn ids_come_in_draw_order() {
    let cases: [(&[f64], usize); 9] = [
        (&[3.0, 2.0, 1.0], 2),
        (&[1.0, 1e-17, 1e-17, 1e-17, 0.0], 3),
        (&[9e-6, 1e-6], 1),
        (&[0.1, 0.2, 0.7, 0.0, -0.0], 4),
        (&[f64::MAX, f64::MAX], 1),
        (&[TINY, 2.0 * TINY, 3.0 * TINY], 2),
        (&[TINY, f64::MAX, 3.0 * TINY, 1.0, f64::MAX / 2.0], 4),
        (&[1.0, 1.0, 1.0, 2.5, 1.0, 1.0], 3),
        (&[1.0; 7], 2),
    ];
    for (weights, k) in cases {
        for route in ROUTES {
            let verdict = draw_order(route, weights, weights, k, 15_000);
            assert_eq!(verdict, Ok(()), "{route:?} {weights:?}");
        }
    }
}

#[test]
fn a_slightly_wrong_law_is_noticed() {
    assert!(draw_order(Route::Whole, &[3.0, 2.0, 1.0], &[3.0, 2.0, 1.2], 2, 15_000).is_err());
}

#[test]
fn draw_order_holds_across_blocks() {
    let mut weights = vec![0.0; 700];
    for (index, weight) in [(0, 1.0), (63, 40.0), (64, 2.0), (71, 1.0), (320, 3.0), (699, 2.0)] {
        weights[index] = weight;
    }
    for route in [Route::Whole, Route::Mixed] {
        assert_eq!(draw_order(route, &weights, &weights, 3, 30_000), Ok(()), "{route:?}");
    }
}

/// An offer to a full reservoir takes a short cut if its weight is between 2^-900 and 2^900.
#[test]
fn offers_keep_the_law_on_both_sides_of_their_short_cut() {
    let odds = [1.0, 3.0, 0.5, 0.0, 2.0, 0.75];
    for exponent in [-1022, -901, -900, -899, 0, 899, 900, 1020] {
        let weights = odds.map(|odds| libm::scalbn(odds, exponent));
        for k in [1, 2] {
            let verdict = draw_order(Route::Offers, &weights, &odds, k, 15_000);
            assert_eq!(verdict, Ok(()), "2^{exponent}");
        }
    }
    // The product of a weight and the deadline overflows, and underflows.
    let weights = [1e-270, 2e-270, 1e270, 1e-270, 3e270, 1e-270, 2e270];
    assert_eq!(draw_order(Route::Offers, &weights, &weights, 2, 15_000), Ok(()));
}

#[test]
fn long_runs_of_offers_have_the_exact_inclusion_rates() {
    const TRIALS: u64 = 1500;
    let (ctx, scheme) = (Ctx::new(11), SPS_WITHOUT_REPLACEMENT);
    for (weights, k) in shapes().iter().flat_map(|weights| [(weights, 2), (weights, 40)]) {
        let mut chances = vec![0.0; weights.len()];
        ok(unsafe { sps_inclusion(ctx.0, f64s(weights), k, scheme, chances.as_mut_ptr()) });
        let draw = || Route::Offers.run(&ctx, k, scheme, weights).ids();
        included(&tally(weights.len(), TRIALS, draw), &chances, TRIALS).unwrap();
    }
}

#[test]
fn inclusion_matches_the_published_table() {
    let ctx = Ctx::new(2);
    let draw = || Route::Mixed.run(&ctx, 3, SPS_WITHOUT_REPLACEMENT, &HALFORD_WEIGHTS).ids();
    let chances = HALFORD_PERCENT.map(|percent| percent / 100.0);
    stats::rates(&tally(10, 50_000, draw), &chances, 50_000).unwrap();
}

#[test]
fn shards_may_be_empty_or_smaller_than_k() {
    let contexts = [0, 1, 2].map(|stream| Ctx::on_stream(3, stream));
    let shards: [(usize, &[f64]); 3] = [(0, &[1.0]), (1, &[]), (1, &[2.0, 3.0, 4.0])];
    let laws = [[0.234524, 0.441270, 0.608333, 0.715873], [0.2, 0.4, 0.6, 0.8]];
    for (scheme, law) in BOTH.into_iter().zip(laws) {
        let counts = tally(4, 50_000, || {
            let all = Reservoir::new(2, scheme);
            for (ctx, (first, weights)) in contexts.iter().zip(shards) {
                ok(all.merge(ctx, &Reservoir::of(ctx, 2, scheme, first, weights)));
            }
            all.ids()
        });
        stats::rates(&counts, &law, 50_000).unwrap();
    }
}

/// Long streams: jumps, crowded blocks, several rounds, selections and the heap.
fn shapes() -> Vec<Vec<f64>> {
    let exponentials = Ctx::new(4).exponentials(1500);
    let shape = |weight: &dyn Fn(usize, f64) -> f64| {
        Vec::from_iter(exponentials.iter().enumerate().map(|(j, &e)| weight(j, e)))
    };
    vec![
        shape(&|_, e| e),
        shape(&|_, e| e.powi(12)),
        shape(&|j, _| 1.02f64.powi(j as i32)),
        shape(&|j, e| if j % 20 == 7 { e } else { 0.0 }),
        shape(&|j, e| if j == 900 { 1e30 } else { e }),
        shape(&|j, _| if j < 1400 { 1.0 } else { 9.0 }),
    ]
}

#[test]
fn long_streams_have_the_exact_inclusion_rates() {
    const TRIALS: u64 = 1500;
    let ctx = Ctx::new(5);
    for weights in shapes() {
        for (route, k) in [(Route::Whole, 8), (Route::Whole, 200), (Route::Mixed, 40)] {
            let (scheme, mut chances) = (SPS_WITHOUT_REPLACEMENT, vec![0.0; weights.len()]);
            ok(unsafe { sps_inclusion(ctx.0, f64s(&weights), k, scheme, chances.as_mut_ptr()) });
            let draw = || route.run(&ctx, k, scheme, &weights).ids();
            included(&tally(weights.len(), TRIALS, draw), &chances, TRIALS).unwrap();
        }
    }
}

/// `stats::rates`, and the same for the items pooled by their chances and by their places, which
/// sees a small bias that many share. Chernoff's bound holds for negatively related events too.
fn included(counts: &[u64], chances: &[f64], trials: u64) -> Verdict {
    stats::rates(counts, chances, trials)?;
    let mut order = Vec::from_iter(0..counts.len());
    for _ in 0..2 {
        for pool in order.chunks(counts.len().div_ceil(10)) {
            let chance = pool.iter().map(|&j| chances[j]).sum::<f64>() / pool.len() as f64;
            let count = pool.iter().map(|&j| counts[j]).sum();
            stats::rates(&[count], &[chance], trials * pool.len() as u64)?;
        }
        order.sort_by(|&i, &j| chances[i].total_cmp(&chances[j]));
    }
    Ok(())
}

/// Checks the rates, and at every trial the count, the order and each value.
fn least_variance(route: Route, vector: &[f64], k: usize, trials: u64) -> Verdict {
    let (ctx, t) = (Ctx::new(6), laws::threshold(vector, k));
    let counts = tally(vector.len(), trials, || {
        let items = route.run(&ctx, k, SPS_MIN_VARIANCE, vector).items();
        assert_eq!(items.len(), k.min(vector.iter().filter(|&&x| x != 0.0).count()));
        assert!(items.is_sorted_by(|a, b| a.0 < b.0));
        for &(id, value) in &items {
            let x = vector[id as usize];
            assert!((value / x.abs().max(t).copysign(x) - 1.0).abs() < 1e-12, "{value} for {x}");
        }
        items.into_iter().map(|item| item.0).collect()
    });
    included(&counts, &laws::inclusion_of_least_variance(vector, k), trials)
}

#[test]
fn varopt_has_the_least_variance_rates_and_values() {
    let cases: [(&[f64], usize); 7] = [
        (&[7.0, -2.0, 1.0], 2),
        (&[1.0, -1.0, 1.0, 10.0], 2),
        (&[1.0, 1e-17, -1e-17, 1e-17, 0.0], 3),
        (&[0.1, -0.1, 0.1, 0.0], 3),
        (&[0.5, 1.0, 1.0, 1.0, -2.5, 1.0, 1.0, 0.25], 3),
        (&[1e-300, 1e300, -3e-300, 1.0, 2e-300], 3),
        (&HALFORD_WEIGHTS, 5),
    ];
    for route in ROUTES {
        for (vector, k) in cases {
            assert_eq!(least_variance(route, vector, k, 15_000), Ok(()), "{route:?} {vector:?}");
        }
    }
    for vector in shapes() {
        for (route, k) in [(Route::Whole, 12), (Route::Whole, 200), (Route::Mixed, 40)] {
            assert_eq!(least_variance(route, &vector, k, 800), Ok(()), "{route:?} {k}");
        }
    }
}

#[test]
fn varopt_keeps_its_law_at_both_ends_of_the_range() {
    let ctx = Ctx::new(7);
    let cases = [
        (
            [f64::MAX, f64::MAX, -f64::MAX, f64::MAX / 2.0],
            [4.0 / 7.0, 4.0 / 7.0, 4.0 / 7.0, 2.0 / 7.0],
        ),
        ([TINY, 2.0 * TINY, -TINY, TINY], [0.4, 0.8, 0.4, 0.4]),
        ([TINY, f64::MAX, 3.0 * TINY, 0.0], [0.25, 1.0, 0.75, 0.0]),
    ];
    for route in ROUTES {
        for (vector, law) in cases {
            let draw = || route.run(&ctx, 2, SPS_MIN_VARIANCE, &vector).ids();
            assert_eq!(stats::rates(&tally(4, 10_000, draw), &law, 10_000), Ok(()), "{route:?}");
        }
    }
}

#[test]
fn varopt_correlates_no_pair_positively() {
    const TRIALS: u64 = 20_000;
    let (ctx, vector) = (Ctx::new(8), [1.0, 2.0].repeat(6));
    let chances = laws::inclusion_of_least_variance(&vector, 6);
    for route in ROUTES {
        let mut pairs = BTreeMap::new();
        for _ in 0..TRIALS {
            let ids = route.run(&ctx, 6, SPS_MIN_VARIANCE, &vector).ids();
            for (place, &first) in ids.iter().enumerate() {
                ids[place + 1..].iter().for_each(|&id| *pairs.entry((first, id)).or_insert(0) += 1);
            }
        }
        for ((i, j), count) in pairs {
            let independent = chances[i as usize] * chances[j as usize];
            if count as f64 > independent * TRIALS as f64 {
                assert_eq!(stats::rates(&[count], &[independent], TRIALS), Ok(()), "{route:?}");
            }
        }
    }
}

/// Which pairs come up depends on the cuts, and is not promised.
#[test]
fn varopt_keeps_its_size_rates_and_pair_bound_however_the_stream_is_cut() {
    const TRIALS: u64 = 10_000;
    let ctx = Ctx::new(12);
    let cuts: [&[usize]; 8] =
        [&[4], &[1, 3], &[2, 2], &[3, 1], &[1, 1, 2], &[1, 2, 1], &[2, 1, 1], &[1; 4]];
    for (lens, way) in cuts.into_iter().flat_map(|lens| [0, 1, 2, 3].map(|way| (lens, way))) {
        let mut pairs = [0; 16];
        let counts = tally(4, TRIALS, || {
            let (reservoir, mut first) = (Reservoir::new(2, SPS_MIN_VARIANCE), 0);
            for piece in lens.iter().map(|&len| &[1.0; 4][..len]) {
                match way {
                    0 => ok(reservoir.push(&ctx, first, f64s(piece))),
                    1 => ok(reservoir.push_ones(&ctx, first, piece.len())),
                    2 if piece.len() == 1 => _ = reservoir.offer(&ctx, first, 1.0),
                    _ => {
                        let shard = Reservoir::of(&ctx, 2, SPS_MIN_VARIANCE, first as usize, piece);
                        ok(reservoir.merge(&ctx, &shard));
                    }
                }
                first += piece.len() as i64;
            }
            let [(low, 2.0), (high, 2.0)] = reservoir.items()[..] else {
                panic!("{:?} from {lens:?}", reservoir.items())
            };
            pairs[(4 * low + high) as usize] += 1;
            vec![low, high]
        });
        assert_eq!(stats::rates(&counts, &[0.5; 4], TRIALS), Ok(()), "{lens:?} {way}");
        let bounds = pairs.map(|count| f64::min(0.25, count as f64 / TRIALS as f64));
        assert_eq!(stats::rates(&pairs, &bounds, TRIALS), Ok(()), "{lens:?} {way}");
    }
}

#[test]
#[cfg(target_pointer_width = "64")]
fn unweighted_pushes_skip_evenly_through_every_id_there_is() {
    let ctx = Ctx::new(9);
    for scheme in BOTH {
        let (mut high, mut low) = ([0; 16], [0; 16]);
        for _ in 0..500 {
            let reservoir = Reservoir::new(16, scheme);
            ok(reservoir.push_ones(&ctx, 0, 3 << 59));
            ok(reservoir.push_ones(&ctx, 3 << 59, 13 << 59));
            for id in reservoir.ids() {
                high[id as usize >> 59] += 1;
                low[id as usize % 16] += 1;
            }
        }
        stats::frequencies(&high, &[1.0; 16]).unwrap();
        stats::frequencies(&low, &[1.0; 16]).unwrap();
    }
}

#[test]
fn unweighted_ids_are_distinct_and_evenly_drawn() {
    let ctx = Ctx::new(10);
    for scheme in BOTH {
        let counts = tally(200, 10_000, || {
            let reservoir = Reservoir::new(10, scheme);
            ok(reservoir.push_ones(&ctx, 0, 200));
            let mut ids = reservoir.ids();
            ids.sort();
            assert!(ids.len() == 10 && ids.is_sorted_by(|a, b| a < b));
            ids
        });
        stats::rates(&counts, &[0.05; 200], 10_000).unwrap();
    }
}
