//! sps_ones: the laws of equal weights, at a cost that follows k.

use std::collections::BTreeMap;

use super::allocator::bytes_allocated_by;
use super::*;

const HUGE: usize = 1 << 53;

/// The law of k draws from n equal weights, whose masses lie on a grid of n k cells.
fn law(n: usize, k: usize, scheme: sps_scheme) -> BTreeMap<Vec<i64>, f64> {
    let mut law = BTreeMap::new();
    let mut add = |draws: Vec<i64>| *law.entry(draws).or_insert(0.0) += 1.0;
    for number in 0..n.pow(k as u32) {
        let digits = Vec::from_iter((0..k).map(|i| number / n.pow(i as u32) % n));
        let in_slices = |cell: &dyn Fn(usize) -> usize| {
            (0..k).map(|i| ((i * n + cell(i)) / k) as i64).collect()
        };
        let mut draws = Vec::from_iter(digits.iter().map(|&digit| digit as i64));
        let distinct = (0..k).all(|i| !digits[..i].contains(&digits[i]));
        match scheme {
            SPS_UNIFORM | SPS_WITH_REPLACEMENT => add(draws),
            SPS_STRATIFIED => add(in_slices(&|i| digits[i])),
            SPS_SYSTEMATIC => add(in_slices(&|_| digits[0])),
            SPS_WITHOUT_REPLACEMENT if distinct => add(draws),
            SPS_MIN_VARIANCE if distinct => {
                draws.sort();
                add(draws);
            }
            SPS_TOP_K => add((0..k as i64).collect()),
            _ => {}
        }
    }
    law
}

#[test]
fn every_scheme_follows_its_law() {
    let ctx = Ctx::new(1);
    for scheme in EVERY_SCHEME {
        for (n, k) in [(7, 1), (7, 3), (5, 4), (4, 4), (3, 5)] {
            let law = law(n, if is_distinct(scheme) { k.min(n) } else { k }, scheme);
            stats::outcomes(&law, 30_000, || sample(&ctx, sps_ones(n), k, scheme)).unwrap();
        }
        assert_eq!(sample(&ctx, sps_ones(0), 3, scheme), []);
        assert_eq!(sample(&ctx, sps_ones(3), 0, scheme), []);
    }
}

#[test]
fn short_rows_follow_the_same_laws() {
    let matrix = sps_strided(sps_ones(7), 30_000, 7, 0, 0);
    for scheme in EVERY_SCHEME {
        let drawn = Call::sample(matrix, sps_per_row(3), scheme, 90_000).run(&Ctx::new(1));
        let mut rows = drawn.rows().map(|row| drawn.columns[row].to_vec());
        stats::outcomes(&law(7, 3, scheme), 30_000, || rows.next().unwrap()).unwrap();
    }
}

#[test]
fn long_samples_are_distinct_and_even() {
    let ctx = Ctx::new(2);
    for scheme in [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE] {
        for k in [40, 250, 251, 499] {
            let draws = Vec::from_iter((0..2000).map(|_| sample(&ctx, sps_ones(500), k, scheme)));
            assert!(draws.iter().all(|one| tally(500, one.iter().copied()).iter().all(|&c| c < 2)));
            assert!(draws.iter().all(|one| one.is_sorted() == ascends(scheme)));
            stats::rates(&tally(500, draws.concat()), &[k as f64 / 500.0; 500], 2000).unwrap();
        }
    }
}

#[test]
fn every_bit_of_a_huge_index_is_random_and_memory_follows_k() {
    for n in [HUGE, HUGE / 4 * 3] {
        for scheme in EVERY_SCHEME.into_iter().filter(|&scheme| scheme != SPS_TOP_K) {
            let ctx = Ctx::new(3);
            assert!(bytes_allocated_by(|| sample(&ctx, sps_ones(n), 1000, scheme)) < 200_000);
            let draws =
                Vec::from_iter((0..10_000).map(|j| sample(&ctx, sps_ones(n), 3, scheme)[j % 3]));
            stats::frequencies(&tally(8, draws.iter().map(|x| x % 8)), &[1.0; 8]).unwrap();
            let draws = sample(&ctx, sps_ones(n), 20_000, scheme);
            assert!(draws.is_sorted() == ascends(scheme) && draws.len() == 20_000);
            let eighths = draws.iter().map(|x| x / (n as i64 / 8));
            stats::frequencies(&tally(8, eighths), &[1.0; 8]).unwrap();
        }
    }
    assert_eq!(sample(&Ctx::new(3), sps_ones(HUGE), 3, SPS_TOP_K), [0, 1, 2]);
}

#[test]
fn sparsifying_is_unbiased_and_costs_no_more() {
    let ctx = Ctx::new(4);
    for scheme in EVERY_SCHEME.into_iter().filter(|&scheme| scheme != SPS_TOP_K) {
        let mut moments = stats::Moments::new(7);
        for _ in 0..30_000 {
            let entries = sparsify(&ctx, sps_ones(7), 4, scheme);
            assert!(entries.is_sorted_by(|a, b| a.0 < b.0));
            entries.into_iter().for_each(|(index, value)| moments.add(index as usize, value));
        }
        moments.unbiased(&[1.0; 7], 30_000).unwrap();
        let total: f64 = sparsify(&ctx, sps_ones(HUGE), 100, scheme).iter().map(|e| e.1).sum();
        assert!((total / HUGE as f64 - 1.0).abs() < 1e-12);
        assert_eq!(sparsify(&ctx, sps_ones(2), 5, scheme), [(0, 1.0), (1, 1.0)]);
    }
    assert_eq!(sparsify(&ctx, sps_ones(HUGE), 2, SPS_TOP_K), [(0, 1.0), (1, 1.0)]);
}

#[test]
fn rows_of_any_length_cost_what_is_drawn() {
    let (width, offsets) = (HUGE / 4, [0, 0, 1 << 50, 1 << 52, 1 << 53]);
    let (picks, each) = ([3, 0, 3, 1], [5, 10, 10, 10]);
    let layouts = [
        sps_dense(sps_ones(HUGE), 4, width),
        sps_strided(sps_ones(HUGE), 4, width, 1, 4),
        sps_select_rows(sps_dense(sps_ones(HUGE), 4, width), picks.as_ptr(), 4),
        sps_csr64(sps_ones(HUGE), 4, 0, offsets.as_ptr(), null()),
    ];
    let budgets = [sps_per_row(10), sps_by_row(each.as_ptr(), 4), sps_in_total(30)];
    for (matrix, budget) in layouts.into_iter().flat_map(|m| budgets.map(|b| (m, b))) {
        for call in Call::every(matrix, budget, 40) {
            let drawn = call.run(&Ctx::new(5));
            assert!(drawn.columns.len() >= 30);
            assert!(call.scheme == SPS_TOP_K || drawn.columns.iter().any(|&x| x > 1 << 48));
            assert!(drawn.entries.iter().all(|&entry| (0..HUGE as i64).contains(&entry)));
        }
    }
}

#[test]
fn an_unweighted_graph_gives_each_neighbour_alike_and_checks_the_columns_drawn() {
    let mut csr = Csr::new(9, &[&[(8, 0.0), (2, 0.0), (5, 0.0)][..], &[(1, 0.0)]]);
    let picks = [0; 30_000];
    let matrix = sps_select_rows(csr.over(sps_ones(4)), picks.as_ptr(), picks.len());
    let drawn = Call::sample(matrix, sps_per_row(2), SPS_MIN_VARIANCE, 60_000).run(&Ctx::new(6));
    let law = BTreeMap::from([(&[2, 5][..], 1.0), (&[2, 8], 1.0), (&[5, 8], 1.0)]);
    let mut pairs = drawn.columns.chunks(2);
    stats::outcomes(&law, 30_000, || pairs.next().unwrap()).unwrap();
    csr.columns[3] = 9;
    for budget in [sps_per_row(1), sps_in_total(4)] {
        let call = Call::sample(csr.over(sps_ones(4)), budget, SPS_MIN_VARIANCE, 4);
        call.is_refused(SPS_ERR_INDEX, "row 1 has the column 9");
    }
}

#[test]
fn more_ones_than_a_double_can_count_are_refused() {
    let call = |matrix| Call::sample(matrix, sps_in_total(1), SPS_STRATIFIED, 1);
    call(sps_dense(sps_ones(HUGE + 1), 1, 1)).is_refused(SPS_ERR_ARGUMENT, "2^53");
    call(sps_strided(sps_ones(HUGE), 2, HUGE, 0, 1)).is_refused(SPS_ERR_ARGUMENT, "2^53");
}
