//! One draw, and a few distinct ones, from every length up to the first that is summed in blocks.

use super::*;

const LONGEST: usize = 257;

#[test]
fn one_draw_is_the_item_at_a_uniform_fraction_of_the_total() {
    let ctx = Ctx::new(1);
    for len in 1..=LONGEST {
        let weights = ctx.whole_weights(len);
        let scaled = |exponent| Vec::from_iter(weights.iter().map(|&w| libm::scalbn(w, exponent)));
        let logits = Vec::from_iter(weights.iter().map(|weight| weight.ln()));
        let (arrays, tiny, huge) =
            (DTYPES.map(|d| Array::new(d, &weights)), scaled(-1074), scaled(1016));
        let others = [f64s(&tiny), f64s(&huge), sps_softmax(f64s(&logits), 1.0)];
        for view in arrays.iter().map(Array::view).chain(others) {
            for scheme in INVERTING.repeat(10) {
                let due = laws::systematic_draws(&weights, 1, ctx.peek());
                assert_eq!(sample(&ctx, view, 1, scheme), due, "{len} items, scheme {scheme}");
            }
        }
    }
}

#[test]
fn the_extreme_numbers_draw_the_first_and_the_last_positive_item() {
    for (len, zeros) in
        (1..=LONGEST).flat_map(|len| [0, 1, 9].map(|zeros| (len, zeros.min((len - 1) / 2))))
    {
        let mut weights = vec![0.0; len];
        weights[zeros..len - zeros].fill(0.1);
        for (word, due) in [(0, zeros), (u64::MAX, len - 1 - zeros)] {
            for scheme in INVERTING {
                assert_eq!(
                    sample(&Ctx::about_to_give(word), f64s(&weights), 1, scheme),
                    [due as i64]
                );
            }
        }
    }
}

/// The heavy item is drawn again and again, until the sums are made anew without it.
#[test]
fn distinct_draws_have_the_law_of_ordered_tuples() {
    let (ctx, odds) = (Ctx::new(2), [2.0, 12.0, 1.0, 3.0]);
    let law = laws::ordered_tuples(&odds, 3);
    let mut pooled = Vec::new();
    for len in 4..=LONGEST {
        // From 65 items on, some are a whole word apart in the set of those drawn.
        let places = if len > 65 {
            [0, len - 65, 64.max(len - 64), len - 1]
        } else {
            [0, len / 3, 2 * len / 3, len - 1]
        };
        let mut weights = vec![0.0; len];
        places.iter().zip(odds).for_each(|(&place, weight)| weights[place] = weight);
        let array = Array::new(DTYPES[len % 4], &weights);
        let item = |index: &i64| places.binary_search(&(*index as usize)).unwrap() as i64;
        let verdict = stats::outcomes(&law, 2000, || {
            let drawn = sample(&ctx, array.view(), 3, SPS_WITHOUT_REPLACEMENT);
            pooled.push(Vec::from_iter(drawn.iter().map(item)));
            pooled[pooled.len() - 1].clone()
        });
        assert_eq!(verdict, Ok(()), "{len} items");
    }
    for (odds, holds) in [(odds, true), ([2.0, 12.0, 1.06, 3.0], false)] {
        let (law, mut tuples) = (laws::ordered_tuples(&odds, 3), pooled.iter().cloned());
        let verdict = stats::outcomes(&law, pooled.len() as u64, || tuples.next().unwrap());
        assert_eq!(verdict.is_ok(), holds, "{verdict:?}");
    }
}

#[test]
fn the_second_distinct_draw_has_its_exact_law_among_all_the_items() {
    let ctx = Ctx::new(3);
    for len in [2, 8, 9, 64, 65, 128, 200, 256, LONGEST] {
        let mut weights = ctx.exponentials(len);
        weights[len / 2] = len as f64;
        let mut second = vec![0.0; len];
        for (pair, chance) in laws::ordered_tuples(&weights, 2) {
            second[pair[1] as usize] += chance;
        }
        let logits = Vec::from_iter(weights.iter().map(|weight| weight.ln() as f32));
        for view in [f64s(&weights), sps_softmax(f32s(&logits), 1.0)] {
            let draw = || sample(&ctx, view, 5, SPS_WITHOUT_REPLACEMENT)[1..2].to_vec();
            stats::frequencies(&tally(len, 40_000, draw), &second).unwrap();
        }
    }
}
