//! Turns weights into buckets, in place.

use std::hint::select_unpredictable;

use fearless_simd::{i64x8, prelude::*};

use super::{Bucket, FINISHED, MASS_BITS};
use crate::simd::{Isa, LANES, Line, dispatch, flat_mut};

/// Makes one table after another. Clearing its queues would take longer than making a small table.
pub struct Builder {
    lights: Queue,
    heavies: Queue,
}

impl Builder {
    pub fn new() -> Self {
        Self { lights: Queue::EMPTY, heavies: Queue::EMPTY }
    }

    /// Turns `len` weights, which zeros follow in `slots`, into as many buckets. Their `total` is
    /// finite, and at least 2^-900.
    pub fn build<'a>(&mut self, slots: &'a mut [Line], len: usize, total: f64) -> &'a [Bucket] {
        let index_bits = len.next_power_of_two().trailing_zeros();
        let capacity = 1 << (MASS_BITS - index_bits);
        let sum = round_to_units(slots, total, capacity * len as u64);
        let slots = bytemuck::cast_slice_mut(slots);
        balance(&mut slots[..len], capacity, sum);
        slots[len..].fill(FINISHED);
        self.lights.restart([0, capacity as i64 - 1]);
        self.heavies.restart([capacity as i64, i64::MAX]);
        // For the shifts of the higher levels, which need no particular register.
        dispatch!(_simd => pair(slots, self, capacity, index_bits));
        bytemuck::cast_slice(&slots[..len])
    }
}

/// Turns weights into the bits of integers that sum to about `units`, and returns their sum.
fn round_to_units(slots: &mut [Line], total: f64, units: u64) -> u64 {
    let rate = units as f64 / total;
    dispatch!(_simd => {
        let mut sum = 0;
        for slot in flat_mut(slots) {
            // No weight exceeds the total, so this is at most about 2^62.
            let mass = whole_part(*slot * rate + 0.5);
            (*slot, sum) = (f64::from_bits(mass), sum + mass);
        }
        sum
    })
}

/// Of a number from 1/2 to below 2^63. A cast would not vectorise before AVX-512.
#[cfg_attr(optimised, inline(always))]
fn whole_part(x: f64) -> u64 {
    let (mantissa, exponent) = (x.to_bits() << 11 | 1 << 63, x.to_bits() >> 52);
    mantissa >> 1 >> (1023 + 62 - exponent)
}

/// Makes masses that sum to `sum` fill the buckets exactly. Each gives or takes a like, tiny share
/// of itself, and one more unit if it is large.
fn balance(masses: &mut [u64], capacity: u64, sum: u64) {
    let units = capacity * masses.len() as u64;
    let mut error = units.abs_diff(sum);
    let shift = (units / error.max(1)).ilog2().saturating_sub(1).min(48);
    let mut turns = (0..masses.len()).cycle();
    while error > 0
        && let Some(item) = turns.next()
    {
        let mass = masses[item];
        let step = ((mass >> shift) + u64::from(mass >= capacity / 2)).min(error);
        masses[item] = if sum < units { mass + step } else { mass - step };
        error -= step;
    }
}

/// Slots that a queue looks through at once.
const STRETCH: usize = 256;

/// The next few items whose masses lie in a range, found without a branch.
struct Queue {
    items: [u64; STRETCH],
    masses: [u64; STRETCH],
    next: usize,
    len: usize,
    scanned: usize,
    /// Both included. As signed numbers, finished slots are below any range.
    range: [i64; 2],
}

impl Queue {
    const EMPTY: Self = Self {
        items: [0; STRETCH],
        masses: [0; STRETCH],
        next: 0,
        len: 0,
        scanned: 0,
        range: [0; 2],
    };

    fn restart(&mut self, range: [i64; 2]) {
        (self.next, self.len, self.scanned, self.range) = (0, 0, 0, range);
    }

    /// Whether there is a next item.
    #[cfg_attr(optimised, inline(always))]
    fn fill(&mut self, slots: &[u64]) -> bool {
        while self.next == self.len && self.scanned < slots.len() {
            self.scan(&slots[self.scanned..slots.len().min(self.scanned + STRETCH)]);
        }
        self.next < self.len
    }

    fn scan(&mut self, stretch: &[u64]) {
        let ([least, most], first) = (self.range, self.scanned as i64);
        let (items, masses) = (&mut self.items, &mut self.masses);
        self.len = dispatch!(simd => {
            let mut numbers = i64x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]) + first;
            let (items, masses) = (bytemuck::cast_slice_mut(items), bytemuck::cast_slice_mut(masses));
            let mut len = 0;
            for line in bytemuck::cast_slice(stretch).as_chunks().0 {
                let line = i64x8::load_array_ref(simd, line);
                let wanted = line.simd_ge(least) & line.simd_le(most);
                simd.pack(line.bitcast(), wanted, &mut masses[len..]);
                len += simd.pack(numbers.bitcast(), wanted, &mut items[len..]);
                numbers += LANES as i64;
            }
            len
        });
        (self.next, self.scanned) = (0, self.scanned + stretch.len());
    }

    /// An item and its mass.
    fn pop(&mut self, slots: &[u64]) -> Option<(u64, u64)> {
        self.fill(slots).then(|| {
            self.next += 1;
            (self.items[self.next - 1], self.masses[self.next - 1])
        })
    }
}

/// Turns masses into buckets in one sweep (Hübschle-Schneider and Sanders 2022). A donor tops up
/// light items until it is light itself, and then the next heavy item tops it up and takes over.
#[cfg_attr(optimised, inline(always))]
fn pair(
    slots: &mut [u64],
    Builder { lights, heavies }: &mut Builder,
    capacity: u64,
    index_bits: u32,
) {
    let bucket = |own: u64, other: u64| FINISHED | own << index_bits | other;
    let (mut donor, mut left) = heavies.pop(slots).expect("some mass is not below the mean");
    while lights.fill(slots) && heavies.fill(slots) {
        let (light_masses, heavy_masses) =
            (&lights.masses[..lights.len], &heavies.masses[..heavies.len]);
        let (mut light, mut heavy) = (lights.next, heavies.next);
        while light < light_masses.len() && heavy < heavy_masses.len() {
            // Which comes next is a coin toss. Both are written, and the wrong one again later.
            slots[lights.items[light] as usize] = bucket(light_masses[light], donor);
            slots[donor as usize] = bucket(left, heavies.items[heavy]);
            let spent = left < capacity;
            donor = select_unpredictable(spent, heavies.items[heavy], donor);
            let mass = select_unpredictable(spent, heavy_masses[heavy], light_masses[light]);
            left = left.wrapping_sub(capacity).wrapping_add(mass);
            (light, heavy) = (light + usize::from(!spent), heavy + usize::from(spent));
        }
        (lights.next, heavies.next) = (light, heavy);
    }
    // One kind has run out. The sums are exact, so the other just uses up what the donor has.
    while let Some((light, mass)) = lights.pop(slots) {
        slots[light as usize] = bucket(mass, donor);
    }
    while let Some((heavy, mass)) = heavies.pop(slots) {
        slots[donor as usize] =
            if left < capacity { bucket(left, heavy) } else { bucket(0, donor) };
        (donor, left) = (heavy, left + mass - capacity);
    }
    slots[donor as usize] = bucket(0, donor);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::{at_each_level, flat, pow2};

    #[test]
    fn units_are_what_a_cast_gives() {
        let (mut rng, mut weights) = (Rng::new(1, 0), [Line::ZERO; 32]);
        flat_mut(&mut weights).fill_with(|| rng.uniform() * pow2(-8 - rng.below(64) as i32));
        let due =
            Vec::from_iter(flat(&weights).iter().map(|weight| (weight * pow2(62) + 0.5) as u64));
        at_each_level(|| {
            let mut slots = weights;
            assert_eq!(round_to_units(&mut slots, 1.0, 1 << 62), due.iter().sum());
            assert_eq!(bytemuck::cast_slice::<_, u64>(&slots), due);
        });
    }

    #[test]
    fn a_queue_gives_what_a_filter_does() {
        let (mut rng, mut queue) = (Rng::new(2, 0), Queue::EMPTY);
        let slots = [0; 3 * STRETCH + LANES].map(|_| rng.below(10) | (FINISHED * rng.below(2)));
        at_each_level(|| {
            for [least, most] in [[0, 4], [5, i64::MAX], [9, 9], [10, 20]] {
                queue.restart([least, most]);
                let is_due = |&(_, mass): &(u64, u64)| (least as u64..=most as u64).contains(&mass);
                assert!(
                    std::iter::from_fn(|| queue.pop(&slots)).eq((0..).zip(slots).filter(is_due))
                );
            }
        });
    }
}
