//! Where one algorithm hands over to another. Both sides of each follow the same law, so moving one
//! changes speed and seeded results, and nothing else.
//!
//! Each comment ends with the arguments of `make bench-sweep SWEEP="..."` that show the times on both
//! sides of it, and the processor that it was set on. It is in the right place if they take no step.

/// From so many uniform numbers on, SFC64 repays its seeding.
///
/// `sample-stratified --n 100 --k 16,31,32,64`, on Zen 5.
pub const BULK_RANDOM: usize = 32;

/// Up to so many weights, their prefix sums are quicker to make and search than a tree over blocks. They
/// would be a little further, but every context has room for them.
///
/// `sample-with- --n 200,256,257,400 --k 1,10`, on Zen 5.
pub const SHORT_VECTOR: usize = 256;

/// Whether k ascending masses are found sooner by one sweep than by k descents.
///
/// `sample-stratified --n 64000 --k 2000,3000,3001,4000`, on Zen 5.
pub fn sweeps(k: usize, blocks: usize) -> bool {
    k > 3 * blocks
}

/// Whether k masses, one in each of k slices, are so many that it is quicker to count those in each item.
///
/// `sample-stratified --n 64000 --k 16000,31999,32000,64000`, on Zen 5.
pub fn counts_slices(k: usize, len: usize) -> bool {
    k >= 64 && k >= len / 2
}

/// Whether k independent draws are made sooner in ascending order, and then shuffled.
///
/// `sample-with- --n 1e6 --k 4000,7811,7812,16000`, on Zen 5.
pub fn sorts_draws(k: usize, blocks: usize) -> bool {
    k >= BULK_RANDOM && k >= blocks / 2
}

/// From so many distinct draws on, a race of all the items beats rejecting repeats. It lies between
/// the places for even weights, where rejection stays quicker, and for geometric ones.
///
/// `sample-without --n 1e3,1e6 --k 124,125,15880,15881`, on Zen 5.
pub fn race_from(len: usize) -> usize {
    (len / 8).min(256 + len / 64)
}

/// From so many distinct draws on, reading every leaf of a tree beats descending it.
///
/// `tree-without --n 1e3,1e6 --k 249,250,84832,84833`, on Zen 3.
pub fn tree_reads_all_from(len: usize) -> usize {
    (len / 4).min(1500 + len / 12)
}

/// The most deletions from a tree that cost less time and memory than a race of all its leaves. For
/// fewer draws than make a race, the one-shot call would be no faster than the tree.
///
/// `tree-without --n 1e6 --k 15880,15881,30000 --shape geometric`, on Zen 3.
pub fn most_tree_deletions(len: usize, k: usize) -> usize {
    if k < race_from(len) { k } else { len / 48 }
}

/// Up to so many descents of a tree go sooner one after another than as a batch.
///
/// `tree-stratified --n 1e3,1e6 --k 2,3,4,5,8`, on Zen 5.
pub const FEW_DESCENTS: usize = 3;

// These have no sweep; the rows of `make bench` that they name lie on both sides.

/// Up to so long, and for up to so many draws, rows are drawn from eight at a time. No more would fit
/// the mask of a row, or keep the order of its duels under least variance.
///
/// `make bench ROW=rows-`, on Zen 5.
pub const SHORT_ROW: usize = 64;

/// Up to so many changes of a tree go sooner one after another than level by level.
///
/// `make bench ROW=set-many`, on Zen 5.
pub const FEW_CHANGES: usize = 3;

/// From so many changes of a tree on, its nodes are summed eight at a time.
///
/// `make bench ROW=event` and `ROW=tree-replay`, on Zen 5.
pub const MANY_CHANGES: usize = 16;

/// Lines of memory that can be counted on to be in a near cache: 128 KiB.
///
/// `make bench ROW=tree-batch`, on Zen 3.
pub const CACHED_LINES: usize = 1 << 11;

/// Starting and joining a thread costs about as much as reading this many numbers.
///
/// The table of threads in `make bench`, on Zen 3.
pub const WORK_PER_THREAD: usize = 1 << 19;
