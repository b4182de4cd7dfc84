//! In a library that came by `dlopen`, glibc allocates thread-local storage at its first use, and ends
//! the process if it cannot. So the message hangs from a pthread key, and any step may fail.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicI32, AtomicU32};

use super::Text;
use crate::error::MESSAGE_BYTES;

/// Its values come from `malloc`. Its destructor is the C library's `free`, which outlives us.
static KEY: AtomicU32 = AtomicU32::new(NO_KEY);
const NO_KEY: libc::pthread_key_t = libc::pthread_key_t::MAX;

/// For a thread that could get no memory or no key. Nothing tells us when that thread ends, so
/// a spare is taken for good.
struct Spare {
    /// The kernel's number for the thread, or 0. A `pthread_t` would pass to the next thread.
    owner: AtomicI32,
    text: UnsafeCell<Text>,
}

// SAFETY: only the owner touches `text`.
unsafe impl Sync for Spare {}

/// Taken in order.
static SPARES: [Spare; 64] =
    [const { Spare { owner: AtomicI32::new(0), text: UnsafeCell::new([0; MESSAGE_BYTES]) } }; 64];

pub fn make() -> Option<*mut Text> {
    allocate().or_else(take_spare)
}

pub fn own() -> Option<*mut Text> {
    value_of(KEY.load(Acquire)).or_else(|| {
        let mut taken = SPARES.iter().take_while(|spare| spare.owner.load(Relaxed) != 0);
        let mut me = None;
        taken
            .find(|spare| spare.owner.load(Relaxed) == *me.get_or_insert_with(thread_number))
            .map(|spare| spare.text.get())
    })
}

fn value_of(key: libc::pthread_key_t) -> Option<*mut Text> {
    // SAFETY: the key is ours.
    let value = (key != NO_KEY).then(|| unsafe { libc::pthread_getspecific(key) })?;
    (!value.is_null()).then_some(value.cast())
}

fn allocate() -> Option<*mut Text> {
    let key = key()?;
    // SAFETY: the key is ours, and the block goes either to it or back to `free`.
    unsafe {
        let block = libc::malloc(MESSAGE_BYTES);
        if !block.is_null() && libc::pthread_setspecific(key, block) == 0 {
            return Some(block.cast());
        }
        libc::free(block);
    }
    None
}

/// Made at the first failure, and without a lock, which `fork` could leave held.
fn key() -> Option<libc::pthread_key_t> {
    let mut key = KEY.load(Acquire);
    if key != NO_KEY {
        return Some(key);
    }
    // SAFETY: `free` suits the values, and a key that loses the race has none.
    unsafe {
        if libc::pthread_key_create(&mut key, Some(libc::free)) != 0 {
            return None;
        }
        if let Err(first) = KEY.compare_exchange(NO_KEY, key, AcqRel, Acquire) {
            libc::pthread_key_delete(key);
            key = first;
        }
    }
    Some(key)
}

fn take_spare() -> Option<*mut Text> {
    let me = thread_number();
    let take = |spare: &&Spare| spare.owner.compare_exchange(0, me, Relaxed, Relaxed).is_ok();
    SPARES.iter().find(take).map(|spare| spare.text.get())
}

fn thread_number() -> i32 {
    // SAFETY: it takes no argument. glibc has a wrapper only since 2.30.
    unsafe { libc::syscall(libc::SYS_gettid) as i32 }
}

/// A process has only 1024 keys, so each `dlclose` must give ours back. The messages of other
/// threads then leak: this also runs at `exit`, when those may still be reading them.
extern "C" fn release_key() {
    let key = KEY.swap(NO_KEY, AcqRel);
    // SAFETY: the key is ours, and its value is this thread's block.
    unsafe {
        if let Some(block) = value_of(key) {
            libc::free(block.cast());
        }
        if key != NO_KEY {
            libc::pthread_key_delete(key);
        }
    }
}

// The priority puts it after the destructors of a program that links us statically.
#[used]
#[unsafe(link_section = ".fini_array.00100")]
static AT_UNLOAD: extern "C" fn() = release_key;
