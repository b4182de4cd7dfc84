//! Draws and walks on any small graph, beside the weights that each step should have had.

#![no_main]

use std::ops::Range;

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use sparsample::*;
use sparsample_fuzz::*;

#[derive(Arbitrary, Debug)]
struct Input {
    codes: [u8; 3],
    biases: [Option<Number>; 2],
    temperature: Option<Number>,
    degrees: Vec<u8>,
    /// The columns, repeated as often as it takes.
    targets: Vec<u8>,
    runs: Runs,
}

struct Model {
    /// Of each edge's weight over the largest of its row.
    logs: Vec<f64>,
    offsets: Vec<i64>,
    columns: Vec<i64>,
}

impl Model {
    fn edges(&self, node: i64) -> Range<usize> {
        self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize
    }

    fn is_live(&self, edge: usize) -> bool {
        self.logs[edge] > f64::NEG_INFINITY
    }

    /// Requires that the step from `node` was possible, and not less likely than e^-35.
    fn check_step(&self, node: i64, (next, edge): (i64, i64), log_divisor: impl Fn(i64) -> f64) {
        if node < 0 || !self.edges(node).any(|edge| self.is_live(edge)) {
            return assert_eq!((next, edge), (-1, -1));
        }
        let (edges, edge) = (self.edges(node), edge as usize);
        assert!(edges.contains(&edge) && self.columns[edge] == next && self.is_live(edge));
        let log_weight = |at: usize| self.logs[at] - log_divisor(self.columns[at]);
        assert!(edges.clone().all(|other| log_weight(other) < log_weight(edge) + 35.0));
    }
}

libfuzzer_sys::fuzz_target!(|input: Input| unsafe {
    let Input { codes: [seed, code, steps], biases, temperature, degrees, targets, runs } = input;
    let (ctx, input) = (RawContext::new(seed), Typed::new(&runs, code, temperature));
    let (len, steps) = (degrees.len(), usize::from(steps % 12));
    if len == 0 || targets.is_empty() {
        return;
    }
    let stored = input.numbers.len() as i64;
    let mut offsets = vec![0];
    for degree in degrees {
        offsets.push(stored.min(offsets.last().unwrap() + i64::from(degree)));
    }
    let column = |&target: &u8| i64::from(target) % len as i64;
    let columns = targets.iter().cycle().take(stored as usize).map(column).collect();
    let row =
        |ends: &[i64]| input.reading.log_ratios(&input.numbers[ends[0] as usize..ends[1] as usize]);
    let mut logs = Vec::from_iter(offsets.windows(2).flat_map(row));
    // Of a softmax, a probability too small for a double is zero. Near that edge, either is right.
    for log in logs.iter_mut().filter(|log| input.reading.is_softmax() && **log < -690.0) {
        if *log > -760.0 {
            return;
        }
        *log = f64::NEG_INFINITY;
    }
    let model = Model { logs, offsets, columns };

    let matrix = sps_csr64(input.view, len, len, model.offsets.as_ptr(), model.columns.as_ptr());
    let used = &input.numbers[..model.offsets[len] as usize];
    let valid = used.iter().all(|&number| input.reading.allows(number, false));
    let mut graph = std::ptr::null_mut();
    if !expect(sps_graph_new(matrix, &mut graph), &[if valid { SPS_OK } else { SPS_ERR_VALUE }]) {
        return;
    }

    let starts = Vec::from_iter(0..len as i64);
    let (mut nodes, mut entries) = (vec![0; len * (steps + 1)], vec![0; len * steps]);
    ok(sps_graph_sample(
        ctx.0,
        graph,
        starts.as_ptr(),
        len,
        steps,
        nodes.as_mut_ptr(),
        entries.as_mut_ptr(),
    ));
    for (slot, &edge) in entries.iter().enumerate() {
        model.check_step((slot / steps) as i64, (nodes[slot], edge), |_| 0.0);
    }

    let [p, q] = biases.map(|bias| bias.map_or(1.0, Number::get));
    let valid = [p, q].iter().all(|&bias| is_weight(bias) && bias > 0.0);
    let (paths, edges) = (nodes.as_mut_ptr(), entries.as_mut_ptr());
    let status = sps_graph_walk(ctx.0, graph, starts.as_ptr(), len, steps, p, q, paths, edges);
    sps_graph_free(graph);
    if !expect(status, &[if valid { SPS_OK } else { SPS_ERR_ARGUMENT }]) {
        return;
    }
    for (start, path) in nodes.chunks(steps + 1).enumerate() {
        assert_eq!(path[0], start as i64);
        for step in 0..steps {
            let leads_to =
                |from, to| model.edges(from).any(|e| model.columns[e] == to && model.is_live(e));
            let log_divisor = |to: i64| match step.checked_sub(1).map(|before| path[before]) {
                Some(earlier) if earlier == to => p.ln(),
                Some(earlier) if !leads_to(earlier, to) => q.ln(),
                _ => 0.0,
            };
            model.check_step(
                path[step],
                (path[step + 1], entries[start * steps + step]),
                log_divisor,
            );
        }
    }
});
