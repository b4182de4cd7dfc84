//! What a caller keeps between calls: a generator, reusable memory and a thread count.

use crate::error::{Result, fail};
use crate::inclusion::InclusionScratch;
use crate::random::Rng;
use crate::reservoir::ChunkScratch;
use crate::scheme::Scheme;
use crate::simd::Line;
use crate::system::threads::{MAX_THREADS, cores};
use crate::tokens::TokenScratch;
use crate::tree::TreeScratch;
use crate::verbs::{Plan, VerbScratch};

/// Memory that calls reuse, so that a warm context allocates nothing.
#[derive(Default)]
pub(super) struct Scratch {
    pub inclusion: InclusionScratch,
    pub groups: Vec<Line>,
    pub verbs: VerbScratch,
    pub reservoir: ChunkScratch,
    pub tokens: TokenScratch,
    pub tree: TreeScratch,
}

/// A PCG64DXSM generator, scratch memory that calls reuse, and a thread count. The scratch memory grows
/// to what the largest call needed.
pub struct Context {
    pub(super) rng: Rng,
    /// The most threads that a call may use; at least 1.
    pub(super) threads: usize,
    pub(super) scratch: Scratch,
}

impl Context {
    fn with(rng: Rng) -> Self {
        Self { rng, threads: 1, scratch: Scratch::default() }
    }

    /// The streams of one seed are independent: give each thread, process or shard its own.
    pub fn new(seed: u64, stream: u64) -> Self {
        Self::with(Rng::new(seed, stream))
    }

    /// Seeded by the operating system.
    pub fn from_entropy() -> Result<Self> {
        Rng::from_entropy().map(Self::with)
    }

    /// Seeded with 256 bits from any generator of the `rand` crate.
    ///
    /// ```
    /// use rand::SeedableRng;
    ///
    /// let mut rng = rand_pcg::Pcg32::seed_from_u64(1);
    /// let (first, second) = (sparsample::Context::from_rng(&mut rng), sparsample::Context::from_rng(&mut rng));
    /// assert_ne!(first.state(), second.state());
    /// ```
    pub fn from_rng<R: rand::Rng + ?Sized>(rng: &mut R) -> Self {
        Self::with(Rng::from_words([(); 4].map(|()| rng.next_u64())))
    }

    /// Sets the generator as `new` would have it. The scratch memory and the thread count stay.
    #[inline]
    pub fn seed(&mut self, seed: u64, stream: u64) {
        self.rng = Rng::new(seed, stream);
    }

    /// Lets calls use up to `threads` threads, the caller's included: 1 by default, 0 for every core,
    /// never more than 256. They end with the call. Results and errors do not depend on the number.
    pub fn set_threads(&mut self, threads: usize) {
        self.threads = if threads == 0 { cores() } else { threads }.min(MAX_THREADS);
    }

    /// The generator, as NumPy's `PCG64DXSM` has it: state high, state low, inc high, inc low.
    pub fn state(&self) -> [u64; 4] {
        self.rng.to_words()
    }

    /// Sets the generator to what `state` or NumPy gave. The increment must be odd.
    pub fn set_state(&mut self, state: [u64; 4]) -> Result<()> {
        if state[3].is_multiple_of(2) {
            return fail!(Argument, "state[3] is even, but a PCG increment is odd");
        }
        self.rng = Rng::from_words(state);
        Ok(())
    }

    /// Fills `out` with numbers in \[0, 1): those that NumPy's `Generator.random` gives.
    #[inline]
    pub fn uniform(&mut self, out: &mut [f64]) {
        out.fill_with(|| self.rng.uniform());
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) fn plan(&self, scheme: Scheme) -> Plan {
        Plan { scheme, threads: self.threads }
    }

    /// Runs `work`, and rewinds the generator if it fails or panics.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let rewind = Rewind(self.rng.clone(), self);
        let done = work(rewind.1)?;
        std::mem::forget(rewind);
        Ok(done)
    }
}

struct Rewind<'a>(Rng, &'a mut Context);

impl Drop for Rewind<'_> {
    fn drop(&mut self) {
        self.1.rng = self.0.clone();
    }
}
