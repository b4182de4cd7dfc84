//! Rows of at most 64 entries, which are drawn from eight at a time.

use std::collections::BTreeMap;

use super::matrices::rows;
use super::*;

type Law = BTreeMap<Vec<i64>, f64>;

/// Of k draws from a row of whole weights.
fn law_of(weights: &[f64], k: usize, scheme: sps_scheme) -> Law {
    match scheme {
        SPS_UNIFORM => laws::independent(k, |_| vec![1.0; weights.len()]),
        SPS_WITH_REPLACEMENT => laws::independent(k, |_| weights.to_vec()),
        SPS_WITHOUT_REPLACEMENT => laws::ordered_tuples(weights, k),
        SPS_STRATIFIED => laws::independent(k, |slice| laws::parts_of_slice(weights, k, slice)),
        SPS_SYSTEMATIC => laws::systematic(weights, k),
        SPS_MIN_VARIANCE => least_variance_law(weights, k),
        _ => unreachable!("{scheme} has no law here"),
    }
}

/// The entries that are in doubt meet column by column, in rows of eight.
fn least_variance_law(weights: &[f64], k: usize) -> Law {
    let chances = laws::inclusion_of_least_variance(weights, k);
    let (certain, mut order): (Vec<_>, Vec<_>) =
        (0..weights.len()).filter(|&j| chances[j] > 0.0).partition(|&j| chances[j] == 1.0);
    order.sort_by_key(|j| j % 8);
    let duels = match order.is_empty() {
        true => Law::from([(vec![], 1.0)]),
        false => laws::pivotal(&Vec::from_iter(order.iter().map(|&j| chances[j]))),
    };
    let places = |turns: Vec<i64>| {
        let all = turns.iter().map(|&turn| order[turn as usize]).chain(certain.iter().copied());
        let mut places = Vec::from_iter(all.map(|place| place as i64));
        places.sort();
        places
    };
    duels.into_iter().map(|(turns, chance)| (places(turns), chance)).collect()
}

fn follow<'a>(law: &Law, drawn: impl IntoIterator<Item = &'a Entries>) -> stats::Verdict {
    let mut drawn = Vec::from_iter(drawn.into_iter().map(|row| row.iter().map(|entry| entry.0)));
    stats::outcomes(law, drawn.len() as u64, || drawn.pop().unwrap().collect())
}

/// One row, `height` times.
fn repeated(row: sps_vector, height: usize) -> sps_matrix {
    sps_strided(row, height, row.len, 0, 1)
}

/// Rows of any lengths, end to end.
struct Ragged {
    offsets: Vec<i64>,
    values: Vec<f64>,
}

impl Ragged {
    fn new(rows: &[Vec<f64>]) -> Self {
        let mut offsets = vec![0];
        rows.iter().for_each(|row| offsets.push(offsets[offsets.len() - 1] + row.len() as i64));
        Self { offsets, values: rows.concat() }
    }

    fn view(&self, are_logits: bool) -> sps_matrix {
        let values =
            if are_logits { sps_softmax(f64s(&self.values), 1.0) } else { f64s(&self.values) };
        sps_csr64(values, self.offsets.len() - 1, 0, self.offsets.as_ptr(), std::ptr::null())
    }
}

fn logits_of(weights: &[f64]) -> Vec<f64> {
    weights.iter().map(|weight| weight.ln()).collect()
}

#[test]
fn every_scheme_has_its_exact_law_in_plain_rows_and_in_logits() {
    let ctx = Ctx::new(1);
    // Within a line; across lines; the longest that is short. The heaviest becomes certain at k = 3.
    let odds = [3.0, 1.0, 0.0, 11.0, 2.0, 4.0, 5.0, 3.0];
    for (step, k) in [(1, 1), (1, 2), (1, 4), (3, 3), (5, 2), (8, 1), (8, 3)] {
        let weights = spaced(&odds, step, 0.0);
        let (halves, logits) = (Array::new(SPS_F16, &weights), logits_of(&weights));
        let floats = Array::new(SPS_F32, &Vec::from_iter(logits.iter().map(|x| 0.7 * x - 3.0)));
        let views = [
            f64s(&weights),
            halves.view(),
            sps_softmax(f64s(&logits), 1.0),
            sps_softmax(floats.view(), 0.7),
        ];
        for scheme in SCHEMES.into_iter().filter(|&scheme| scheme != SPS_UNIFORM || step == 1) {
            let law = law_of(&weights, k, scheme);
            for (number, view) in views.into_iter().enumerate() {
                let drawn = rows(&ctx, repeated(view, 20_000), k, scheme, None).unwrap();
                assert_eq!(
                    follow(&law, &drawn),
                    Ok(()),
                    "{step} {k}, scheme {scheme}, view {number}"
                );
            }
        }
    }
}

#[test]
fn a_law_that_is_a_few_percent_off_is_caught_in_rows() {
    let (ctx, weights) = (Ctx::new(2), [30.0, 20.0, 25.0].repeat(100_000));
    for &scheme in &SCHEMES[1..] {
        let drawn = rows(&ctx, sps_dense(f64s(&weights), 100_000, 3), 2, scheme, None).unwrap();
        follow(&law_of(&weights[..3], 2, scheme), &drawn).unwrap();
        follow(&law_of(&[30.0, 22.0, 25.0], 2, scheme), &drawn).unwrap_err();
    }
}

#[test]
fn full_rows_include_each_entry_at_its_probability_for_any_k() {
    let (ctx, height) = (Ctx::new(3), 4000);
    for (width, k) in [(64, 5), (64, 40), (64, 64), (64, 65), (33, 32), (9, 64), (1, 1)] {
        let weights = magnitudes(&gradient(width));
        for scheme in SCHEMES {
            let mut chances = vec![0.0; width];
            ok(unsafe { sps_inclusion(ctx.0, f64s(&weights), k, scheme, chances.as_mut_ptr()) });
            let mut drawn = rows(&ctx, repeated(f64s(&weights), height), k, scheme, None).unwrap();
            let counts = tally(width, height as u64, || {
                let mut places = Vec::from_iter(drawn.pop().unwrap().iter().map(|entry| entry.0));
                places.sort();
                places.dedup();
                places
            });
            let verdict = stats::rates(&counts, &chances, height as u64);
            assert_eq!(verdict, Ok(()), "{k} of {width}, scheme {scheme}");
        }
    }
}

#[test]
fn sparsified_rows_have_the_law_and_the_values_of_least_variance() {
    let (ctx, signed) = (Ctx::new(4), [3.0, -1.0, 0.0, -19.0, 2.0, 4.0, -5.0, 3.0]);
    for (step, k) in [(1, 1), (1, 3), (3, 2), (5, 4), (8, 6), (8, 7), (1, 20)] {
        let vector = spaced(&signed, step, -0.0);
        let (law, logits) =
            (least_variance_law(&magnitudes(&vector), k), logits_of(&magnitudes(&vector)));
        let (halves, floats) = (Array::new(SPS_BF16, &vector), Array::new(SPS_F32, &logits));
        let cases = [
            (f64s(&vector), vector.clone(), 1e-14),
            (halves.view(), vector.clone(), 1e-14),
            (sps_softmax(f64s(&logits), 1.0), softmax(&logits, 1.0), 1e-13),
            (sps_softmax(floats.view(), 1.0), softmax(&floats.numbers(), 1.0), 1e-7),
        ];
        for (view, truth, tolerance) in cases {
            let kept =
                rows(&ctx, repeated(view, 15_000), k, SPS_MIN_VARIANCE, Some(SPS_F64)).unwrap();
            assert_eq!(follow(&law, &kept), Ok(()), "{step} {k}");
            let t = laws::threshold(&truth, k);
            for &(place, value) in kept.iter().flatten() {
                let entry = truth[place as usize];
                assert_close(value, entry.abs().max(t).copysign(entry), tolerance);
            }
        }
    }
}

#[test]
fn rows_are_independent_across_lanes_groups_and_calls() {
    let (ctx, weights) = (Ctx::new(5), [4.0, 3.0, 2.0, 2.0]);
    for scheme in SCHEMES {
        let (single, mut law) = (law_of(&weights, 2, scheme), Law::new());
        for (first, p) in &single {
            law.extend(single.iter().map(|(second, q)| ([&first[..], second].concat(), p * q)));
        }
        let draw = |height| rows(&ctx, repeated(f64s(&weights), height), 2, scheme, None).unwrap();
        let (drawn, next) = (draw(1 << 15), draw(1 << 15));
        for gap in [1, 2, 4, 7, 8, 64] {
            let firsts = (0..drawn.len() - gap).filter(|row| row / gap % 2 == 0);
            let pairs =
                Vec::from_iter(firsts.map(|row| [&drawn[row][..], &drawn[row + gap]].concat()));
            assert_eq!(follow(&law, &pairs), Ok(()), "scheme {scheme}, {gap} apart");
        }
        follow(&law, &Vec::from_iter(drawn.iter().zip(next).map(|(a, b)| [&a[..], &b].concat())))
            .unwrap();
        // The first and the last row of a group that is not full.
        let ends = (0..8000).map(|_| draw(3)).map(|three| [&three[0][..], &three[2]].concat());
        follow(&law, &Vec::from_iter(ends)).unwrap();
    }
}

#[test]
fn a_row_does_not_depend_on_its_neighbours_or_the_threads() {
    const HEIGHT: usize = 3000;
    let ours = |row: usize| row.is_multiple_of(3);
    let own =
        Vec::from_iter((0..HEIGHT).map(|row| Ctx::new(row as u64).exponentials(row * 11 % 65)));
    // Neighbours that are empty, the longest that are short, long, declined, and of every kind in turn.
    let kinds = [vec![], vec![1.0; 64], vec![2.0; 65], vec![1e300, 1e-300, 5e-324, -0.0]];
    let matrices = [0, 1, 2, 3, 4].map(|kind| {
        let other = |row: usize| &kinds[if kind < 4 { kind } else { row / 2 % 4 }];
        let row = |row| if ours(row) { &own[row] } else { other(row) }.clone();
        Ragged::new(&Vec::from_iter((0..HEIGHT).map(row)))
    });
    let plain = Ragged::new(&own);
    let verbs =
        SCHEMES.map(|scheme| (scheme, None)).into_iter().chain([(SPS_MIN_VARIANCE, Some(SPS_F64))]);
    for (scheme, out) in verbs {
        for (k, are_logits) in [(1, false), (5, false), (5, true)] {
            let run = |matrix: &Ragged, threads| {
                let ctx = Ctx::new(6).with_threads(threads);
                let all = rows(&ctx, matrix.view(are_logits), k, scheme, out).unwrap();
                (Vec::from_iter(all.into_iter().step_by(3)), ctx.state())
            };
            let due = run(&plain, 1);
            for (matrix, threads) in matrices.iter().chain([&plain]).zip([1, 2, 1, 1, 3, 5]) {
                assert!(run(matrix, threads) == due, "scheme {scheme}, k = {k}, {threads} threads");
            }
        }
    }
}

#[test]
fn rows_of_extreme_scale_keep_their_law_among_ordinary_ones() {
    let (ctx, odds) = (Ctx::new(7), [3.0, 0.0, 1.0, 5.0, 2.0]);
    // An odd number of kinds, so that each comes to every lane.
    let exponents = [0, -1074, -1000, -800, 0, 900, 1020];
    let kinds = exponents.map(|exponent| odds.map(|odds| libm::scalbn(odds, exponent)));
    let weights = kinds.as_flattened().repeat(6000);
    let matrix = sps_dense(f64s(&weights), weights.len() / 5, 5);
    for &scheme in &SCHEMES[1..] {
        let (law, drawn) = (law_of(&odds, 2, scheme), rows(&ctx, matrix, 2, scheme, None).unwrap());
        for (kind, exponent) in exponents.iter().enumerate() {
            let verdict = follow(&law, drawn[kind..].iter().step_by(7));
            assert_eq!(verdict, Ok(()), "scheme {scheme} at 2^{exponent}");
        }
    }
    let kept = rows(&ctx, matrix, 2, SPS_MIN_VARIANCE, Some(SPS_F64)).unwrap();
    // Half of 11 units is no double at the smallest scale.
    for (kind, &exponent) in exponents.iter().enumerate().filter(|kind| *kind.1 > -1074) {
        let own = || kept[kind..].iter().step_by(7);
        follow(&least_variance_law(&odds, 2), own()).unwrap();
        own().flatten().for_each(|entry| assert_close(entry.1, libm::scalbn(5.5, exponent), 1e-15));
    }
}

#[test]
fn the_faint_entries_of_a_row_are_reached_after_its_giant() {
    let (ctx, odds) = (Ctx::new(8), [1.0, 2.0, 4.0]);
    let row = |giant: f64, faint: [f64; 3]| [&faint[..], &[giant]].concat();
    let plain = [1e-20, 1e-300, 5e-324].map(|unit| row(1.0, odds.map(|odds| odds * unit)));
    let logits = [50.0, 1400.0, 1e9].map(|gap| row(0.0, odds.map(|odds| odds.ln() - gap)));
    for (kinds, are_logits) in [(plain, false), (logits, true)] {
        let matrix = Ragged::new(&Vec::from_iter(kinds.into_iter().cycle().take(18_000)));
        for scheme in [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE] {
            let mut drawn = rows(&ctx, matrix.view(are_logits), 2, scheme, None).unwrap();
            let giant = usize::from(scheme == SPS_MIN_VARIANCE);
            drawn.iter_mut().for_each(|row| assert_eq!(row.remove(giant).0, 3));
            for kind in 0..3 {
                follow(&laws::ordered_tuples(&odds, 1), drawn[kind..].iter().step_by(3)).unwrap();
            }
        }
    }
}

#[test]
fn a_row_with_nothing_to_draw_is_empty_in_any_lane() {
    for (place, are_logits) in (0..19).flat_map(|place| [(place, false), (place, true)]) {
        let mut all = vec![vec![1.0, 2.0, 3.0]; 19];
        all[place].fill(if are_logits { f64::NEG_INFINITY } else { -0.0 });
        let matrix = Ragged::new(&all);
        for (&scheme, k) in SCHEMES[1..].iter().flat_map(|scheme| [(scheme, 1), (scheme, 2)]) {
            let drawn = rows(&Ctx::new(9), matrix.view(are_logits), k, scheme, None).unwrap();
            assert!(drawn.iter().map(Vec::len).eq((0..19).map(|row| if row == place {
                0
            } else {
                k
            })));
        }
    }
}

#[test]
fn the_first_fault_is_named_in_any_lane() {
    let (ctx, width) = (Ctx::new(10), 11);
    let faults =
        [(f64::NAN, "NaN"), (-f64::NAN, "NaN"), (f64::INFINITY, "infinite"), (-1e-3, "negative")];
    for (row, (bad, fault)) in (0..19).flat_map(|row| faults.map(|fault| (row, fault))) {
        let (mut numbers, column) = (vec![1.0; 20 * width], row * 5 % width);
        (numbers[row * width + column], numbers[(row + 1) * width]) = (bad, f64::NAN);
        let array = Array::new(DTYPES[row % 4], &numbers);
        // A negative number is a fault only as a weight.
        let logits = sps_softmax(array.view(), 1.0);
        let uses = [
            (array.view(), None),
            (array.view(), Some(SPS_F32)),
            (logits, None),
            (logits, Some(SPS_F32)),
        ];
        for &(view, out) in &uses[..if bad.is_finite() { 1 } else { 4 }] {
            for scheme in SCHEMES {
                let (status, message) =
                    rows(&ctx, sps_dense(view, 20, width), 2, scheme, out).unwrap_err();
                let words = format!("row {row}, column {column} is {fault}");
                assert!(status == SPS_ERR_VALUE && message.contains(&words), "{message}");
            }
        }
    }
    assert_eq!(ctx.state(), Ctx::new(10).state());
}
