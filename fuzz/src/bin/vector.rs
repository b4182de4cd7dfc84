//! Every call that takes one vector, on numbers of any scale.

#![no_main]

use std::ptr::null_mut;

use sparsample::*;
use sparsample_fuzz::*;

fn summarise(ctx: &RawContext, input: &Typed) {
    let Typed { view, ref numbers, reading, .. } = *input;
    let (mut log_total, mut effective_size) = (0.0, 0.0);
    ok(unsafe { sps_summary(ctx.0, view, &mut log_total, &mut effective_size) });
    let Some(&top) = reading.ranking(numbers).first() else {
        return assert_eq!((log_total, effective_size), (f64::NEG_INFINITY, 0.0));
    };
    let log_largest = match reading {
        Reading::Plain => numbers[top as usize].ln(),
        Reading::Softmax(temperature) => numbers[top as usize] / temperature,
    };
    let shares = reading.shares(numbers);
    let expected = log_largest - shares[top as usize].ln();
    let tolerance = 1e-5 + 1e-12 * expected.abs().min(f64::MAX);
    assert!(log_total == expected || (log_total - expected).abs() < tolerance, "{log_total}");
    let squares: f64 = shares.iter().map(|share| share * share).sum();
    assert!((effective_size * squares - 1.0).abs() < 1e-5, "{effective_size}");
}

fn draw(ctx: &RawContext, input: &Typed, k: usize, scheme: sps_scheme) {
    let Typed { view, ref numbers, reading, .. } = *input;
    let valid = numbers.iter().all(|&number| reading.allows(number, false));
    let allowed = [if valid { SPS_OK } else { SPS_ERR_VALUE }];
    let (drawable, mut indices, mut count) = (reading.drawable(numbers), vec![0; k], 0);
    unsafe {
        if !expect(sps_sample(ctx.0, view, k, scheme, indices.as_mut_ptr(), &mut count), &allowed) {
            return;
        }
        reading.check_draws(numbers, k, scheme, &indices[..count]);
        summarise(ctx, input);

        // Exact inclusion without replacement is slow.
        if scheme != SPS_WITHOUT_REPLACEMENT || numbers.len() * k < 2000 {
            let mut rates = vec![0.0; numbers.len()];
            ok(sps_inclusion(ctx.0, view, k, scheme, rates.as_mut_ptr()));
            assert!(rates.iter().all(|rate| (0.0..=1.0).contains(rate)));
            let surplus = rates.iter().sum::<f64>() / count.max(1) as f64 - count.min(1) as f64;
            assert!(surplus < 1e-6 && (surplus > -1e-6 || !is_distinct(scheme)), "{surplus}");
        }

        let mut alias = null_mut();
        let allowed = [if drawable.contains(&true) { SPS_OK } else { SPS_ERR_EMPTY }];
        if expect(sps_alias_new(view, &mut alias), &allowed) {
            ok(sps_alias_sample(ctx.0, alias, k, indices.as_mut_ptr()));
            check_sample(&drawable, k, SPS_WITH_REPLACEMENT, &indices);
            sps_alias_free(alias);
        }
    }
}

type Groups = unsafe extern "C" fn(
    *mut sps_context,
    sps_vector,
    usize,
    usize,
    *mut u8,
    sps_buffer,
) -> sps_status;

fn sparsify(ctx: &RawContext, input: &Typed, k: usize, scheme: sps_scheme, group: usize) {
    let Typed { view, ref numbers, reading, .. } = *input;
    let valid = numbers.iter().all(|&number| reading.allows(number, true));
    let bound = numbers.iter().map(|number| number.abs()).sum::<f64>() * numbers.len() as f64;
    let allowed: &[_] = match valid {
        false => &[SPS_ERR_VALUE],
        true if bound < 0.999 * f64::MAX || reading.is_softmax() => &[SPS_OK],
        true => &[SPS_OK, SPS_ERR_OVERFLOW],
    };
    let (mut indices, mut values, mut count) = (vec![0; k], vec![0.0; k], 0);
    let out = sps_f64_out(values.as_mut_ptr(), k);
    let status =
        unsafe { sps_sparsify(ctx.0, view, k, scheme, indices.as_mut_ptr(), out, &mut count) };
    if expect(status, allowed) {
        reading.check_estimate(numbers, k, scheme, (&indices[..count], &values[..count]));
    }
    if !valid || reading.is_softmax() {
        return;
    }

    // 2 of 4 has a path of its own, which one pair in a thousand would reach.
    let (keep, group) = if group > 224 && group % 2 == 1 { (2, 4) } else { (1 + k % group, group) };
    let groups = numbers.len() / group;
    let (mut positions, mut values) = (vec![0; groups * keep], vec![0.0; groups * keep]);
    let view = sps_vector { len: groups * group, ..view };
    let out = sps_f64_out(values.as_mut_ptr(), values.len());
    let (verb, scheme) = match scheme {
        SPS_TOP_K => (sps_prune_groups as Groups, SPS_TOP_K),
        _ => (sps_sparsify_groups as Groups, SPS_MIN_VARIANCE),
    };
    let status = unsafe { verb(ctx.0, view, keep, group, positions.as_mut_ptr(), out) };
    if expect(status, allowed) {
        let kept = positions.chunks(keep).zip(values.chunks(keep));
        for (numbers, (positions, values)) in numbers.chunks(group).zip(kept) {
            assert!(positions.is_sorted_by(|a, b| a < b));
            let pairs = positions.iter().map(|&at| i64::from(at)).zip(values.iter().copied());
            let (indices, values): (Vec<_>, Vec<_>) = pairs.filter(|pair| pair.1 != 0.0).unzip();
            reading.check_estimate(numbers, keep, scheme, (&indices, &values));
        }
    }
}

/// The packed calls give what those for any pattern do.
fn two_of_four(seed: u8, view: sps_vector) {
    let view = sps_vector { len: view.len / 4 * 4, ..view };
    let packed = [sps_sparsify_2_4, sps_prune_2_4];
    for (any, packed) in [sps_sparsify_groups as Groups, sps_prune_groups].into_iter().zip(packed) {
        let (mut positions, mut metadata) = (vec![0; view.len / 2], vec![0; view.len.div_ceil(8)]);
        let [mut due, mut values] = [(); 2].map(|()| vec![0f32; view.len / 2]);
        let [first, second] = [&mut due, &mut values].map(|v| sps_f32_out(v.as_mut_ptr(), v.len()));
        let [one, other] = [seed; 2].map(RawContext::new);
        let status = unsafe { any(one.0, view, 2, 4, positions.as_mut_ptr(), first) };
        if expect(unsafe { packed(other.0, view, metadata.as_mut_ptr(), second) }, &[status]) {
            let unpacked = metadata.iter().flat_map(|byte| [0, 2, 4, 6].map(|at| byte >> at & 3));
            assert!(values == due && unpacked.take(positions.len()).eq(positions));
        }
    }
}

/// It leaves what `sps_sparsify` gives, or after a failure the vector.
fn in_place(seed: u8, numbers: &[f64], k: usize, scheme: sps_scheme) {
    let (mut indices, mut values, mut count) = (vec![0; k], vec![0.0; k], 0);
    let (view, out) =
        (sps_f64(numbers.as_ptr(), numbers.len()), sps_f64_out(values.as_mut_ptr(), k));
    let ([one, other], mut seen, mut due) =
        ([seed; 2].map(RawContext::new), numbers.to_vec(), numbers.to_vec());
    let status =
        unsafe { sps_sparsify(one.0, view, k, scheme, indices.as_mut_ptr(), out, &mut count) };
    let vector = sps_f64_out(seen.as_mut_ptr(), seen.len());
    if expect(unsafe { sps_sparsify_in_place(other.0, vector, k, scheme) }, &[status]) {
        due.fill(0.0);
        indices[..count].iter().zip(values).for_each(|(&at, value)| due[at as usize] = value);
    }
    assert!(seen.iter().zip(due).all(|(seen, due)| seen.to_bits() == due.to_bits()));
}

libfuzzer_sys::fuzz_target!(|input: ([u8; 4], u16, Option<Number>, Runs)| {
    let ([seed, code, dtype, group], k, temperature, runs) = input;
    let (ctx, input) = (RawContext::new(seed), Typed::new(&runs, dtype, temperature));
    let k = 1 + usize::from(k) % (input.numbers.len() + 3);
    draw(&ctx, &input, k, scheme(code));
    sparsify(&ctx, &input, k, scheme(code), 1 + usize::from(group));
    two_of_four(seed, input.view);
    in_place(seed, &input.numbers, k, scheme(code));
});
