//! The k-th largest stored number, for weights further apart than any one scale can hold.

use crate::simd::tile::above;
use crate::simd::{TILE, Tile, flat, flat_mut, set_bits};
use crate::weights::{Transform, Vector};

/// The k-th largest magnitude or logit, in O(n). There are more than k nonzeros, and `room` has
/// slots for them all or for 2 k, and a tile more.
pub fn kth_largest(vector: &Vector, k: usize, room: &mut [f64]) -> f64 {
    let (mut tile, mut len, mut cutoff) = (Tile::default(), 0, vector.zero());
    let kth = |sizes: &mut [f64]| *sizes.select_nth_unstable_by(k - 1, |a, b| b.total_cmp(a)).1;
    for number in 0..vector.numbers.tiles() {
        if len + TILE > room.len() {
            (cutoff, len) = (kth(&mut room[..len]), k);
        }
        let inside = vector.numbers.read_tile(number, &mut tile);
        match vector.transform() {
            Transform::Plain => flat_mut(&mut tile).iter_mut().for_each(|x| *x = x.abs()),
            Transform::Softmax { .. } => {}
        }
        for place in set_bits(above(&tile, cutoff) & inside) {
            (room[len], len) = (flat(&tile)[place], len + 1);
        }
    }
    if len < k { cutoff } else { kth(&mut room[..len]) }
}
