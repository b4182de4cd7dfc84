//! Calls on long vectors and on matrices.

use super::{Row, generated, gradient, logits, row, weights};
use crate::graphs;
use crate::input::{GRADIENT, Input, LOGITS, Shape};
use crate::peers::PYTORCH;
use crate::report::count;
use crate::task::Keep::{Largest, Unbiased};
use crate::task::Scheme::{MinVariance, TopK, WithoutReplacement};
use crate::task::{Rule, Task};

const ENTRIES: usize = GRADIENT.0 * GRADIENT.1;

fn flat_bf16(input: Input) -> Input {
    input.flat().bf16()
}

pub fn sampling() -> Vec<Row> {
    let task = |k| Task::Sample(k, WithoutReplacement);
    let plain = |k, n| {
        let title = format!("{} of {}", count(k), count(n));
        row(format!("sample-{}", title.replace(' ', "-")), title, task(k), weights(n))
    };
    let skewed = generated(|| Shape::LogNormal.weights(1_000_000));
    let graph = generated(|| graphs::even(2_000_000));
    let (each, halves) = ("40 from each row of the logits", "40 from each row of the logits, f16");
    let inclusion = "each item's chance to be among 100 of 65,536";
    vec![
        plain(3, 10).target(4.0),
        plain(10, 1000).target(8.0),
        plain(1000, 1_000_000).target(10.0),
        row("sample-skewed", "1e3 of 1e6, weights exp(8 N(0,1))", task(1000), skewed).target(5.0),
        plain(1000, 10_000_000).target(4.0).threaded(),
        plain(100_000, 1_000_000).target(8.0),
        plain(1_000_000, 1_000_000).target(3.0),
        row("sample-logits", each, task(40), logits(|x| x)).target(20.0).threaded(),
        row("sample-f16", halves, task(40), logits(Input::f16)),
        row("sample-csr", "4 neighbours of each of 2e6 nodes, CSR", task(4), graph).threaded(),
        row("inclusion", inclusion, Task::Inclusion(100), weights(65_536)),
    ]
}

pub fn tokens() -> Vec<Row> {
    let token = |name, cuts, rule| {
        let plain = logits(|input| Input { softmax: false, ..input });
        row(name, format!("a token, {cuts}"), Task::Tokens(rule), plain).per(LOGITS.0)
    };
    let none = Rule { top_k: 0, top_p: 1.0, min_p: 0.0, temperature: 1.0 };
    let all = Rule { top_k: 40, top_p: 0.95, min_p: 0.05, temperature: 0.8 };
    vec![
        token("token-chain", "top-k 40, top-p 0.95, min-p 0.05, T 0.8", all).target(4.0).threaded(),
        token("token-top-p", "top-p 0.95", Rule { top_p: 0.95, ..none }).target(25.0).threaded(),
        token("token-min-p", "min-p 0.05", Rule { min_p: 0.05, ..none }).target(6.0),
        token("token-no-cut", "no cut", none).target(25.0),
    ]
}

pub fn sparsifying() -> Vec<Row> {
    let keep = |k| Task::Sparsify(k, MinVariance);
    let share = |percent, divisor| {
        let (name, title) = (format!("sparsify-{percent}%"), format!("the gradient to {percent}%"));
        row(name, title, keep(ENTRIES / divisor), gradient(Input::flat))
    };
    let (each, top) = ("32 from each row of the gradient", "64 from each row of softmax(logits)");
    let (columns, two_four) = (gradient(Input::column_major), Task::TwoFour(Unbiased));
    vec![
        share(0.1, 1000).target(6.0),
        share(1.0, 100).target(4.0).threaded(),
        share(10.0, 10).target(2.5).threaded(),
        row("sparsify-bf16", "the gradient to 1%, bf16", keep(ENTRIES / 100), gradient(flat_bf16)),
        row("sparsify-rows", each, keep(32), gradient(|x| x)).target(4.0).threaded(),
        row("sparsify-column-major", format!("{each}, column-major"), keep(32), columns),
        row("sparsify-logits", top, keep(64), logits(|x| x)).target(2.0).threaded(),
        row("groups-2:4-f32", "2:4 of the gradient", two_four, gradient(Input::flat))
            .target(15.0)
            .threaded(),
        row("groups-2:4-bf16", "2:4 of the gradient, bf16", two_four, gradient(flat_bf16)),
        row(
            "groups-4:16",
            "4:16 of the gradient",
            Task::Groups(4, 16, Unbiased),
            gradient(Input::flat),
        ),
    ]
}

pub fn largest() -> Vec<Row> {
    let flat = || gradient(Input::flat);
    let (share, each) = ("the largest 1% of the gradient", "the top 64 of each row of the logits");
    vec![
        row("top-1%", share, Task::Sparsify(ENTRIES / 100, TopK), flat()).target(6.0),
        row("top-64-logits", each, Task::Sample(64, TopK), logits(|x| x))
            .target_against(PYTORCH, 6.0),
        row("prune-2:4", "prune the gradient 2:4", Task::TwoFour(Largest), flat())
            .target_against(PYTORCH, 20.0),
        row("prune-4:16", "prune the gradient 4:16", Task::Groups(4, 16, Largest), flat()),
    ]
}
