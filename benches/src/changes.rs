//! What trees are changed by. However long that goes on, their weights stay exponential.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand_distr::Exp1;

use crate::input::generator;
use crate::task::{EVENTS, Reach, UPDATES};

/// Drawing favours heavy items, so a drawn item's next weight must be Gamma(2).
fn after_draw(rng: &mut SmallRng) -> f64 {
    rng.sample::<f64, _>(Exp1) + rng.sample::<f64, _>(Exp1)
}

/// New weights for drawn items, to be used in a cycle.
pub fn fresh_weights() -> Vec<f64> {
    let mut rng = generator(2);
    (0..4096).map(|_| after_draw(&mut rng)).collect()
}

/// `UPDATES` indices below n, and their new weights.
pub fn updates(n: usize) -> (Vec<i64>, Vec<f64>) {
    let mut rng = generator(9);
    (0..UPDATES).map(|_| (rng.random_range(0..n as i64), rng.sample::<f64, _>(Exp1))).unzip()
}

/// k changes for each of `EVENTS` events, the first of them to the event's own rate: how far past
/// the event each lies, modulo n, and its new rate.
pub fn events(n: usize, k: usize, reach: Reach) -> (Vec<i64>, Vec<f64>) {
    let (mut rng, n) = (generator(10), n as i64);
    let change = |number: usize| {
        let rank = (number % k) as i64;
        let distance = match reach {
            _ if rank == 0 => return (0, after_draw(&mut rng)),
            Reach::Adjacent if rank % 2 == 0 => n - rank / 2,
            Reach::Adjacent => (rank + 1) / 2,
            Reach::Scattered => rng.random_range(1..n),
        };
        (distance, rng.sample(Exp1))
    };
    (0..EVENTS * k).map(change).unzip()
}
