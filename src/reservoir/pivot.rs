//! Pivotal sampling (Deville and Tillé 1998), one contender at a time.

use crate::random::Rng;

/// Each contender duels with the one that is still undecided. One of the two wins or loses for
/// good, the other carries what is left of their chances, and neither's chance has changed.
pub struct Pivot<T> {
    holder: Option<T>,
    chance: f64,
}

impl<T: Copy> Pivot<T> {
    pub fn new() -> Self {
        Self { holder: None, chance: 0.0 }
    }

    /// Returns the one that has won, if either has.
    #[cfg_attr(optimised, inline(always))]
    pub fn duel(&mut self, contender: T, chance: f64, rng: &mut Rng) -> Option<T> {
        if chance >= 1.0 {
            return Some(contender);
        }
        let (both, uniform) = (self.chance + chance, rng.uniform());
        if both < 1.0 {
            let holder_stays = uniform * both < self.chance;
            self.holder = if holder_stays { self.holder } else { Some(contender) };
            self.chance = both;
            return None;
        }
        self.chance = both - 1.0;
        if uniform * (2.0 - both) < 1.0 - chance {
            self.holder.replace(contender)
        } else {
            Some(contender)
        }
    }

    /// The last one left, and its chance.
    pub fn undecided(self) -> Option<(T, f64)> {
        Some((self.holder?, self.chance))
    }
}
