//! The generator and its state.

#![allow(clippy::undocumented_unsafe_blocks)]

mod support;

use sparsample::*;
use support::*;

#[test]
fn a_state_can_be_set_to_give_the_extreme_numbers() {
    assert_eq!(Ctx::about_to_give(0).uniforms(1), [0.0]);
    assert_eq!(Ctx::about_to_give(u64::MAX).uniforms(1), [1f64.next_down()]);
}

#[test]
fn a_restored_state_repeats_its_numbers() {
    let (first, second) = (Ctx::new(1), Ctx(sps_context_from_entropy()));
    assert_ne!(first.state(), second.state());
    ok(unsafe { sps_context_set_state(second.0, first.state().as_ptr()) });
    assert_eq!(first.uniforms(9), second.uniforms(9));
}

#[test]
fn a_seeded_context_is_as_new_whatever_it_did_before() {
    let (used, weights) = (Ctx::new(9).with_threads(3), Ctx::new(2).exponentials(3000));
    let mut tree = std::ptr::null_mut();
    ok(unsafe { sps_tree_new(f64s(&weights), &mut tree) });
    // It ends with single draws from a tree, for which a context works ahead.
    let work = |ctx: &Ctx| {
        let mut drawn = vec![0; 500];
        let (batch, singles) = drawn.split_at_mut(100);
        singles[..200].iter_mut().for_each(|slot| ok(unsafe { sps_tree_draw(ctx.0, tree, slot) }));
        let out = batch.as_mut_ptr();
        ok(unsafe { sps_sample(ctx.0, f64s(&weights), 100, SPS_MIN_VARIANCE, out, &mut 0) });
        singles[200..].iter_mut().for_each(|slot| ok(unsafe { sps_tree_draw(ctx.0, tree, slot) }));
        (drawn, ctx.state())
    };
    for (seed, stream) in [(0, 0), (0, 0), (1, 2), (2, 1), (u64::MAX, u64::MAX)] {
        let new = Ctx::on_stream(seed, stream);
        ok(unsafe { sps_context_seed(used.0, seed, stream) });
        assert_eq!(used.state(), new.state());
        assert_eq!(work(&used), work(&new));
    }
    unsafe { sps_tree_free(tree) };
    refused(unsafe { sps_context_seed(std::ptr::null_mut(), 1, 2) }, SPS_ERR_ARGUMENT, "NULL");
}

#[test]
fn numbers_in_bulk_are_those_that_come_one_by_one() {
    let (bulk, single) = (Ctx::on_stream(3, 4), Ctx::on_stream(3, 4));
    for len in (0..70).chain([1000]) {
        assert_eq!(bulk.uniforms(len), Vec::from_iter((0..len).map(|_| single.uniforms(1)[0])));
    }
}

#[test]
fn an_even_increment_is_refused() {
    let ctx = Ctx::new(1);
    let before = ctx.state();
    let status = unsafe { sps_context_set_state(ctx.0, [1, 2, 3, 4].as_ptr()) };
    refused(status, SPS_ERR_ARGUMENT, "state[3] is even");
    assert_eq!(ctx.state(), before);
}

#[test]
fn neighbouring_seeds_and_streams_are_independent() {
    for (seed_step, stream_step) in [(1, 0), (0, 1), (0, 1 << 63)] {
        let mut counts = [0; 64];
        for seed in 0..40_000 {
            let octant =
                |seed, stream| (Ctx::on_stream(seed, stream).uniforms(1)[0] * 8.0) as usize;
            counts[8 * octant(2 * seed, 0) + octant(2 * seed + seed_step, stream_step)] += 1;
        }
        stats::frequencies(&counts, &[1.0; 64]).unwrap();
    }
}

/// `make test` reads what this prints.
#[test]
fn the_level_has_a_name() {
    let lower = match unsafe { std::ffi::CStr::from_ptr(sps_simd_level()) }.to_str().unwrap() {
        "avx512" => "avx2 baseline",
        "avx2" => "baseline",
        "baseline" | "neon" | "simd128" | "portable" => "",
        unknown => panic!("{unknown} is not in the header"),
    };
    println!("\nlower levels: {lower}");
}
