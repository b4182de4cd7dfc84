//! Samples of k items from a stream, which can be cut into shards and merged.
//!
//! Each call checks its input and reserves its memory first. What follows cannot fail, so a refused
//! call changes nothing.

mod chunk;
mod heap;
mod jumps;
mod origins;
mod pivot;
mod varopt;
mod wide;

use chunk::Chunk;
pub use chunk::ChunkScratch;
use jumps::Jumps;
use origins::Origins;
use varopt::VarOpt;

use crate::error::{Result, fail};
use crate::random::Rng;
use crate::saved::{Reader, Saved, Writer};
use crate::scheme::Scheme;
use crate::simd::pow2;
use crate::system::memory;
use crate::weights::{Sign, Vector, fault};

/// A sample of up to k items from a stream of any length, in O(k) memory. An item is an id of your
/// choice, not negative, and a weight. Ids are not compared: one that comes twice is two items.
///
/// Each item has its scheme's chance over all that the reservoir has seen, however that was cut into
/// pushes, offers and shards.
pub struct Reservoir {
    /// As it is saved, and so the same on any machine. `usize::MAX` is `u64::MAX`.
    k: u64,
    sample: Sample,
    origins: Origins,
}

enum Sample {
    Jumps(Jumps),
    VarOpt(VarOpt),
}

/// A saved k may be beyond 32 bits. Memory runs out before either it or `usize::MAX` is reached.
fn narrowed(k: u64) -> usize {
    usize::try_from(k).unwrap_or(usize::MAX)
}

/// `either!(sample, name => expression)`, with `name` whichever kind of sample it is.
macro_rules! either {
    ($sample:expr, $name:ident => $body:expr) => {
        match $sample {
            Sample::Jumps($name) => $body,
            Sample::VarOpt($name) => $body,
        }
    };
}

impl Reservoir {
    /// An empty reservoir, whose memory grows with what it holds. The scheme is `WithoutReplacement`
    /// (Efraimidis-Spirakis), or `MinVariance` (VarOpt), which takes signed values.
    pub fn new(k: usize, scheme: Scheme) -> Result<Self> {
        let sample = match scheme {
            Scheme::WithoutReplacement => Sample::Jumps(Jumps::new(k)),
            Scheme::MinVariance => Sample::VarOpt(VarOpt::new(k)),
            Scheme::Uniform
            | Scheme::WithReplacement
            | Scheme::Stratified
            | Scheme::Systematic
            | Scheme::TopK => {
                return fail!(
                    Argument,
                    "a reservoir's scheme is SPS_WITHOUT_REPLACEMENT or SPS_MIN_VARIANCE"
                );
            }
        };
        let k = if k == usize::MAX { u64::MAX } else { k as u64 };
        Ok(Self { k, sample, origins: Origins::default() })
    }

    /// The most items that it holds.
    pub fn k(&self) -> usize {
        narrowed(self.k)
    }

    /// Whether it holds none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many items it holds: k, or the number of nonzero weights seen if that is less.
    pub fn len(&self) -> usize {
        either!(&self.sample, sample => sample.len())
    }

    fn sign(&self) -> Sign {
        match self.sample {
            Sample::Jumps(_) => Sign::NonNegative,
            Sample::VarOpt(_) => Sign::Any,
        }
    }

    /// Does all that can fail before `len` items arrive. Returns whether any could be let in.
    #[cfg_attr(optimised, inline(always))]
    fn admit(&mut self, len: usize, rng: &mut Rng) -> Result<bool> {
        if len == 0 || self.k == 0 {
            return Ok(false);
        }
        either!(&mut self.sample, sample => sample.reserve(len))?;
        self.origins.begin(rng)?;
        Ok(true)
    }

    pub(crate) fn push_chunk(
        &mut self,
        first_id: i64,
        weights: &Vector,
        rng: &mut Rng,
        threads: usize,
        scratch: &mut ChunkScratch,
    ) -> Result<()> {
        weights.refuse_softmax()?;
        if weights.numbers.are_ones() {
            return self.push_ones(rng, first_id, weights.len());
        }
        check_ids(first_id, weights.len())?;
        let mut chunk = Chunk::new(weights, first_id, self.sign(), threads, scratch)?;
        // Memory goes by what can be let in. No call has room for more than 3 k + 1 items.
        let nonzeros = chunk.count_nonzeros(self.k().saturating_mul(3));
        if self.admit(nonzeros.max(weights.len().min(1)), rng)? {
            either!(&mut self.sample, sample => sample.push(&mut chunk, rng));
        }
        Ok(())
    }

    pub(crate) fn push_ones(&mut self, rng: &mut Rng, first_id: i64, len: usize) -> Result<()> {
        check_ids(first_id, len)?;
        if self.admit(len, rng)? {
            either!(&mut self.sample, sample => sample.push_unweighted(first_id, len, rng));
        }
        Ok(())
    }

    /// Returns the id that left the sample or was not let in.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn push_one(&mut self, rng: &mut Rng, id: i64, value: f64) -> Result<Option<i64>> {
        // The usual case: a full sample needs no memory, and a weight of ordinary size no other check.
        let is_ordinary = (pow2(-900).to_bits()..pow2(900).to_bits()).contains(&value.to_bits());
        if let Sample::Jumps(jumps) = &mut self.sample
            && is_ordinary
            && id >= 0
            && self.origins.has_begun()
            && let Some(deadline) = jumps.ordinary_deadline()
        {
            // The exponential is larger than its uniform, so most items lose without a logarithm.
            let uniform = rng.open_uniform();
            let is_late = uniform >= deadline * value;
            return Ok(if is_late { Some(id) } else { jumps.time(Item { id, value }, uniform) });
        }
        // Not a tail call, which would keep the result of the usual case in memory too.
        let left_out = self.push_any_one(rng, id, value)?;
        Ok(left_out)
    }

    #[inline(never)]
    fn push_any_one(&mut self, rng: &mut Rng, id: i64, value: f64) -> Result<Option<i64>> {
        check_ids(id, 1)?;
        if let Some(fault) = fault(value, self.sign()) {
            return fail!(Value, "the weight of id {id} is {fault}");
        }
        if !self.admit(usize::from(value != 0.0), rng)? {
            return Ok(Some(id));
        }
        Ok(either!(&mut self.sample, sample => sample.offer(Item { id, value }, rng)))
    }

    pub(crate) fn absorb(&mut self, rng: &mut Rng, other: &Self) -> Result<()> {
        let (ours, theirs) = (self.k, other.k);
        if ours != theirs {
            return fail!(Argument, "into has k = {ours}, but from has k = {theirs}");
        }
        match (&mut self.sample, &other.sample) {
            (Sample::Jumps(into), Sample::Jumps(from)) => {
                into.reserve(from.len())?;
                self.origins.join(&other.origins)?;
                into.merge(from);
            }
            (Sample::VarOpt(into), Sample::VarOpt(from)) => {
                into.reserve(from.len())?;
                self.origins.join(&other.origins)?;
                // A generator of its own, in case the context repeats a shard's or another merge's.
                into.merge(from, &mut Rng::new(rng.word(), self.origins.name()));
            }
            _ => return fail!(Argument, "into and from have different schemes"),
        }
        Ok(())
    }

    /// Each output has `len()` slots.
    pub(crate) fn list(&self, ids: &mut [i64], values: Option<&mut [f64]>) -> Result<()> {
        either!(&self.sample, sample => sample.get(ids, values))
    }
}

/// The numbers of the schemes, as in the header.
const SAVED_JUMPS: u32 = 3;
const SAVED_VAROPT: u32 = 5;

impl Saved for Reservoir {
    const KIND: [u8; 4] = *b"RSVR";
    const NAME: &str = "reservoir";
    const VERSION: u32 = 1;

    fn payload_bytes(&self) -> usize {
        12 + self.origins.saved_bytes() + either!(&self.sample, sample => sample.saved_bytes())
    }

    fn write(&self, payload: &mut Writer) {
        payload.u64(self.k);
        payload.u32(match self.sample {
            Sample::Jumps(_) => SAVED_JUMPS,
            Sample::VarOpt(_) => SAVED_VAROPT,
        });
        self.origins.write(payload);
        either!(&self.sample, sample => sample.write(payload));
    }

    fn read(payload: &mut Reader, _version: u32) -> Result<Self> {
        let (k, scheme) = (payload.u64()?, payload.u32()?);
        let origins = Origins::read(payload)?;
        let sample = match scheme {
            SAVED_JUMPS => Sample::Jumps(Jumps::read(narrowed(k), payload)?),
            SAVED_VAROPT => Sample::VarOpt(VarOpt::read(narrowed(k), payload)?),
            _ => return fail!(Format, "the saved reservoir has the unknown scheme {scheme}"),
        };
        let loaded = Self { k, sample, origins };
        if loaded.len() > loaded.k() {
            return fail!(Format, "the saved reservoir holds more than its k of {k} items");
        }
        Ok(loaded)
    }
}

#[derive(Clone, Copy, Default)]
struct Item {
    id: i64,
    /// Finite and not zero.
    value: f64,
}

impl Item {
    const SAVED_BYTES: usize = 16;

    fn write(self, payload: &mut Writer) {
        payload.u64(self.id as u64);
        payload.f64(self.value);
    }

    fn read(payload: &mut Reader) -> Result<Self> {
        // Read as an integer: the compiler may test the bits of a double by comparing it with zero,
        // which a subnormal equals under flush-to-zero.
        let (id, bits) = (payload.u64()? as i64, payload.u64()?);
        let value = f64::from_bits(bits);
        if id < 0 || !value.is_finite() || bits << 1 == 0 {
            return fail!(Format, "the saved reservoir holds id {id} with the value {value:?}");
        }
        Ok(Self { id, value })
    }
}

fn spill(items: impl Iterator<Item = Item>, ids: &mut [i64], mut values: Option<&mut [f64]>) {
    for (place, item) in items.enumerate() {
        ids[place] = item.id;
        if let Some(values) = &mut values {
            values[place] = item.value;
        }
    }
}

#[inline]
fn check_ids(first_id: i64, len: usize) -> Result<()> {
    if first_id < 0 {
        fail!(Index, "the id {first_id} is negative")
    } else if first_id.checked_add_unsigned(len.saturating_sub(1) as u64).is_none() {
        fail!(Index, "{len} ids from {first_id} on run past INT64_MAX")
    } else {
        Ok(())
    }
}

/// Room for `more` items, or for `limit` in all if that is less, at amortised constant cost.
#[inline]
fn make_room<T>(vec: &mut Vec<T>, more: usize, limit: usize) -> Result<()> {
    let needed = vec.len().saturating_add(more).min(limit);
    if needed <= vec.capacity() {
        return Ok(());
    }
    memory::reserve(vec, needed.max(2 * vec.capacity()).min(limit))
}
