//! The kinds of work that are timed.

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Scheme {
    Uniform = 1,
    WithReplacement,
    WithoutReplacement,
    Stratified,
    MinVariance,
    Systematic,
    TopK,
}

impl Scheme {
    pub const ALL: [(Self, &str); 7] = [
        (Self::Uniform, "uniform"),
        (Self::WithReplacement, "with"),
        (Self::WithoutReplacement, "without"),
        (Self::Stratified, "stratified"),
        (Self::MinVariance, "minvar"),
        (Self::Systematic, "systematic"),
        (Self::TopK, "topk"),
    ];
}

/// How the entries of a group are chosen.
#[derive(Clone, Copy)]
pub enum Keep {
    Unbiased,
    Largest,
}

#[derive(Clone, Copy)]
pub enum Budget {
    PerRow(usize),
    InTotal(usize),
}

/// A decoder's settings. The temperature comes after the cuts, as in llama.cpp.
#[derive(Clone, Copy)]
pub struct Rule {
    pub top_k: usize,
    pub top_p: f64,
    pub min_p: f64,
    pub temperature: f64,
}

/// Where the rates that an event changes lie.
#[derive(Clone, Copy)]
pub enum Reach {
    /// On both sides of its own, as on a lattice.
    Adjacent,
    /// Anywhere, as in a network of reactions.
    Scattered,
}

/// A lone number is k. Peers sparsify by top-k.
#[derive(Clone, Copy)]
pub enum Task {
    /// From each row, if the input has several, in one call.
    Sample(usize, Scheme),
    /// From each row, in a call of its own.
    SampleEach(usize, Scheme),
    Sparsify(usize, Scheme),
    /// With least variance, into CSR with indices of so many bits.
    SparsifyMatrix(Budget, u32),
    /// Keeps so many in each group of so many.
    Groups(usize, usize, Keep),
    TwoFour(Keep),
    /// One for each row.
    Tokens(Rule),
    TreeDraw(usize, Scheme),
    /// Draws with replacement, then gives new weights to the items drawn.
    TreeStep(usize),
    /// `EVENTS` times: finds an item by the host's random number, then changes k rates.
    Events(usize, Reach),
    /// Changes `UPDATES` weights at random places, k in a call.
    SetMany(usize),
    /// The same changes, one in a call.
    SetEach,
    AliasBuild,
    AliasDraw(usize),
    /// k draws, one in a call.
    AliasDrawEach(usize),
    /// The input arrives in `CHUNKS` pieces.
    Reservoir(usize, Scheme),
    /// The input arrives an item at a time.
    Offer(usize),
    Inclusion(usize),
    GraphBuild,
    /// `WALKS` walks of `STEPS` steps, from evenly spaced nodes.
    Walk {
        p: f64,
        q: f64,
    },
}

pub const CHUNKS: usize = 16;
pub const EVENTS: usize = 128;
pub const UPDATES: usize = 30_000;
pub const WALKS: usize = 2048;
pub const STEPS: usize = 80;

impl Task {
    pub fn reads_everything(self) -> bool {
        use Task::*;
        match self {
            Sample(..) | SampleEach(..) | Sparsify(..) | SparsifyMatrix(..) | Groups(..)
            | TwoFour(_) | Tokens(_) | AliasBuild | Reservoir(..) | Offer(_) | Inclusion(_)
            | GraphBuild => true,
            TreeDraw(..)
            | TreeStep(_)
            | Events(..)
            | SetMany(_)
            | SetEach
            | AliasDraw(_)
            | AliasDrawEach(_)
            | Walk { .. } => false,
        }
    }
}
