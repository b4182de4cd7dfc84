//! Damaged or forged bytes are refused, or give a reservoir that can be pushed to, merged and saved.

#![no_main]

use std::ptr::null_mut;

use sparsample::*;
use sparsample_fuzz::*;

fn load(bytes: &[u8], allowed: &[sps_status]) -> Option<*mut sps_reservoir> {
    let mut reservoir = null_mut();
    let status = unsafe { sps_reservoir_load(bytes.as_ptr(), bytes.len(), &mut reservoir) };
    expect(status, allowed).then_some(reservoir)
}

unsafe fn push(ctx: &RawContext, reservoir: *mut sps_reservoir, runs: &Runs) {
    let weights = runs.numbers();
    let view = sps_f64(weights.as_ptr(), weights.len());
    expect(unsafe { sps_reservoir_push(ctx.0, reservoir, 0, view) }, &[SPS_OK, SPS_ERR_VALUE]);
}

/// Its sample is sound, and its bytes load and save again as they are.
unsafe fn check(reservoir: *const sps_reservoir) {
    unsafe {
        let len = sps_reservoir_len(reservoir);
        let (mut ids, mut values, mut count) = (vec![0; len], vec![0.0; len], 0);
        let status =
            sps_reservoir_get(reservoir, ids.as_mut_ptr(), values.as_mut_ptr(), &mut count);
        if expect(status, &[SPS_OK, SPS_ERR_OVERFLOW]) {
            assert!(count == len && ids.iter().all(|&id| id >= 0));
            assert!(values.iter().all(|value| value.is_finite() && *value != 0.0));
        }
        let bytes = saved(sps_reservoir_save, reservoir);
        let again = load(&bytes, &[SPS_OK]).unwrap();
        assert_eq!(saved(sps_reservoir_save, again), bytes);
        sps_reservoir_free(again);
    }
}

libfuzzer_sys::fuzz_target!(|input: (u8, bool, u16, [Runs; 3], Damage)| unsafe {
    let (k, varopt, unweighted, [before, after, elsewhere], damage) = input;
    let scheme = if varopt { SPS_MIN_VARIANCE } else { SPS_WITHOUT_REPLACEMENT };
    let ctx = RawContext::new(k);
    let [original, shard] = [before, elsewhere].map(|runs| {
        let mut reservoir = null_mut();
        ok(sps_reservoir_new(k.into(), scheme, &mut reservoir));
        push(&ctx, reservoir, &runs);
        reservoir
    });
    check(original);

    let bytes = damage.apply(saved(sps_reservoir_save, original));
    if let Some(loaded) = load(&bytes, &[SPS_OK, SPS_ERR_FORMAT]) {
        check(loaded);
        expect(sps_reservoir_merge(ctx.0, shard, loaded), &[SPS_OK, SPS_ERR_ARGUMENT]);
        check(shard);
        push(&ctx, loaded, &after);
        ok(sps_reservoir_push_unweighted(ctx.0, loaded, 0, unweighted.into()));
        ok(sps_reservoir_offer(ctx.0, loaded, 0, 1.0, null_mut()));
        check(loaded);
        sps_reservoir_free(loaded);
    }
    sps_reservoir_free(original);
    sps_reservoir_free(shard);
});
