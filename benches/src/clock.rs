//! Medians of interleaved rounds, so that a slow moment of the machine falls on everybody.

use std::hint::black_box;
use std::time::Instant;

/// Does some work so many times, and returns the seconds that took.
pub type Runner<'a> = Box<dyn FnMut(u64) -> f64 + 'a>;

pub fn runner<'a, T>(mut work: impl FnMut() -> T + 'a) -> Runner<'a> {
    Box::new(move |times| {
        let start = Instant::now();
        for _ in 0..times {
            black_box(work());
        }
        start.elapsed().as_secs_f64()
    })
}

/// The limit for any call that reads `bytes`. Main memory is faster in four streams than in one.
pub fn bare_read(bytes: &[u8]) -> Runner<'_> {
    runner(move || {
        let (_, words, _) = bytemuck::pod_align_to::<_, u64>(black_box(bytes));
        let part = if bytes.len() > 1 << 24 { words.len() / 4 } else { 0 };
        let quarter = |number: usize| &words[number * part..][..part];
        let (front, back) = (quarter(0).iter().zip(quarter(1)), quarter(2).iter().zip(quarter(3)));
        let seen = front.zip(back).fold(0, |seen, ((a, b), (c, d))| seen | a | b | c | d);
        words[4 * part..].iter().fold(seen, |seen, word| seen | word)
    })
}

#[derive(Clone, Copy)]
pub struct Pace {
    /// The seconds for which each runner is timed in a round.
    pub slice: f64,
    pub rounds: usize,
}

/// A call this long needs no warming and few rounds.
const LONG: f64 = 0.03;
const FEW_ROUNDS: usize = 5;

impl Pace {
    pub const QUICK: Self = Self { slice: 0.005, rounds: 7 };
    pub const THOROUGH: Self = Self { slice: 0.005, rounds: 15 };
    /// Short turns, since the differences between two builds are small and the machine drifts.
    pub const AGAINST_ITSELF: Self = Self { slice: 0.002, rounds: 21 };

    /// The median seconds of one call of each runner.
    pub fn race(self, runners: &mut [Runner]) -> Vec<f64> {
        let plans: Vec<_> = runners.iter_mut().map(|runner| self.calibrate(runner)).collect();
        let mut samples = vec![Vec::new(); runners.len()];
        for round in 0..self.rounds {
            for ((runner, &(times, each)), samples) in
                runners.iter_mut().zip(&plans).zip(&mut samples)
            {
                if each < LONG {
                    // The others have pushed this one's data out of the caches.
                    runner(times);
                } else if round >= FEW_ROUNDS {
                    continue;
                }
                samples.push(runner(times) / times as f64);
            }
        }
        samples.into_iter().map(median).collect()
    }

    /// How many calls fill a slice, and about how long each takes.
    fn calibrate(self, runner: &mut Runner) -> (u64, f64) {
        let first = runner(1);
        if first > 4.0 * LONG {
            return (1, first);
        }
        let mut times = 1;
        loop {
            let seconds = runner(times);
            if seconds > self.slice / 8.0 {
                let each = seconds / times as f64;
                return ((self.slice / each).ceil() as u64, each);
            }
            times *= 4;
        }
    }
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
