//! Sampling without replacement as a race (Efraimidis and Spirakis 2006). An item of weight w
//! arrives at the time Exp(1) / w, its key, and the sample is the k first to arrive.
//!
//! Few keys are ever drawn. The arrivals within a span of time are a Poisson process along the
//! cumulative weight, so an exponential jump leads from each to the next. Waiting has no memory, so
//! no jump is carried from one call to another: the items held are the whole state.

use super::chunk::{Block, Chunk};
use super::heap::{self, Ranked};
use super::wide::Wide;
use super::{Item, make_room};
use crate::error::{Result, fail};
use crate::random::Rng;
use crate::saved::{Reader, Writer};
use crate::simd::{Line, TILE, dispatch, flat, flat_mut, math, pow2};
use crate::system::memory;

/// With more arrivals than this due in a block, it is cheaper to time each of its items.
const CROWDED: f64 = 12.0;
/// A selection over all entries costs about as much as putting one in this many into the heap.
const HEAP_SHARE: usize = 24;

#[derive(Clone, Copy, Default)]
struct Entry {
    key: Wide,
    item: Item,
}

impl Ranked for Entry {
    #[inline]
    fn rank(&self) -> u64 {
        self.key.0
    }
}

/// The block in which a jump from the start of `block` ends, or an earlier one that is crowded; and what
/// is left of the jump. Out of line, it keeps its numbers in registers.
#[inline(never)]
fn pass_over(sums: &[f64], mut block: usize, rate: f64, mut jump: f64) -> (usize, f64) {
    while let Some(due) = sums.get(block).map(|sum| sum * rate)
        && due <= jump
        && due <= CROWDED
    {
        (block, jump) = (block + 1, jump - due);
    }
    (block, jump)
}

pub struct Jumps {
    k: usize,
    /// Once there are k, the last to arrive is at the front. Within a call, candidates follow them.
    entries: Vec<Entry>,
    /// Whether the first k are a heap. Large pushes never need one.
    is_heap: bool,
}

impl Jumps {
    pub fn new(k: usize) -> Self {
        Self { k, entries: Vec::new(), is_heap: false }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The most entries that there are within a call.
    fn limit(&self) -> usize {
        self.k.saturating_mul(2)
    }

    /// Comes before each call that brings `more` items.
    #[inline]
    pub fn reserve(&mut self, more: usize) -> Result<()> {
        let limit = self.limit();
        make_room(&mut self.entries, more, limit)
    }

    /// No later key can be among the first k.
    #[inline]
    fn deadline(&self) -> Wide {
        if self.len() < self.k { Wide::MAX } else { self.entries[0].key }
    }

    #[inline]
    fn enter(&mut self, entry: Entry) {
        if entry.key < self.deadline() {
            self.entries.push(entry);
            if self.len() == self.k || self.len() == self.limit() {
                self.select();
            }
        }
    }

    fn select(&mut self) {
        self.entries.select_nth_unstable_by_key(self.k - 1, |entry| entry.key);
        self.entries.truncate(self.k);
        self.entries.swap(0, self.k - 1);
        self.is_heap = false;
    }

    /// Puts an early entry in place of the last to arrive.
    fn replace_last(&mut self, entry: Entry) -> Entry {
        let held = &mut self.entries[..self.k];
        if !std::mem::replace(&mut self.is_heap, true) {
            heap::build(held);
        }
        let last = std::mem::replace(&mut held[0], entry);
        heap::sink(held, 0);
        last
    }

    /// Ends a call with at most k entries.
    fn trim(&mut self) {
        if self.len().saturating_sub(self.k) > self.k / HEAP_SHARE {
            self.select();
        }
        while self.len() > self.k {
            if let Some(entry) = self.entries.pop().filter(|entry| entry.key < self.deadline()) {
                self.replace_last(entry);
            }
        }
    }

    /// The deadline, if the sample is full and that is a normal double.
    #[cfg_attr(optimised, inline(always))]
    pub fn ordinary_deadline(&self) -> Option<f64> {
        self.entries.first().filter(|_| self.len() == self.k)?.key.normal()
    }

    /// Returns the id that is left out, if any.
    pub fn offer(&mut self, item: Item, rng: &mut Rng) -> Option<i64> {
        self.time(item, rng.open_uniform())
    }

    /// `offer`, with the item's uniform number.
    #[inline(never)]
    pub fn time(&mut self, item: Item, uniform: f64) -> Option<i64> {
        let weight = Wide::of(item.value);
        let entry = Entry { key: Wide::of(-libm::log1p(-uniform)) / weight, item };
        if self.len() < self.k {
            self.enter(entry);
            None
        } else if entry.key < self.deadline() {
            Some(self.replace_last(entry).item.id)
        } else {
            Some(item.id)
        }
    }

    /// Runs the clock in rounds, each about long enough for the arrivals that are still needed. So
    /// a chunk yields little more than k candidates, in whatever order its weights come.
    pub fn push(&mut self, chunk: &mut Chunk, rng: &mut Rng) {
        let (mut start, mut needed, mut stretch) = (Wide::ZERO, self.k, 0.25f64);
        while chunk.total() > 0.0 {
            let due = (needed as f64 + 3.0 * (needed as f64).sqrt()) * stretch.max(1.0);
            let rate = due / chunk.total();
            let span = Wide::of(rate) / chunk.unit();
            let round = Round { start, span, rate };
            needed = needed.saturating_sub(self.run(&round, chunk, rng));
            start = start + span;
            if needed == 0 || self.deadline() <= start {
                break;
            }
            // Heavy items soak up the arrivals, so steep weights need ever longer rounds.
            stretch = (stretch * 4.0).min(pow2(100));
            chunk.resum();
        }
        self.trim();
    }

    /// Enters the items that arrive within a round, and counts them.
    fn run(&mut self, round: &Round, chunk: &mut Chunk, rng: &mut Rng) -> usize {
        let (mut tile, mut waits) = (Block::default(), Exponentials::default());
        let (mut block, mut arrivals, mut jump) = (0, 0, rng.exponential());
        let mut deadline = self.deadline();
        let mut part = round.until(deadline);
        loop {
            if deadline != self.deadline() {
                deadline = self.deadline();
                part = round.until(deadline);
            }
            // A jump is measured in arrivals due, so it outlasts a change of rate.
            (block, jump) = pass_over(chunk.sums(), block, part.rate, jump);
            let Some(due) = chunk.sums().get(block).map(|sum| sum * part.rate) else {
                return arrivals;
            };
            chunk.open(block, &mut tile);
            let len = TILE.min(chunk.len() - block * TILE);
            let mut arrive = |place: usize, fraction: f64| {
                let (id, value) = chunk.take(block * TILE + place);
                let key = part.start + part.span * Wide::of(fraction);
                self.enter(Entry { key, item: Item { id, value } });
                arrivals += 1;
            };
            if due > CROWDED {
                // The jump passes over this block as if it were not there.
                for (place, weight) in flat(&tile.weights)[..len].iter().enumerate() {
                    let wait = waits.next(rng);
                    if wait < weight * part.rate {
                        arrive(place, wait / (weight * part.rate));
                    }
                }
            } else {
                // An item that is hit several times arrives at the earliest.
                let mut hit = (tile.locate(jump / due), rng.open_uniform());
                jump += waits.next(rng);
                while jump < due {
                    let next = (tile.locate(jump / due), rng.open_uniform());
                    if next.0 == hit.0 {
                        hit.1 = hit.1.min(next.1);
                    } else {
                        arrive(hit.0, hit.1);
                        hit = next;
                    }
                    jump += waits.next(rng);
                }
                arrive(hit.0, hit.1);
                jump -= due;
            }
            block += 1;
        }
    }

    /// `len` items of weight 1, in geometric skips (Li 1994).
    pub fn push_unweighted(&mut self, first_id: i64, len: usize, rng: &mut Rng) {
        let mut index = 0usize;
        loop {
            let deadline = self.deadline().get();
            index = index.saturating_add((rng.exponential() / deadline) as usize);
            if index >= len {
                return self.trim();
            }
            let key = -libm::log1p(rng.open_uniform() * libm::expm1(-deadline));
            let item = Item { id: first_id + index as i64, value: 1.0 };
            self.enter(Entry { key: Wide::of(key), item });
            index += 1;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.entries.iter().for_each(|&entry| self.enter(entry));
        self.trim();
    }

    /// In draw order.
    pub fn get(&self, ids: &mut [i64], values: Option<&mut [f64]>) -> Result<()> {
        let mut entries = memory::copied(&self.entries)?;
        entries.sort_unstable_by_key(|entry| entry.key);
        super::spill(entries.iter().map(|entry| entry.item), ids, values);
        Ok(())
    }

    pub fn saved_bytes(&self) -> usize {
        8 + (8 + Item::SAVED_BYTES) * self.len()
    }

    pub fn write(&self, payload: &mut Writer) {
        payload.u64(self.len() as u64);
        for entry in &self.entries {
            payload.u64(entry.key.0);
            entry.item.write(payload);
        }
    }

    pub fn read(k: usize, payload: &mut Reader) -> Result<Self> {
        let mut entries = memory::filled(Entry::default(), payload.count(8 + Item::SAVED_BYTES)?)?;
        for entry in &mut entries {
            *entry = Entry { key: Wide(payload.u64()?), item: Item::read(payload)? };
            if entry.item.value.is_sign_negative() || entry.key == Wide::MAX {
                return fail!(Format, "the saved reservoir has an impossible weight or key");
            }
        }
        if entries.len() == k && entries.iter().any(|entry| entry.key > entries[0].key) {
            return fail!(Format, "the saved reservoir does not begin with its largest key");
        }
        Ok(Self { k, entries, is_heap: false })
    }
}

/// A span of time, in which `rate` arrivals are due for each unit of a chunk's weight.
struct Round {
    start: Wide,
    span: Wide,
    rate: f64,
}

impl Round {
    /// The part of the round that comes before `deadline`.
    fn until(&self, deadline: Wide) -> Self {
        let share = (deadline.over(self.span) - self.start.over(self.span)).clamp(0.0, 1.0);
        Self { start: self.start, span: self.span * Wide::of(share), rate: self.rate * share }
    }
}

/// Exp(1) numbers, made several vectors at a time.
#[derive(Default)]
struct Exponentials {
    lines: [Line; 4],
    left: usize,
}

impl Exponentials {
    #[cfg_attr(optimised, inline(always))]
    fn next(&mut self, rng: &mut Rng) -> f64 {
        if self.left == 0 {
            self.refill(rng);
        }
        self.left -= 1;
        flat(&self.lines)[self.left]
    }

    fn refill(&mut self, rng: &mut Rng) {
        flat_mut(&mut self.lines).fill_with(|| rng.open_uniform());
        dispatch!(simd => for line in &mut self.lines {
            line.store(-math::ln(line.load(simd)));
        });
        self.left = flat(&self.lines).len();
    }
}
