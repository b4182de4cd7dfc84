//! The tiles of some heavy blocks, on their way from turns to indices. That way is longer than a
//! processor looks ahead, so each step is a loop of its own, in which several tiles overlap.

use fearless_simd::{prelude::*, u64x8};

use super::pivotal::{Chain, Turns};
use crate::kernel::{Isa, LANES, TILE, with_isa};

/// Eight numbers to a line, for the most tiles that 64 blocks have.
type Lines = [[u64; LANES]; 2 * TILE / LANES];

#[derive(Default)]
pub struct Heavy {
    /// The first index of each tile.
    firsts: Lines,
    crosses: Lines,
    /// The flips, until `follow` makes them the bits of the items drawn.
    bits: Lines,
}

impl Heavy {
    /// Puts the tile with this number in a slot.
    #[inline(always)]
    pub fn set(&mut self, slot: usize, number: usize, Turns { crosses, flips }: Turns) {
        self.firsts.as_flattened_mut()[slot] = (number * TILE) as u64;
        self.crosses.as_flattened_mut()[slot] = crosses;
        self.bits.as_flattened_mut()[slot] = flips;
    }

    /// Follows the turns in the first `len` slots.
    #[inline(always)]
    pub fn follow<S: Isa>(&mut self, simd: S, chain: &mut Chain<S>, len: usize) {
        let slots = u64x8::from_fn(simd, |lane| lane as u64).cast_signed();
        let lines = self.crosses.iter().zip(&mut self.bits);
        for ((crosses, bits), start) in lines.zip((0..len).step_by(LANES)) {
            let filled = slots.simd_lt((len - start) as i64);
            let [crosses, flips] =
                [u64x8::load_array_ref(simd, crosses), u64x8::load_array_ref(simd, bits)];
            let none = u64x8::splat(simd, 0);
            chain
                .follow(filled.select(crosses, none), filled.select(flips, none))
                .store_array(bits);
        }
    }

    /// Merges the draws in the first `len` slots with ascending `others`, from other tiles. Returns
    /// how many they are, or `None` if they do not fit.
    #[inline(never)]
    pub fn list<S: Isa>(
        &self,
        simd: S,
        len: usize,
        others: &[u64],
        out: &mut [i64],
    ) -> Option<usize> {
        with_isa!(simd, {
            let (mut others, mut count) = (others, 0);
            for (&first, &bits) in
                self.firsts.as_flattened()[..len].iter().zip(self.bits.as_flattened())
            {
                while let [other, rest @ ..] = others
                    && *other < first
                {
                    (*out.get_mut(count)?, others, count) = (*other as i64, rest, count + 1);
                }
                count += simd.places(bits, first as usize, out.get_mut(count..)?);
            }
            for &other in others {
                (*out.get_mut(count)?, count) = (other as i64, count + 1);
            }
            (count <= out.len()).then_some(count)
        })
    }
}
