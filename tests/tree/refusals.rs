//! Calls that fail, say why, and change nothing.

use super::*;

const BAD: [(f64, &str); 4] =
    [(f64::NAN, "NaN"), (f64::INFINITY, "infinite"), (-1.0, "negative"), (-5e-324, "negative")];

#[test]
fn bad_weights_are_named() {
    let weights = ragged(&Ctx::new(1), 3000);
    let tree = Tree::new(&weights);
    for (bad, what) in BAD {
        let (mut spoilt, mut out) = (weights.clone(), tree.0);
        spoilt[2900] = bad;
        let place = format!("weights[2900] is {what}");
        refused(unsafe { sps_tree_new(f64s(&spoilt), &mut out) }, SPS_ERR_VALUE, &place);
        assert!(out.is_null());
        refused(tree.set_many(&Vec::from_iter((0..3000).rev()), &spoilt), SPS_ERR_VALUE, &place);
        refused(tree.set(5, bad), SPS_ERR_VALUE, &format!("item 5 is {what}"));
        refused(unsafe { sps_tree_push(tree.0, bad) }, SPS_ERR_VALUE, what);
        tree.assert_as_new(&weights);
    }
}

#[test]
fn bad_logits_are_named() {
    for (bad, what) in &BAD[..2] {
        let status =
            unsafe { sps_tree_new(sps_softmax(f64s(&[-1.0, *bad]), 1.0), &mut null_mut()) };
        refused(status, SPS_ERR_VALUE, &format!("weights[1] is {what}"));
    }
}

#[test]
fn a_bad_batch_leaves_no_half_update() {
    let tree = Tree::new(&[1.0, 2.0]);
    refused(tree.set_many(&[0, 1], &[5.0, f64::NAN]), SPS_ERR_VALUE, "weights[1] is NaN");
    refused(tree.set_many(&[0, 2], &[5.0, 6.0]), SPS_ERR_INDEX, "indices[1] is 2");
    let logits = sps_softmax(f64s(&[0.0]), 1.0);
    refused(unsafe { sps_tree_set_many(tree.0, &0, logits) }, SPS_ERR_ARGUMENT, "softmax");
    tree.assert_as_new(&[1.0, 2.0]);
}

#[test]
fn add_refuses_what_would_not_be_a_weight() {
    let tree = Tree::new(&[1.0, f64::MAX]);
    let add = |index, delta| unsafe { sps_tree_add(tree.0, index, delta) };
    refused(add(0, -1.5), SPS_ERR_VALUE, "item 0 negative");
    refused(add(0, f64::NAN), SPS_ERR_VALUE, "NaN");
    refused(add(0, f64::NEG_INFINITY), SPS_ERR_VALUE, "infinite");
    refused(add(1, f64::MAX), SPS_ERR_OVERFLOW, "total");
    ok(add(0, -1.0));
    tree.assert_as_new(&[0.0, f64::MAX]);
}

#[test]
fn a_total_that_would_overflow_is_refused() {
    let status = unsafe { sps_tree_new(f64s(&[f64::MAX; 2]), &mut null_mut()) };
    refused(status, SPS_ERR_OVERFLOW, "total");
    for len in [2, 8, 64, 700] {
        let mut weights = vec![1.0; len];
        weights[0] = f64::MAX;
        let (tree, last) = (Tree::new(&weights), len as i64 - 1);
        assert_eq!(tree.extremes(), Some((1.0, f64::MAX)));
        refused(tree.set(len - 1, 1e300), SPS_ERR_OVERFLOW, "total");
        refused(unsafe { sps_tree_push(tree.0, 1e300) }, SPS_ERR_OVERFLOW, "total");
        refused(tree.set_many(&[last, 1, last], &[0.5, 0.5, 1e300]), SPS_ERR_OVERFLOW, "total");
        tree.assert_as_new(&weights);
        assert_eq!(tree.extremes(), Some((1.0, f64::MAX)));
        // Only the final total counts.
        ok(tree.set_many(&[last, 0], &[f64::MAX, 1.0]));
        weights.reverse();
        tree.assert_as_new(&weights);
    }
}

#[test]
fn places_out_of_range_are_refused() {
    let (tree, mut number) = (Tree::new(&[1.0, 2.0, 3.0]), 0.0);
    for index in [-1, 3, 7, i64::MAX, i64::MIN] {
        let words = format!("is {index}, but the tree has 3 items");
        unsafe {
            refused(sps_tree_get(tree.0, index, &mut number), SPS_ERR_INDEX, &words);
            refused(sps_tree_set(tree.0, index, 1.0), SPS_ERR_INDEX, &words);
            refused(sps_tree_add(tree.0, index, 1.0), SPS_ERR_INDEX, &words);
            refused(sps_tree_get_many(tree.0, &index, 1, &mut number), SPS_ERR_INDEX, &words);
        }
    }
    refused(unsafe { sps_tree_prefix_sum(tree.0, 4, &mut number) }, SPS_ERR_INDEX, "end is 4");
    for mass in [-5e-324, 6f64.next_up(), f64::INFINITY] {
        refused(unsafe { sps_tree_find(tree.0, mass, &mut 0) }, SPS_ERR_INDEX, "total, 6.0");
    }
    refused(unsafe { sps_tree_find(tree.0, f64::NAN, &mut 0) }, SPS_ERR_VALUE, "NaN");
}

#[test]
fn find_many_names_the_first_bad_mass() {
    let tree = Tree::new(&[1.0, 2.0, 3.0]);
    let faults = [
        (f64::NAN, SPS_ERR_VALUE),
        (-5e-324, SPS_ERR_INDEX),
        (6f64.next_up(), SPS_ERR_INDEX),
        (f64::INFINITY, SPS_ERR_INDEX),
    ];
    for (len, place) in [(1, 0), (5, 2), (40, 0), (40, 17), (3000, 2998), (3000, 2999)] {
        for (bad, status) in faults {
            // The total is allowed, and the last mass is bad too.
            let mut masses = vec![6.0; len];
            (masses[len - 1], masses[place]) = (-1.0, bad);
            refused(tree.try_find_many(&masses).0, status, &format!("masses[{place}] is {bad:?}"));
        }
    }
    let empty = Tree::new(&[0.0; 3]);
    refused(empty.try_find_many(&[0.0]).0, SPS_ERR_EMPTY, "no positive");
    ok(unsafe { sps_tree_find_many(empty.0, std::ptr::null(), 0, null_mut()) });
}

#[test]
fn an_absurd_length_is_refused() {
    let tree = Tree::new(&[1.0, 2.0]);
    for len in [usize::MAX / 8, usize::MAX] {
        refused(unsafe { sps_tree_resize(tree.0, len) }, SPS_ERR_MEMORY, "out of memory");
    }
    tree.assert_as_new(&[1.0, 2.0]);
}

#[test]
fn a_tree_without_mass_gives_nothing() {
    let ctx = Ctx::new(2);
    let before = ctx.state();
    for tree in [Tree::of(sps_f64(std::ptr::null(), 0)), Tree::new(&[0.0; 20])] {
        refused(unsafe { sps_tree_draw(ctx.0, tree.0, &mut 0) }, SPS_ERR_EMPTY, "no positive");
        refused(unsafe { sps_tree_find(tree.0, 0.0, &mut 0) }, SPS_ERR_EMPTY, "no positive");
        for scheme in SCHEMES.into_iter().filter(|&s| s != SPS_UNIFORM || tree.len() == 0) {
            assert_eq!(tree.sample(&ctx, 3, scheme), []);
        }
        assert_eq!(tree.take(&ctx, 3), []);
    }
    assert_eq!(ctx.state(), before);
}

#[test]
fn too_few_without_a_count_takes_nothing() {
    let (ctx, weights, mut slots) = (Ctx::new(3), [0.1, 0.2, 0.7, 0.0, 0.0], [0; 4]);
    let (tree, before, slots) = (Tree::new(&weights), ctx.state(), slots.as_mut_ptr());
    let sample =
        |k, scheme| unsafe { sps_tree_sample(ctx.0, tree.0, k, scheme, slots, null_mut()) };
    refused(sample(4, SPS_WITHOUT_REPLACEMENT), SPS_ERR_EMPTY, "only 3 of 4");
    refused(sample(4, 8), SPS_ERR_ARGUMENT, "not a scheme");
    let status = unsafe { sps_tree_take(ctx.0, tree.0, 4, slots, null_mut()) };
    refused(status, SPS_ERR_EMPTY, "only 3 of 4");
    SCHEMES.into_iter().for_each(|scheme| ok(sample(0, scheme)));
    assert_eq!(ctx.state(), before);
    tree.assert_as_new(&weights);
}
