//! What each call reports and refuses.

use std::collections::BTreeSet;

use crate::support::{Array, DTYPES, refused};
use crate::*;

#[test]
fn dropped_ids_track_the_sample() {
    let ctx = Ctx::new(1);
    for (scheme, k) in BOTH.into_iter().flat_map(|scheme| [0, 1, 7, 100].map(|k| (scheme, k))) {
        let reservoir = Reservoir::of(&ctx, k, scheme, 0, &ctx.exponentials(k / 2));
        let mut held = BTreeSet::from_iter(reservoir.ids());
        for (id, e) in (100..).zip(ctx.exponentials(3000)) {
            let weight = if id % 5 == 0 { 0.0 } else { e.powi(4).round() };
            let dropped = reservoir.offer(&ctx, id, weight);
            held.insert(id);
            assert!(dropped == -1 || held.remove(&dropped));
            assert!(held.len() <= k && (weight > 0.0 || dropped == id));
        }
        assert_eq!(held.len(), k);
        assert_eq!(held, BTreeSet::from_iter(reservoir.ids()));
    }
}

#[test]
fn up_to_k_nonzeros_come_back_exactly() {
    let ctx = Ctx::new(2);
    let mut weights = Vec::from_iter((-1074..1024).step_by(3).map(|e| libm::scalbn(1.0, e)));
    weights.extend([0.0, 0.1, 0.1, 0.1, f64::MAX, f64::MAX]);
    let mut expected = Vec::from_iter((0..).zip(weights.iter().copied()));
    expected.retain(|item| item.1 > 0.0);
    for (scheme, route) in BOTH.into_iter().flat_map(|scheme| ROUTES.map(|route| (scheme, route))) {
        for k in [expected.len(), usize::MAX] {
            let mut items = route.run(&ctx, k, scheme, &weights).items();
            items.sort_by_key(|item| item.0);
            assert_eq!(items, expected);
        }
    }
}

#[test]
fn every_element_type_gives_the_same_sample() {
    let weights = Vec::from_iter((0..777).map(|j| f64::from(j * 37 % 101) / 8.0));
    for scheme in BOTH {
        let samples = DTYPES.map(|dtype| {
            let reservoir = Reservoir::new(20, scheme);
            ok(reservoir.push(&Ctx::new(3), 1 << 40, Array::new(dtype, &weights).view()));
            reservoir.items()
        });
        assert!(samples[0].len() == 20 && samples.iter().all(|sample| *sample == samples[0]));
    }
}

#[test]
fn threads_change_nothing() {
    let weights = Ctx::new(3).uniforms(1_100_000);
    for scheme in BOTH {
        let sample =
            |threads| Reservoir::of(&Ctx::new(4).with_threads(threads), 50, scheme, 0, &weights);
        assert_eq!(sample(1).save(), sample(3).save());
    }
}

#[test]
fn extreme_random_numbers_draw_no_zero() {
    for (scheme, word) in BOTH.into_iter().flat_map(|scheme| [(scheme, 0), (scheme, u64::MAX)]) {
        // The first push uses up the word that marks the shard.
        let reservoir = Reservoir::of(&Ctx::new(0), 1, scheme, 9, &[0.0]);
        ok(reservoir.push(&Ctx::about_to_give(word), 0, f64s(&[0.0, 0.1, 0.1, 0.1, 0.0])));
        assert!(matches!(reservoir.ids()[..], [1..=3]));
    }
}

#[test]
fn too_few_items_need_a_count() {
    for scheme in BOTH {
        let (reservoir, mut ids) = (Reservoir::of(&Ctx::new(4), 3, scheme, 0, &[1.0, 0.0]), [0; 3]);
        let mut get =
            || unsafe { sps_reservoir_get(reservoir.0, ids.as_mut_ptr(), null_mut(), null_mut()) };
        refused(get(), SPS_ERR_EMPTY, "only 1 of 3");
        ok(reservoir.push_ones(&Ctx::new(5), 2, 2));
        ok(get());
    }
}

#[test]
fn a_threshold_above_the_largest_double_overflows_only_the_values() {
    let reservoir = Reservoir::of(&Ctx::new(5), 1, SPS_MIN_VARIANCE, 0, &[f64::MAX; 2]);
    let mut count = 9;
    let status = unsafe { sps_reservoir_get(reservoir.0, &mut 0, &mut 0.0, &mut count) };
    refused(status, SPS_ERR_OVERFLOW, "too large");
    assert_eq!((count, reservoir.ids().len()), (0, 1));
}

#[test]
fn a_refused_call_changes_nothing() {
    for scheme in BOTH {
        let ctx = Ctx::new(6);
        let reservoir = Reservoir::of(&ctx, 3, scheme, 0, &[1.0, 2.0, 3.0, 4.0]);
        let other_k = Reservoir::of(&ctx, 4, scheme, 0, &[1.0]);
        let other_scheme = Reservoir::new(3, BOTH[0] + BOTH[1] - scheme);
        let twin = Reservoir::of(&Ctx::new(6), 3, scheme, 4, &[5.0]);
        let before = (reservoir.save(), ctx.state());
        let push = |bad: f64| reservoir.push(&ctx, 4, f64s(&[vec![9.0; 999], vec![bad]].concat()));
        let offer = |id, x| unsafe { sps_reservoir_offer(ctx.0, reservoir.0, id, x, null_mut()) };

        refused(push(f64::NAN), SPS_ERR_VALUE, "weights[999] is NaN");
        refused(push(f64::NEG_INFINITY), SPS_ERR_VALUE, "weights[999] is infinite");
        refused(offer(7, f64::INFINITY), SPS_ERR_VALUE, "id 7 is infinite");
        if scheme == SPS_WITHOUT_REPLACEMENT {
            refused(push(-1.0), SPS_ERR_VALUE, "weights[999] is negative");
            refused(offer(7, -1.0), SPS_ERR_VALUE, "negative");
        }
        refused(offer(-1, 1.0), SPS_ERR_INDEX, "negative");
        refused(reservoir.push(&ctx, i64::MAX, f64s(&[1.0; 2])), SPS_ERR_INDEX, "INT64_MAX");
        refused(reservoir.push_ones(&ctx, i64::MAX - 9, usize::MAX), SPS_ERR_INDEX, "INT64_MAX");
        let logits = sps_softmax(f64s(&[1.0]), 1.0);
        refused(reservoir.push(&ctx, 4, logits), SPS_ERR_ARGUMENT, "softmax");
        refused(reservoir.merge(&ctx, &other_k), SPS_ERR_ARGUMENT, "k = 4");
        refused(reservoir.merge(&ctx, &other_scheme), SPS_ERR_ARGUMENT, "schemes");
        refused(reservoir.merge(&ctx, &twin), SPS_ERR_ARGUMENT, "its own stream");
        refused(reservoir.merge(&ctx, &reservoir), SPS_ERR_ARGUMENT, "from overlaps into");
        assert_eq!((reservoir.save(), ctx.state()), before);

        let all = Reservoir::new(usize::MAX, scheme);
        refused(all.push_ones(&ctx, 0, usize::MAX / 4), SPS_ERR_MEMORY, "out of memory");
        assert_eq!(
            (all.save(), ctx.state()),
            (Reservoir::new(usize::MAX, scheme).save(), before.1)
        );
    }
}

#[test]
fn only_two_schemes_stream() {
    for scheme in
        [0, SPS_UNIFORM, SPS_WITH_REPLACEMENT, SPS_STRATIFIED, SPS_SYSTEMATIC, SPS_TOP_K, 8]
    {
        let mut handle = std::ptr::dangling_mut();
        refused(unsafe { sps_reservoir_new(1, scheme, &mut handle) }, SPS_ERR_ARGUMENT, "scheme");
        assert!(handle.is_null());
    }
}

#[test]
fn shards_are_remembered_through_merges_and_saving_in_bounded_memory() {
    for scheme in BOTH {
        let shard = |stream| Reservoir::of(&Ctx::on_stream(7, stream), 2, scheme, 0, &[1.0]);
        let (ctx, halves) = (Ctx::new(8), [0, 1].map(|_| Reservoir::new(2, scheme)));
        (0..4096).for_each(|stream| ok(halves[stream as usize % 2].merge(&ctx, &shard(stream))));
        ok(halves[0].merge(&ctx, &halves[1]));
        let all = Reservoir::load(&halves[0].save()).unwrap();
        for stream in 0..4096 {
            refused(all.merge(&ctx, &shard(stream)), SPS_ERR_ARGUMENT, "its own stream");
        }
        (4096..6000).for_each(|stream| ok(all.merge(&ctx, &shard(stream))));
        assert!(all.save().len() <= 80 + 24 * 2 + 8 * 4096);
        refused(all.merge(&ctx, &halves[1]), SPS_ERR_ARGUMENT, "its own stream");
    }
}

/// A giant has the chunk scaled down. Once it is taken, a rest that weighs less than 1 is summed
/// again as it is.
#[test]
fn signs_do_not_change_which_items_least_variance_keeps() {
    for (giant, unit) in [(1.0, 1.0), (1e300, 1.0), (1e300, 1e-6)] {
        let mut sizes = Ctx::new(1).exponentials(3000);
        sizes.iter_mut().for_each(|size| *size *= unit);
        sizes[1000] = giant;
        let signed =
            Vec::from_iter(sizes.iter().zip([-1.0, 1.0, -1.0].repeat(1000)).map(|(x, s)| x * s));
        let [plain, mixed] = [sizes, signed]
            .map(|numbers| Reservoir::of(&Ctx::new(2), 20, SPS_MIN_VARIANCE, 0, &numbers).ids());
        assert_eq!(plain, mixed);
    }
}
