//! What only a test from within can reach: every path that draws from SFC64, at its extreme words,
//! and a context's thread count.

use crate::simd::sfc64::extreme;
use crate::{Alias, Context, Matrix, Scheme, Tree, Vector};

/// Checks what `draw` gives for weights that begin and end with zeros, and have more between.
fn never_draws_a_zero(len: usize, draw: impl Fn(&mut Context, &[f64]) -> Vec<i64>) {
    let weight =
        |at: usize| if at % 3 == 1 && at + 9 < len { 0.1 * (1 + at % 7) as f64 } else { 0.0 };
    let (weights, mut ctx) = (Vec::from_iter((0..len).map(weight)), Context::new(1, 0));
    let bent = extreme::during(|| {
        for _ in 0..20 {
            let drawn = draw(&mut ctx, &weights);
            assert!(!drawn.is_empty() && drawn.iter().all(|&index| weights[index as usize] > 0.0));
        }
    });
    assert!(bent > 0, "SFC64 was not reached");
}

#[test]
fn extreme_words_never_pick_a_zero_from_a_vector_or_a_tree() {
    use Scheme::{MinVariance, Stratified, WithReplacement, WithoutReplacement};
    for scheme in [WithReplacement, Stratified, WithoutReplacement, MinVariance] {
        for (len, k) in [(300, 50), (20_000, 64), (20_000, 3000), (140_000, 9000)] {
            never_draws_a_zero(len, |ctx, weights| {
                let (mut indices, tree) = (vec![-1; 2 * k], Tree::new(weights).unwrap());
                assert_eq!(ctx.sample(weights, k, scheme, &mut indices).unwrap(), k);
                assert_eq!(tree.sample(ctx, k, scheme, &mut indices[k..]).unwrap(), k);
                indices
            });
        }
    }
}

#[test]
fn extreme_words_never_pick_a_masked_logit_far_below_the_rest() {
    never_draws_a_zero(900, |ctx, weights| {
        let (logits, mut indices) = (Vec::from_iter(weights.iter().map(|x| x.ln())), vec![-1; 60]);
        let cold = Vector::from(&logits).softmax(1e-5).unwrap();
        assert_eq!(ctx.sample(cold, 60, Scheme::WithoutReplacement, &mut indices).unwrap(), 60);
        indices
    });
}

#[test]
fn extreme_words_never_pick_a_zero_from_an_alias_table() {
    never_draws_a_zero(1000, |ctx, weights| {
        let mut indices = vec![-1; 500];
        Alias::new(weights).unwrap().sample(ctx, &mut indices);
        indices
    });
}

#[test]
fn extreme_words_never_give_a_zero_of_a_group_a_value() {
    for (keep, group) in [(2, 4), (3, 16)] {
        never_draws_a_zero(1024, |ctx, weights| {
            let weights = Vec::from_iter(weights.iter().map(|&x| x as f32));
            let (mut positions, mut values) = (vec![0; 1024], vec![0f32; 1024]);
            ctx.sparsify_groups(&weights, keep, group, &mut positions, &mut values).unwrap();
            let kept = (0..1024).filter(|&slot| values[slot] != 0.0);
            kept.map(|slot| (slot / keep * group) as i64 + i64::from(positions[slot])).collect()
        });
    }
}

#[test]
fn extreme_words_never_pick_a_zero_from_a_short_row() {
    use Scheme::{MinVariance, Stratified, Systematic, WithReplacement, WithoutReplacement};
    for scheme in [WithReplacement, Stratified, Systematic, WithoutReplacement, MinVariance] {
        never_draws_a_zero(60, |ctx, weights| {
            let (rows, mut indices) =
                (Matrix::strided(weights, 99, 60, 0, 1).unwrap(), vec![-1; 99 * 7]);
            ctx.sample_rows(rows, 7, scheme, &mut [0; 100], &mut indices).unwrap();
            indices
        });
    }
}

#[test]
fn seeding_keeps_the_thread_count() {
    let mut ctx = Context::new(1, 0);
    ctx.set_threads(3);
    ctx.seed(2, 5);
    assert_eq!((ctx.threads, ctx.state()), (3, Context::new(2, 5).state()));
}
