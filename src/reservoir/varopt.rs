//! VarOpt (Cohen, Duffield, Kaplan, Lund and Thorup 2009): k items, each held with probability
//! min(1, |value| / threshold), no two positively correlated.
//!
//! Such a sample of such samples is one of their union. So every call is the same step: find the
//! threshold over what is held and what arrives, let the newly light items duel for the slots, and
//! make room for the winners by evicting from the pool at random.

use super::chunk::{Block, Chunk};
use super::heap::{self, Ranked};
use super::pivot::Pivot;
use super::wide::Wide;
use super::{Item, make_room};
use crate::error::{Result, fail};
use crate::random::Rng;
use crate::saved::{Reader, Writer};
use crate::simd::tile::above;
use crate::simd::{LANES, TILE, set_bits};
use crate::sums::Probes;
use crate::system::memory;

const SIGN: u64 = 1 << 63;

/// The least magnitude comes first.
impl Ranked for Item {
    #[inline]
    fn rank(&self) -> u64 {
        !self.value.abs().to_bits()
    }
}

/// An item that stands for the threshold: its id, with its sign in the top bit.
#[derive(Clone, Copy, Default)]
struct Light(u64);

impl Light {
    #[inline]
    fn new((id, value): (i64, f64)) -> Self {
        Self(id as u64 | value.to_bits() & SIGN)
    }

    #[inline]
    fn id(self) -> i64 {
        (self.0 & !SIGN) as i64
    }
}

pub struct VarOpt {
    k: usize,
    /// The items that were sure to be held, as a heap.
    heavy: Vec<Item>,
    /// The others. It is empty until more than k have come; from then on the two hold k together.
    pool: Vec<Light>,
    /// The sum of the magnitudes of all that has been seen, the heavy items aside.
    mass: Wide,
}

/// A step whose threshold is known.
struct Step {
    threshold: Wide,
    /// How many items stay heavy. The rest of that list have turned light.
    heavy: usize,
    /// The size of the pool before the step. Winners are put behind these.
    veterans: usize,
}

impl VarOpt {
    pub fn new(k: usize) -> Self {
        Self { k, heavy: Vec::new(), pool: Vec::new(), mass: Wide::ZERO }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.heavy.len() + self.pool.len()
    }

    #[inline]
    fn threshold(&self) -> Wide {
        self.mass / Wide::count(self.pool.len())
    }

    /// The most items that a call puts on the heap.
    fn quota(&self) -> usize {
        self.k.saturating_add(self.k / 8 + 1)
    }

    /// Comes before each call that brings `more` items.
    #[inline]
    pub fn reserve(&mut self, more: usize) -> Result<()> {
        let limit = self.k.saturating_add(self.quota());
        if self.len().saturating_add(more) > self.k {
            make_room(&mut self.pool, more.saturating_add(self.heavy.len()), limit)?;
        }
        let more = more.min(self.quota());
        make_room(&mut self.heavy, more, limit)
    }

    /// Adds `light`, the mass of arrivals known to be below the new threshold, and then raises the
    /// threshold past one heavy item after another.
    #[cfg_attr(optimised, inline(always))]
    fn raise(&mut self, light: Wide) -> Step {
        self.mass = self.mass + light;
        let mut heavy = self.heavy.len();
        while let Some(least) = self.heavy[..heavy].first().map(|item| Wide::of(item.value)) {
            if heavy <= self.k && least * Wide::count(self.k - heavy) >= self.mass {
                break;
            }
            self.mass = self.mass + least;
            heavy -= 1;
            self.heavy.swap(0, heavy);
            heap::sink(&mut self.heavy[..heavy], 0);
        }
        Step {
            threshold: self.mass / Wide::count(self.k - heavy),
            heavy,
            veterans: self.pool.len(),
        }
    }

    /// Lets the items that turned light join the duels, and brings the sample back to k.
    fn finish(&mut self, step: Step, mut pivot: Pivot<Light>, rng: &mut Rng) {
        for item in self.heavy.drain(step.heavy..) {
            let chance = Wide::of(item.value).over(step.threshold);
            self.pool.extend(pivot.duel(Light::new((item.id, item.value)), chance, rng));
        }
        let (slots, mut veterans) = (self.k - step.heavy, step.veterans);
        // Where the count is forced, the chance is 0 or 1 but for rounding.
        if let Some((last, chance)) = pivot.undecided()
            && self.pool.len() - veterans < slots
            && (self.pool.len() < slots || rng.uniform() < chance)
        {
            self.pool.push(last);
        }
        while self.pool.len() > slots {
            self.pool.swap(rng.below(veterans as u64) as usize, veterans - 1);
            veterans -= 1;
            self.pool.swap_remove(veterans);
        }
    }

    /// Returns the id that is left out, if any. The chances of leaving sum to 1, so one uniform
    /// number does the work of the duels.
    #[inline]
    pub fn offer(&mut self, item: Item, rng: &mut Rng) -> Option<i64> {
        let (size, mut rest) = (Wide::of(item.value), rng.open_uniform());
        let claim = size * Wide::count(self.pool.len());
        let step = if claim < self.mass {
            let step = self.raise(size);
            // The usual end, without a division: nothing else has turned light, and the item loses.
            if step.heavy == self.heavy.len() && claim < self.mass * Wide::of(1.0 - rest) {
                return Some(item.id);
            }
            self.heavy.push(item);
            step
        } else {
            heap::push(&mut self.heavy, item);
            if self.len() <= self.k {
                return None;
            }
            self.raise(Wide::ZERO)
        };
        let leaving = self.heavy[step.heavy..].iter().position(|item| {
            rest -= 1.0 - Wide::of(item.value).over(step.threshold);
            rest < 0.0
        });
        let dropped = match leaving {
            None if step.veterans > 0 => {
                self.pool.swap_remove(rng.below(step.veterans as u64) as usize).id()
            }
            place => self.heavy.swap_remove(step.heavy + place.unwrap_or(0)).id,
        };
        let lights = self.heavy.drain(step.heavy..).map(|item| Light::new((item.id, item.value)));
        self.pool.extend(lights);
        Some(dropped)
    }

    pub fn push(&mut self, chunk: &mut Chunk, rng: &mut Rng) {
        self.take_heavy(chunk);
        let step = self.raise(Wide::of(chunk.total()) * chunk.unit());
        let mut pivot = Pivot::new();
        if chunk.total() > 0.0 {
            let rate = chunk.unit().over(step.threshold);
            if let Some((last, chance)) = self.duel_within(chunk, rate, rng) {
                self.pool.extend(pivot.duel(last, chance, rng));
            }
        }
        self.finish(step, pivot, rng);
    }

    /// Moves to the heap every item that may lie above the new threshold. That is no lower than the
    /// old one, nor than the chunk's own for a larger sample, which Newton's method finds from above.
    fn take_heavy(&mut self, chunk: &mut Chunk) {
        let (floor, mut quota, mut tile) = (self.threshold(), self.quota(), Block::default());
        while chunk.total() > 0.0 && quota > 0 {
            let (floor, quota_before) = (floor.over(chunk.unit()), quota);
            let cutoff = floor.max(chunk.total() / quota as f64);
            for block in 0..chunk.sums().len() {
                if chunk.sums()[block] <= cutoff {
                    continue;
                }
                chunk.open(block, &mut tile);
                for place in set_bits(above(&tile.weights, cutoff)).take(quota) {
                    let (id, value) = chunk.take(block * TILE + place);
                    heap::push(&mut self.heavy, Item { id, value });
                    quota -= 1;
                }
            }
            if quota == quota_before {
                return;
            }
            chunk.resum();
            if cutoff == floor {
                return;
            }
        }
    }

    /// Duels among the items of a chunk, whose chances are `rate` times their weights. A block or a
    /// line whose chances sum to less than 1 duels as one, and is only opened if it wins.
    fn duel_within(&mut self, chunk: &Chunk, rate: f64, rng: &mut Rng) -> Option<(Light, f64)> {
        let mut opened = Block::default();
        let mut pick = |(start, len): (usize, usize), rng: &mut Rng| {
            if len > 1 {
                chunk.open(start / TILE, &mut opened);
            }
            let place = match len {
                TILE => opened.locate(rng.uniform()),
                LANES => opened.locate_in_line(start % TILE / LANES, rng.uniform()),
                _ => 0,
            };
            Light::new(chunk.item(start + place))
        };
        let (mut pivot, mut tile) = (Pivot::new(), Block::default());
        // Whole blocks that have won are opened together.
        let (mut blocks, mut won) = ([0; Probes::BATCH], 0);
        let mut duel = |run: (usize, usize), weight: f64| {
            if weight > 0.0
                && let Some(winner) = pivot.duel(run, weight * rate, rng)
            {
                if winner.1 < TILE || !chunk.is_whole(winner.0 / TILE) {
                    return self.pool.push(pick(winner, rng));
                }
                (blocks[won], won) = ((winner.0 / TILE) as u64, won + 1);
                if won == blocks.len() {
                    chunk.draw_from(&blocks, rng, |item| self.pool.push(Light::new(item)));
                    won = 0;
                }
            }
        };
        for (block, &sum) in chunk.sums().iter().enumerate() {
            if sum * rate < 1.0 {
                duel((block * TILE, TILE), sum);
                continue;
            }
            chunk.open(block, &mut tile);
            for (row, sum) in tile.line_sums.0.into_iter().enumerate() {
                let start = block * TILE + row * LANES;
                if sum * rate < 1.0 {
                    duel((start, LANES), sum);
                } else {
                    let weights = &tile.weights[row].0;
                    (start..).zip(weights).for_each(|(index, &weight)| duel((index, 1), weight));
                }
            }
        }
        if won > 0 {
            chunk.draw_from(&blocks[..won], rng, |item| self.pool.push(Light::new(item)));
        }
        pivot.undecided().map(|(run, chance)| (pick(run, rng), chance))
    }

    /// `len` items of value 1. How many win is their due rounded up or down, and any may be those.
    pub fn push_unweighted(&mut self, first_id: i64, len: usize, rng: &mut Rng) {
        let mut pivot = Pivot::new();
        if len <= self.k && self.threshold() < Wide::ONE {
            for index in 0..len as i64 {
                heap::push(&mut self.heavy, Item { id: first_id + index, value: 1.0 });
            }
            let step = self.raise(Wide::ZERO);
            return self.finish(step, pivot, rng);
        }
        let step = self.raise(Wide::count(len));
        let due = Wide::count(len).over(step.threshold);
        let drawn = (due as usize + 1).min(len);
        self.draw_distinct(first_id, len, drawn, rng);
        let last = self.pool.swap_remove(step.veterans + rng.below(drawn as u64) as usize);
        self.pool.extend(pivot.duel(last, due - (drawn - 1) as f64, rng));
        self.finish(step, pivot, rng);
    }

    /// Adds to the pool a uniform choice of `count` ids of the `len` from `first_id`.
    fn draw_distinct(&mut self, first_id: i64, len: usize, count: usize, rng: &mut Rng) {
        let (first, len, start) = (first_id as u64, len as u64, self.pool.len());
        let end = start + count;
        if len / 16 < count as u64 {
            for index in 0..len {
                if rng.below(len - index) < (end - self.pool.len()) as u64 {
                    self.pool.push(Light(first + index));
                }
            }
        }
        while self.pool.len() < end {
            self.pool.resize_with(end, || Light(first + rng.below(len)));
            self.pool[start..].sort_unstable_by_key(|light| light.0);
            let mut kept = start + 1;
            for place in start + 1..end {
                self.pool[kept] = self.pool[place];
                kept += usize::from(self.pool[kept].0 != self.pool[kept - 1].0);
            }
            self.pool.truncate(kept);
        }
    }

    /// A reservoir with a pool is full, so the new threshold is above its own and its pool is light.
    pub fn merge(&mut self, other: &Self, rng: &mut Rng) {
        other.heavy.iter().for_each(|&item| heap::push(&mut self.heavy, item));
        let step = self.raise(other.mass);
        let (mut pivot, chance) = (Pivot::new(), other.threshold().over(step.threshold));
        for &light in &other.pool {
            self.pool.extend(pivot.duel(light, chance, rng));
        }
        self.finish(step, pivot, rng);
    }

    /// By ascending id.
    pub fn get(&self, ids: &mut [i64], values: Option<&mut [f64]>) -> Result<()> {
        let threshold = self.threshold().get();
        if threshold.is_infinite() && values.is_some() {
            return fail!(
                Overflow,
                "the values are too large for a double; the ids alone can be had"
            );
        }
        let mut items = Vec::new();
        memory::reserve(&mut items, self.len())?;
        items.extend_from_slice(&self.heavy);
        items.extend(self.pool.iter().map(|light| Item {
            id: light.id(),
            value: f64::from_bits(threshold.to_bits() | light.0 & SIGN),
        }));
        items.sort_unstable_by_key(|item| item.id);
        super::spill(items.iter().copied(), ids, values);
        Ok(())
    }

    pub fn saved_bytes(&self) -> usize {
        24 + Item::SAVED_BYTES * self.heavy.len() + 8 * self.pool.len()
    }

    pub fn write(&self, payload: &mut Writer) {
        payload.u64(self.mass.0);
        payload.u64(self.heavy.len() as u64);
        self.heavy.iter().for_each(|item| item.write(payload));
        payload.u64(self.pool.len() as u64);
        self.pool.iter().for_each(|light| payload.u64(light.0));
    }

    pub fn read(k: usize, payload: &mut Reader) -> Result<Self> {
        let mass = Wide(payload.u64()?);
        let mut heavy = memory::filled(Item::default(), payload.count(Item::SAVED_BYTES)?)?;
        for item in &mut heavy {
            *item = Item::read(payload)?;
        }
        heap::build(&mut heavy);
        let mut pool = memory::filled(Light::default(), payload.count(8)?)?;
        for light in &mut pool {
            *light = Light(payload.u64()?);
        }
        let loaded = Self { k, heavy, pool, mass };
        let ceiling = loaded.heavy.first().map_or(Wide::pow2(1200), |item| Wide::of(item.value));
        let possible = Wide::pow2(-1075)..ceiling * Wide::of(1.0 + 1e-9);
        let consistent = match loaded.pool.len() {
            0 => mass == Wide::ZERO,
            _ => loaded.len() == k && possible.contains(&loaded.threshold()),
        };
        if !consistent {
            return fail!(Format, "the saved reservoir has an impossible threshold");
        }
        Ok(loaded)
    }
}
