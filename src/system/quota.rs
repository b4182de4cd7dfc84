//! The CPU quota of the process's control group, in version 1 or 2 of Linux's interface.
//!
//! `std::thread::available_parallelism` reads the same files, but aborts when memory runs out. This
//! works on the stack. A file that is missing or not understood sets no limit.

use std::ffi::CStr;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::cancellation;

/// The most bytes in a path or a line.
const LONGEST: usize = 4096;

/// The quota in cores, rounded up, or `usize::MAX`. It is read once, since that takes some twenty
/// system calls, and a host may set the threads of a new context for every call.
pub fn cores() -> usize {
    static KNOWN: AtomicUsize = AtomicUsize::new(0);
    if KNOWN.load(Relaxed) == 0 {
        KNOWN.store(cancellation::postponed(read).max(1), Relaxed);
    }
    KNOWN.load(Relaxed)
}

#[derive(Clone, Copy)]
enum Version {
    One,
    Two,
}

fn read() -> usize {
    let mut least = usize::MAX;
    for_each_line(c"/proc/self/cgroup", |line| {
        let Some((version, group)) = membership(line) else { return };
        for_each_line(c"/proc/self/mountinfo", |mount| {
            least = least.min(under_mount(mount, version, group).unwrap_or(usize::MAX));
        });
    });
    least
}

/// The group in a line such as "4:cpu,cpuacct:/a/b" or "0::/a/b", if it may have a CPU quota.
fn membership(line: &str) -> Option<(Version, &str)> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    // Such a group lies outside our namespace, and so outside its mounts.
    if group.split('/').any(|name| name == "..") {
        return None;
    }
    match controllers {
        "" => Some((Version::Two, group)),
        _ => names_cpu(controllers).then_some((Version::One, group)),
    }
}

fn names_cpu(list: &str) -> bool {
    list.split(',').any(|name| name == "cpu")
}

/// The least quota of the group and its ancestors, among those that a line of mountinfo shows.
fn under_mount(line: &str, version: Version, group: &str) -> Option<usize> {
    let (mount, filesystem) = line.split_once(" - ")?;
    let mut filesystem = filesystem.split(' ');
    match (version, filesystem.next()?) {
        (Version::One, "cgroup") if names_cpu(filesystem.nth(1)?) => {}
        (Version::Two, "cgroup2") => {}
        _ => return None,
    }
    // A container often has only its own part of the hierarchy mounted: that below `root`.
    let mut mount = mount.split(' ');
    let (root, point) = (mount.nth(3)?, mount.next()?);
    let mut rest = group.bytes();
    if !unescaped(root.trim_end_matches('/')).all(|byte| rest.next() == Some(byte)) {
        return None;
    }
    let below = group.get(group.len() - rest.len()..)?.trim_end_matches('/');
    if !(below.is_empty() || below.starts_with('/')) {
        return None;
    }
    let ends = below.match_indices('/').map(|(end, _)| end).chain([below.len()]);
    ends.filter_map(|end| of_group(version, point, &below[..end])).min()
}

/// Mountinfo writes a space as `\040`, and likewise a tab, a newline and a backslash.
fn unescaped(field: &str) -> impl Iterator<Item = u8> {
    let mut bytes = field.bytes();
    std::iter::from_fn(move || match bytes.next()? {
        b'\\' => Some(bytes.by_ref().take(3).fold(0, |byte, digit| byte << 3 | digit & 7)),
        byte => Some(byte),
    })
}

fn of_group(version: Version, point: &str, group: &str) -> Option<usize> {
    // No limit is "max" or "-1", and neither parses.
    let number = |file: &str, word: usize| {
        let mut path = [0; LONGEST];
        let mut room = &mut path[..];
        for byte in unescaped(point).chain(group.bytes()).chain(file.bytes()) {
            room.write_all(&[byte]).ok()?;
        }
        let mut number: Option<usize> = None;
        for_each_line(CStr::from_bytes_until_nul(&path).ok()?, |line| {
            number = line.split(' ').nth(word).and_then(|word| word.parse().ok());
        });
        number.filter(|&number| number > 0)
    };
    let (quota, period) = match version {
        Version::One => (number("/cpu.cfs_quota_us", 0)?, number("/cpu.cfs_period_us", 0)?),
        Version::Two => (number("/cpu.max", 0)?, number("/cpu.max", 1)?),
    };
    Some(quota.div_ceil(period))
}

/// Skips lines that are not UTF-8 or are too long, as the mount of a container's layers can be.
fn for_each_line(path: &CStr, mut visit: impl FnMut(&str)) {
    // SAFETY: the path ends in a NUL. `File::open` would copy a long one to the heap.
    let mut file = match unsafe { libc::open(path.as_ptr(), libc::O_RDONLY | libc::O_CLOEXEC) } {
        ..0 => return,
        // SAFETY: nothing else owns the descriptor.
        descriptor => unsafe { File::from_raw_fd(descriptor) },
    };
    let (mut chunk, mut line, mut len) = ([0; 1024], [0; LONGEST], 0);
    while let Ok(count @ 1..) = file.read(&mut chunk) {
        for &byte in &chunk[..count] {
            if byte == b'\n' {
                if let Some(Ok(text)) = line.get(..len).map(str::from_utf8) {
                    visit(text);
                }
                len = 0;
            } else {
                if let Some(slot) = line.get_mut(len) {
                    *slot = byte;
                }
                len += 1;
            }
        }
    }
}
