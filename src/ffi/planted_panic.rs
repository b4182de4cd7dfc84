//! The real guard, around exports that each have a bug where a real one could.

use std::ffi::CStr;
use std::ptr::{dangling_mut, null_mut};
use std::sync::Barrier;

use super::claims::Claims;
use super::guard::{NO_CONTEXT, guard, guard_count, guard_new};
use super::*;
use crate::system::threads;

extern "C" fn after_drawing(ctx: *mut sps_context, count: *mut usize) -> sps_status {
    unsafe {
        guard_count(ctx, count, "count", |claims| {
            claims.context(ctx)?.attempt(|ctx| {
                ctx.uniform(&mut [0.0]);
                panic!("planted")
            })
        })
    }
}

extern "C" fn while_creating(out: *mut *mut sps_context) -> sps_status {
    unsafe { guard_new(out, |_| panic!("planted")) }
}

extern "C" fn on_another_thread() -> sps_status {
    let (both, caller) = (Barrier::new(2), std::thread::current().id());
    guard(NO_CONTEXT, |_| {
        threads::spread(2, 0..2, |_| {
            both.wait();
            assert!(std::thread::current().id() == caller, "planted");
        });
        Ok(())
    })
}

fn assert_reported(status: sps_status) {
    let message = unsafe { CStr::from_ptr(sps_last_error()) }.to_str().unwrap();
    assert_eq!(status, SPS_ERR_INTERNAL);
    assert!(message.starts_with("a bug in sparsample: planted"), "{message}");
}

#[test]
fn a_panic_comes_back_as_an_internal_error() {
    let ctx = sps_context_new(1, 0);
    let (mut count, mut handle) = (7, dangling_mut());
    let state = || unsafe { Claims::new().context(ctx) }.unwrap().state();
    let before = state();
    assert_reported(after_drawing(ctx, &mut count));
    assert_eq!((count, state()), (0, before));
    assert_reported(while_creating(&mut handle));
    assert_eq!(handle, null_mut());
    assert_reported(on_another_thread());
    unsafe { sps_context_free(ctx) };
}

/// Runs the test above in a process of its own, to see what it prints.
#[test]
fn a_panic_prints_only_if_the_hook_is_left_to_the_host() {
    let runner = std::env::var("SPARSAMPLE_TEST_RUNNER").unwrap_or_default();
    let mut command = std::process::Command::new("env");
    command.args(runner.split_whitespace()).arg(std::env::current_exe().unwrap());
    let output = command.args(["a_panic_comes_back", "--nocapture"]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"));
    assert_eq!(output.stderr.is_empty(), cfg!(feature = "silent-panics"));
}
