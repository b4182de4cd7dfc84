//! Weights that change between draws, as the leaves of a `SumTree`.

mod draw;
mod extremes;
mod forecast;
mod update;

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

pub use draw::TreeScratch;
use extremes::Extremes;

use crate::error::{Result, fail};
use crate::saved::{Reader, Saved, Writer};
use crate::simd::{flat, flat_mut};
use crate::sums::SumTree;
use crate::sums::node::is_positive;
use crate::weights::{Numbers, Sign, Vector, fault};

/// Equal stamps mean equal weights. An address would not do: a new tree may get a freed one's.
#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    tree: u64,
    changes: u64,
}

impl Stamp {
    const NONE: Self = Self { tree: 0, changes: 0 };

    /// Not every processor has 64-bit atomics. `ERA` advances twice while `NEXT` goes round once, so
    /// two trees with the same number are of different eras even if one read it just before a change.
    fn new() -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        static ERA: AtomicU32 = AtomicU32::new(1);
        let number = NEXT.fetch_add(1, Relaxed);
        if number.is_multiple_of(1 << 31) {
            ERA.fetch_add(1, Relaxed);
        }
        Self { tree: u64::from(ERA.load(Relaxed)) << 32 | u64::from(number), changes: 0 }
    }
}

/// Weights that change between draws, held as doubles in a sum tree. A draw or a change costs
/// O(log n), and far less for each item of a batch.
///
/// It does not drift: after any history it answers bit for bit as a tree newly built from its weights.
/// A change that would take the total past `f64::MAX` is refused.
///
/// ```
/// use sparsample::{Context, Tree};
///
/// let mut tree = Tree::new(&[1.0, 2.0, 3.0])?;
/// tree.set_many(&[0, 2], &[0.0, 0.0])?;
/// assert_eq!((tree.total(), tree.draw(&mut Context::new(42, 0))?), (2.0, 1));
/// # Ok::<(), sparsample::Error>(())
/// ```
pub struct Tree {
    stamp: Stamp,
    len: usize,
    sums: SumTree,
    /// Kept from the first time that they are asked for.
    extremes: Option<Extremes>,
}

fn overflow<T>() -> Result<T> {
    fail!(Overflow, "the total weight would exceed the largest double")
}

impl Tree {
    pub(crate) fn build(weights: &Vector) -> Result<Self> {
        let mut tree = Self::zeros(weights.len())?;
        weights.copy_entries(tree.sums.leaves_mut())?;
        tree.sums.rebuild();
        if tree.total().is_finite() { Ok(tree) } else { overflow() }
    }

    fn zeros(len: usize) -> Result<Self> {
        let mut sums = SumTree::default();
        sums.reshape(len)?;
        Ok(Self { stamp: Stamp::new(), len, sums, extremes: None })
    }

    /// An independent copy, in O(n).
    pub fn try_clone(&self) -> Result<Self> {
        Ok(Self {
            stamp: Stamp::new(),
            len: self.len,
            sums: self.sums.try_clone()?,
            extremes: None,
        })
    }

    /// The number of items, those of weight zero included.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it has no items.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The sum of the weights, in O(1). It is exactly 0 when they all are.
    #[inline]
    pub fn total(&self) -> f64 {
        self.sums.total()
    }

    /// All the weights.
    #[inline]
    pub fn weights(&self) -> &[f64] {
        &flat(self.sums.leaves())[..self.len]
    }

    #[cfg_attr(optimised, inline(always))]
    fn item(&self, index: i64) -> Result<usize> {
        let len = self.len;
        if index as u64 >= len as u64 {
            return fail!(Index, "index is {index}, but the tree has {len} items");
        }
        Ok(index as usize)
    }

    /// Negative if the index is, or its distance to the last. With no branch, a loop is vectorised.
    #[cfg_attr(optimised, inline(always))]
    fn range_sign(&self, index: i64) -> i64 {
        index | (self.len as i64 - 1).wrapping_sub(index)
    }

    fn check_indices(&self, indices: &[i64]) -> Result<()> {
        if indices.iter().fold(0, |all, &index| all | self.range_sign(index)) >= 0 {
            return Ok(());
        }
        let at = indices.iter().take_while(|&&index| self.range_sign(index) >= 0).count();
        fail!(Index, "indices[{at}] is {}, but the tree has {} items", indices[at], self.len)
    }

    #[cfg_attr(optimised, inline(always))]
    fn require_mass(&self) -> Result<()> {
        if is_positive(self.total()) {
            Ok(())
        } else {
            fail!(Empty, "the tree has no positive weight")
        }
    }

    /// One weight, in O(1).
    #[cfg_attr(optimised, inline(always))]
    pub fn get(&self, index: i64) -> Result<f64> {
        Ok(flat(self.sums.leaves())[self.item(index)?])
    }

    /// Writes the weight of each index.
    pub fn get_many(&self, indices: &[i64], weights: &mut [f64]) -> Result<()> {
        let weights = crate::error::first_slots(weights, indices.len(), "weights")?;
        self.check_indices(indices)?;
        Numbers::new::<f64>(self.weights()).gather(indices, weights);
        Ok(())
    }

    /// The sum of the weights before index `end`, which may be the length. However it rounds, it never
    /// falls as `end` grows, a zero weight leaves it as it is, and it ends at the total.
    pub fn prefix_sum(&self, end: usize) -> Result<f64> {
        if end > self.len {
            return fail!(Index, "end is {end}, but the tree has {} items", self.len);
        }
        Ok(end.checked_sub(1).map_or(0.0, |last| self.sums.prefix_sum(last)))
    }

    /// The first index whose cumulative weight, as `prefix_sum` gives it, exceeds `mass`; the last
    /// positive index if `mass` is the total. Never an item of weight zero.
    #[cfg_attr(optimised, inline(always))]
    pub fn find(&self, mass: f64) -> Result<i64> {
        if !(mass >= 0.0 && mass < self.total()) {
            self.check_mass(mass, format_args!("mass"))?;
        }
        Ok(self.sums.view().find(mass) as i64)
    }

    #[cold]
    fn check_mass(&self, mass: f64, name: std::fmt::Arguments) -> Result<()> {
        let total = self.total();
        if mass.is_nan() {
            fail!(Value, "{name} is NaN")
        } else if !(0.0..=total).contains(&mass) {
            fail!(Index, "{name} is {mass:?}, but must lie between 0 and the total, {total:?}")
        } else {
            self.require_mass()
        }
    }
}

impl Saved for Tree {
    const KIND: [u8; 4] = *b"TREE";
    const NAME: &str = "tree";
    const VERSION: u32 = 1;

    fn payload_bytes(&self) -> usize {
        size_of::<u64>() + size_of_val(self.weights())
    }

    fn write(&self, payload: &mut Writer) {
        payload.u64(self.len as u64);
        self.weights().iter().for_each(|&weight| payload.f64(weight));
    }

    fn read(payload: &mut Reader, _version: u32) -> Result<Self> {
        let mut tree = Self::zeros(payload.count(size_of::<f64>())?)?;
        for (index, leaf) in flat_mut(tree.sums.leaves_mut())[..tree.len].iter_mut().enumerate() {
            let weight = payload.f64()?;
            if let Some(fault) = fault(weight, Sign::NonNegative) {
                return fail!(Format, "weight {index} of the saved tree is {fault}");
            }
            *leaf = weight.abs();
        }
        tree.sums.rebuild();
        if !tree.total().is_finite() {
            return fail!(Format, "the total weight of the saved tree overflows");
        }
        Ok(tree)
    }
}
