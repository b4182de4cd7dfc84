//! Draws among weights too small for the scale of the others: the same race, in logarithms.

use super::Drawn;
use crate::error::Result;
use crate::input::Vector;
use crate::kernel::pow2;
use crate::random::Rng;
use crate::scheme::Tools;
use crate::scheme::leaders::{Contest, leaders};

/// More than any two Gumbel numbers from `Rng::exponential` can differ by.
const SPREAD: f64 = 41.0;

struct Race<'a> {
    temperature: Option<f64>,
    rng: &'a mut Rng,
    drawn: &'a Drawn,
}

impl Contest for Race<'_> {
    fn rank(&mut self, size: f64) -> (f64, f64) {
        let (logit, temperature) = match self.temperature {
            None => (libm::log(size), 1.0),
            Some(hot) if hot > 1.0 => (size * pow2(-64), hot * pow2(-64)),
            Some(temperature) => (size, temperature),
        };
        let gumbel = -libm::log(self.rng.exponential());
        // A logit such as -1e30 swallows the noise, so keep what rounding took.
        let rounded = logit + temperature * gumbel;
        (rounded + 0.0, (logit - rounded) / temperature + gumbel)
    }

    fn reach(&self, size: f64) -> f64 {
        self.temperature.map_or(size * pow2(-60), |temperature| size - SPREAD * temperature)
    }

    fn absent(&self, tile: usize) -> u64 {
        self.drawn.bits(tile)
    }
}

/// Carries on after the first `count` of `out`, and returns the new count.
pub fn sample(
    vector: &Vector,
    rng: &mut Rng,
    tools: &mut Tools,
    out: &mut [i64],
    count: usize,
) -> Result<usize> {
    let (done, rest) = out.split_at_mut(count);
    tools.drawn.reset(vector, count, done)?;
    let mut race = Race { temperature: vector.temperature, rng, drawn: &tools.drawn };
    let winners = leaders(vector, rest.len(), &mut race, &mut tools.leaders)?;
    rest.iter_mut().zip(winners).for_each(|(slot, winner)| *slot = winner.index as i64);
    Ok(count + winners.len())
}
