//! Exact laws, computed the slow and obvious way.

use std::collections::BTreeMap;

/// The probability of each ordered tuple of k draws without replacement, or of as many as there are
/// positive weights.
pub fn ordered_tuples(weights: &[f64], k: usize) -> BTreeMap<Vec<i64>, f64> {
    let positive = (0..weights.len()).filter(|&j| weights[j] > 0.0).collect::<Vec<_>>();
    let mut law = BTreeMap::from([(Vec::new(), 1.0)]);
    for _ in 0..k.min(positive.len()) {
        let mut longer = BTreeMap::new();
        for (tuple, chance) in law {
            let left = || positive.iter().filter(|&&j| !tuple.contains(&(j as i64)));
            let largest = left().map(|&j| weights[j]).fold(0.0, f64::max);
            let mass: f64 = left().map(|&j| weights[j] / largest).sum();
            for &j in left() {
                let odds = weights[j] / largest / mass;
                longer.insert([&tuple[..], &[j as i64]].concat(), chance * odds);
            }
        }
        law = longer;
    }
    law
}

/// Inclusion probabilities without replacement, by enumeration.
pub fn inclusion_without_replacement(weights: &[f64], k: usize) -> Vec<f64> {
    let mut inclusion = vec![0.0; weights.len()];
    for (tuple, chance) in ordered_tuples(weights, k) {
        tuple.iter().for_each(|&j| inclusion[j as usize] += chance);
    }
    inclusion
}

/// The t at which min(1, |v| / t) sums to k; 0 if there are at most k nonzeros.
pub fn threshold(vector: &[f64], k: usize) -> f64 {
    let mut sizes: Vec<f64> = vector.iter().map(|x| x.abs()).filter(|&a| a > 0.0).collect();
    sizes.sort_by(f64::total_cmp);
    let Some(surplus) = sizes.len().checked_sub(k).filter(|&surplus| surplus > 0) else {
        return 0.0;
    };
    let mut small: f64 = sizes[..=surplus].iter().sum();
    let mut slots = 1.0;
    for &size in sizes[surplus + 1..].iter() {
        if size >= small / slots {
            break;
        }
        (small, slots) = (small + size, slots + 1.0);
    }
    small / slots
}

pub fn inclusion_of_least_variance(vector: &[f64], k: usize) -> Vec<f64> {
    let t = threshold(vector, k);
    vector.iter().map(|&x| if x == 0.0 { 0.0 } else { (x.abs() / t).min(1.0) }).collect()
}

/// The law of ordered pivotal sampling, by following every duel (Deville and Tillé 1998).
pub fn pivotal(chances: &[f64]) -> BTreeMap<Vec<i64>, f64> {
    let mut states = vec![(vec![], 0, 1.0)];
    let mut held = chances[0];
    for (next, &p) in (1..).zip(&chances[1..]) {
        let sum = held + p;
        let duel = |(kept, holder, chance): (Vec<i64>, i64, f64)| match sum < 1.0 - 1e-12 {
            true => [(kept.clone(), holder, chance * held / sum), (kept, next, chance * p / sum)],
            false => {
                [(holder, next, 1.0 - p), (next, holder, 1.0 - held)].map(|(won, on, odds)| {
                    ([&kept[..], &[won]].concat(), on, chance * odds / (2.0 - sum))
                })
            }
        };
        states = states.into_iter().flat_map(duel).collect();
        held = if sum < 1.0 - 1e-12 { sum } else { sum - 1.0 };
    }
    let mut law = BTreeMap::new();
    for (mut kept, _, chance) in states {
        kept.sort();
        *law.entry(kept).or_default() += chance;
    }
    law
}

/// The law of k independent draws, of which number i has the odds `odds(i)`.
pub fn independent(k: usize, odds: impl Fn(usize) -> Vec<f64>) -> BTreeMap<Vec<i64>, f64> {
    (0..k).map(odds).fold(BTreeMap::from([(Vec::new(), 1.0)]), |law, odds| {
        let (total, mut longer) = (odds.iter().sum::<f64>(), BTreeMap::new());
        for (tuple, chance) in law {
            for (j, odds) in (0..).zip(&odds).filter(|item| *item.1 > 0.0) {
                longer.insert([&tuple[..], &[j]].concat(), chance * odds / total);
            }
        }
        longer
    })
}

/// The cumulative weight at the end of each item.
fn ends(weights: &[f64]) -> Vec<f64> {
    let add = |end: &mut f64, weight: &f64| {
        *end += weight;
        Some(*end)
    };
    weights.iter().scan(0.0, add).collect()
}

/// The part of one of k equal slices that each item covers. Whole weights leave no slivers.
pub fn parts_of_slice(weights: &[f64], k: usize, slice: usize) -> Vec<f64> {
    let (ends, total) = (ends(weights), weights.iter().sum::<f64>());
    let within = |mass: f64| (mass * k as f64 - slice as f64 * total).clamp(0.0, total);
    ends.iter().zip(weights).map(|(&end, w)| (within(end) - within(end - w)) / total).collect()
}

/// The items at the masses (i + u) S / k, in exact arithmetic. The weights are whole.
pub fn systematic_draws(weights: &[f64], k: usize, u: f64) -> Vec<i64> {
    assert!(weights.iter().all(|weight| weight.fract() == 0.0));
    let ends = Vec::from_iter(ends(weights).into_iter().map(|end| end as u128));
    let (total, k, u) = (ends[ends.len() - 1], k as u128, (u * 2f64.powi(53)) as u128);
    let item = |i: u128| ends.partition_point(|end| (end * k) << 53 <= ((i << 53) + u) * total);
    (0..k).map(|i| item(i) as i64).collect()
}

/// The law of k systematic draws from whole weights. They change only where u S is whole.
pub fn systematic(weights: &[f64], k: usize) -> BTreeMap<Vec<i64>, f64> {
    let (total, mut law) = (weights.iter().sum::<f64>(), BTreeMap::new());
    for cell in 0..total as u32 {
        let draws = systematic_draws(weights, k, (f64::from(cell) + 0.5) / total);
        *law.entry(draws).or_default() += 1.0 / total;
    }
    law
}

/// The weights in Max Halford's post, and how often in a hundred each is among 3 draws.
pub const HALFORD_WEIGHTS: [f64; 10] = [
    0.045694, 0.293107, 0.128217, 0.088897, 0.016517, 0.016514, 0.005827, 0.195841, 0.089495,
    0.119892,
];
pub const HALFORD_PERCENT: [f64; 10] =
    [16.40, 71.32, 41.35, 30.27, 6.12, 6.12, 2.18, 56.64, 30.45, 39.14];
