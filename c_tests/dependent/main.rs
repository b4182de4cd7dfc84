//! A Rust program that depends on the crate. `.ci/checks/dependency.sh` builds it unoptimised.

use std::sync::Mutex;
use std::{panic, ptr, thread};

use sparsample::*;

fn the_example_of_the_readme() {
    let mut ctx = Context::new(42, 0);
    let v = [0.99, -0.005, 0.005, 0.0, 0.0];
    let (mut indices, mut values) = ([0; 2], [0f64; 2]);
    ctx.sparsify(&v, 2, Scheme::MinVariance, &mut indices, &mut values).unwrap();
    assert!([([0, 1], [0.99, -0.01]), ([0, 2], [0.99, 0.01])].contains(&(indices, values)));
}

/// Enough work for a second thread, through the Rust interface and through the C one.
fn threaded_calls() {
    let mut weights = vec![0f32; 1 << 21];
    weights[77] = 1.0;
    let (mut ctx, mut drawn) = (Context::new(1, 0), [0]);
    ctx.set_threads(2);
    ctx.sample(&weights[..], 1, Scheme::WithReplacement, &mut drawn).unwrap();
    assert_eq!(drawn, [77]);

    let (ctx, mut index) = (sps_context_new(1, 0), 0);
    let view = sps_f32(weights.as_ptr(), weights.len());
    // SAFETY: the context is live until it is freed, and `index` is the one slot that is needed.
    unsafe {
        assert_eq!(sps_context_set_threads(ctx, 2), SPS_OK);
        let status = sps_sample(ctx, view, 1, SPS_WITH_REPLACEMENT, &mut index, ptr::null_mut());
        assert_eq!((status, index), (SPS_OK, 77));
        sps_context_free(ctx);
    }
}

fn threads_alive() -> usize {
    std::fs::read_dir("/proc/self/task").unwrap().count()
}

/// The hook gets the message of each of the host's panics, and is still in place afterwards.
fn the_panic_hook_stays_the_hosts() {
    static HEARD: Mutex<Vec<String>> = Mutex::new(Vec::new());
    // A closure that captures something has an address of its own.
    let heard = &HEARD;
    let hook = Box::new(move |info: &panic::PanicHookInfo| {
        heard.lock().unwrap().extend(info.payload().downcast_ref::<String>().cloned());
    });
    let address = ptr::from_ref(&*hook);
    panic::set_hook(hook);

    let (mut said, mut beside_a_worker) = (Vec::new(), 0);
    let mut succeeded = true;
    // The library's thread may not be scheduled beside this one at the first attempt.
    for _ in 0..20 {
        let caller = thread::spawn(threaded_calls);
        while !caller.is_finished() {
            let (before, message) = (threads_alive(), format!("panic {}", said.len()));
            said.push(message.clone());
            panic::catch_unwind(|| panic::panic_any(message)).unwrap_err();
            // This thread, the caller, and one of the library's.
            beside_a_worker += usize::from(before > 2 && threads_alive() > 2);
            thread::sleep(std::time::Duration::from_micros(200));
        }
        succeeded &= caller.join().is_ok();
        if beside_a_worker > 0 {
            break;
        }
    }

    assert!(ptr::addr_eq(&*panic::take_hook(), address), "the hook was replaced");
    assert!(succeeded, "a threaded call failed");
    assert!(beside_a_worker > 0, "no panic met a thread of the library");
    assert!(*HEARD.lock().unwrap() == said, "a message was swallowed");
}

fn main() {
    // First, so that the library's very first call comes after the hook is set. Stacks of 2 MiB that
    // this leaves behind are too large for the C library to reuse for one of 256 KiB.
    the_panic_hook_stays_the_hosts();
    let small = thread::Builder::new().stack_size(256 << 10);
    small.spawn(the_example_of_the_readme).unwrap().join().unwrap();
}
