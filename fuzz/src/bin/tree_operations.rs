//! Any sequence of operations on a tree, beside a plain array of its weights.

#![no_main]

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use sparsample::*;
use sparsample_fuzz::*;

#[derive(Arbitrary, Debug)]
enum Operation {
    Set(u16, Number),
    Add(u16, Number, bool),
    SetMany(Vec<(u16, Number)>),
    Push(Number),
    Resize(u16),
    Take(u8),
    Draw,
    Find(u16, bool),
    FindMany(Vec<(u16, bool)>),
    Extremes,
    Compare(u8, u8),
}

/// Makes a change to the array if the tree accepted it, and requires a good reason if it did not.
fn follow(status: sps_status, weights: &mut Vec<f64>, changes: &[(i64, f64)], len: usize) {
    let mut allowed = Vec::new();
    let mut next = weights.clone();
    next.resize(len, 0.0);
    for &(index, weight) in changes {
        match next.get_mut(index as usize) {
            Some(slot) => *slot = weight,
            None => allowed.push(SPS_ERR_INDEX),
        }
        if !is_weight(weight) {
            allowed.extend([SPS_ERR_VALUE, SPS_ERR_OVERFLOW]);
        }
    }
    if allowed.is_empty() {
        allowed.push(SPS_OK);
    }
    if next.iter().sum::<f64>() > 0.999 * f64::MAX {
        allowed.push(SPS_ERR_OVERFLOW);
    }
    if expect(status, &allowed) {
        *weights = next;
    }
}

fn apply(operation: Operation, ctx: &RawContext, tree: *mut sps_tree, weights: &mut Vec<f64>) {
    let len = weights.len();
    // One too far, now and then.
    let index = |code: u16| (usize::from(code) % (len + 1)) as i64;
    let positive = || weights.iter().copied().filter(|&weight| weight > 0.0);
    let unless_empty = [if positive().next().is_some() { SPS_OK } else { SPS_ERR_EMPTY }];
    let mut found = 0;
    unsafe {
        let prefix = |end: i64| {
            let mut sum = 0.0;
            ok(sps_tree_prefix_sum(tree, end as usize, &mut sum));
            sum
        };
        let near_edge = |(code, just_below): (u16, bool)| {
            let edge = prefix(index(code));
            if just_below { edge.next_down().max(0.0) } else { edge }
        };
        match operation {
            Operation::Set(code, weight) => {
                let status = sps_tree_set(tree, index(code), weight.get());
                follow(status, weights, &[(index(code), weight.get())], len);
            }
            Operation::Add(code, delta, negate) => {
                let delta = if negate { -delta.get() } else { delta.get() };
                let sum = weights.get(index(code) as usize).unwrap_or(&0.0) + delta;
                follow(sps_tree_add(tree, index(code), delta), weights, &[(index(code), sum)], len);
            }
            Operation::SetMany(changes) => {
                let changes =
                    Vec::from_iter(changes.iter().map(|&(code, w)| (index(code), w.get())));
                let (indices, values): (Vec<_>, Vec<_>) = changes.iter().copied().unzip();
                let view = sps_f64(values.as_ptr(), values.len());
                follow(sps_tree_set_many(tree, indices.as_ptr(), view), weights, &changes, len);
            }
            Operation::Push(weight) => {
                let status = sps_tree_push(tree, weight.get());
                follow(status, weights, &[(len as i64, weight.get())], len + 1);
            }
            Operation::Resize(len) => {
                let len = usize::from(len) % 5000;
                follow(sps_tree_resize(tree, len), weights, &[], len);
            }
            Operation::Take(k) => {
                let (mut taken, mut count) = (vec![0; k.into()], 0);
                ok(sps_tree_take(ctx.0, tree, k.into(), taken.as_mut_ptr(), &mut count));
                let drawable = Vec::from_iter(weights.iter().map(|&weight| weight > 0.0));
                check_sample(&drawable, k.into(), SPS_WITHOUT_REPLACEMENT, &taken[..count]);
                taken[..count].iter().for_each(|&index| weights[index as usize] = 0.0);
            }
            Operation::Draw => {
                let drew = expect(sps_tree_draw(ctx.0, tree, &mut found), &unless_empty);
                assert!(!drew || weights[found as usize] > 0.0);
            }
            Operation::Find(code, just_below) => {
                let mass = near_edge((code, just_below));
                if expect(sps_tree_find(tree, mass, &mut found), &unless_empty) {
                    assert!(weights[found as usize] > 0.0 && prefix(found) <= mass);
                    assert!(mass < prefix(found + 1) || mass == sps_tree_total(tree));
                }
            }
            Operation::FindMany(places) => {
                let masses = Vec::from_iter(places.into_iter().map(near_edge));
                let mut all = vec![0; masses.len()];
                let status = sps_tree_find_many(tree, masses.as_ptr(), all.len(), all.as_mut_ptr());
                if expect(status, if all.is_empty() { &[SPS_OK] } else { &unless_empty }) {
                    for (mass, index) in masses.into_iter().zip(all) {
                        ok(sps_tree_find(tree, mass, &mut found));
                        assert_eq!(index, found);
                    }
                }
            }
            Operation::Extremes => {
                let (mut least, mut most) = (0.0, 0.0);
                if expect(sps_tree_extremes(tree, &mut least, &mut most), &unless_empty) {
                    assert_eq!(Some(least), positive().reduce(f64::min));
                    assert_eq!(Some(most), positive().reduce(f64::max));
                }
            }
            Operation::Compare(k, code) => check_tree(tree, weights, k.into(), scheme(code)),
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: (u8, Runs, Vec<Operation>)| {
    let (seed, runs, operations) = input;
    let (ctx, mut weights) = (RawContext::new(seed), runs.numbers());
    let Some(tree) = tree_of(&weights) else { return };
    for operation in operations.into_iter().chain([Operation::Compare(3, seed)]) {
        apply(operation, &ctx, tree, &mut weights);
    }
    unsafe { sps_tree_free(tree) };
});
