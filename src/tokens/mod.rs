//! Decoding: a token from each row of logits, after temperature, top-k, top-p and min-p.

mod column_order;
mod row;
mod rule;
mod softmax;

use column_order::ColumnOrder;
use row::{Row, RowScratch};
pub use rule::Decoding;

use crate::error::{Result, fail};
use crate::random::Rng;
use crate::scheme::top_k::BlockMaxima;
use crate::simd::Tile;
use crate::simd::sort::Sorter;
use crate::system::memory::slots;
use crate::system::threads::{share, worth};
use crate::weights::{Matrix, Panel, Sign, Transform, Vector};

/// What a row costs beyond its pass, in numbers read.
const ROW_OVERHEAD: usize = 4096;
/// Keeps the generator of a seed and a position apart from that of a context's seed and stream.
const SEED_DOMAIN: u64 = u64::from_be_bytes(*b"decoding");

#[derive(Default)]
pub struct TokenScratch {
    workers: Vec<Worker>,
}

/// One thread's memory.
#[derive(Default)]
struct Worker {
    panel: Panel,
    maxima: Vec<Tile>,
    row: RowScratch,
    sorter: Sorter,
    column_order: ColumnOrder,
}

/// One rule for all the rows, or one for each. They are fetched one by one, so that those of the C
/// interface need no copy.
pub struct Rules<'a> {
    pub len: usize,
    pub get: &'a (dyn Fn(usize) -> Decoding + Sync),
}

impl Rules<'_> {
    pub fn check_len(len: usize, rows: usize) -> Result<()> {
        if len != 1 && len != rows {
            return fail!(
                Argument,
                "rules_len is {len}, but must be 1 or the number of rows, {rows}"
            );
        }
        Ok(())
    }

    /// Returns whether any draws from the context.
    fn check(&self, rows: usize) -> Result<bool> {
        let (len, mut any_unseeded) = (self.len, false);
        Self::check_len(len, rows)?;
        for number in 0..len {
            let rule = (self.get)(number);
            rule.check(format_args!("rules[{number}]"))?;
            any_unseeded |= rule.seeded.is_none();
        }
        if len < rows && !any_unseeded {
            return fail!(
                Argument,
                "rules[0] has SPS_SEEDED, which would give all {rows} rows the same random numbers: \
                 pass a rule for each row"
            );
        }
        Ok(any_unseeded)
    }
}

/// The view whose keys are the logits themselves.
fn as_logits<'a>(logits: &Vector<'a>) -> Result<Vector<'a>> {
    match logits.transform() {
        Transform::Plain => logits.named("logits").softmax(1.0),
        Transform::Softmax { .. } => {
            fail!(
                Argument,
                "logits is a softmax view: pass it plain, with the temperature in the rule"
            )
        }
    }
}

/// The outputs have a slot for each row.
pub fn sample(
    logits: &Matrix,
    rules: Rules,
    rng: &mut Rng,
    threads: usize,
    scratch: &mut TokenScratch,
    tokens: &mut [i64],
    mut log_probabilities: Option<&mut [f64]>,
) -> Result<()> {
    let (mut matrix, rows, mut work) = (*logits, logits.len(), 0usize);
    matrix.values = as_logits(&logits.values)?;
    let family = if rules.check(rows)? { rng.family() } else { rng.clone().family() };
    for position in 0..rows {
        work = work.saturating_add(matrix.checked_len(position)? + ROW_OVERHEAD);
    }
    let (workers, threads_in_row) =
        if rows > 1 { (worth(threads, work).min(rows), 1) } else { (1, threads) };
    let height = rows.div_ceil(16 * workers).max(1).next_multiple_of(Panel::height(&matrix));
    let runs = tokens.chunks_mut(height).zip((0..).step_by(height)).map(|(tokens, first)| {
        let logs = log_probabilities.as_mut().and_then(|logs| logs.split_off_mut(..tokens.len()));
        (first, tokens, logs)
    });
    share(slots(&mut scratch.workers, workers)?, runs, |worker, (first, tokens, mut logs)| {
        worker.panel.forget();
        for (position, token) in (first..).zip(tokens) {
            let rule = (rules.get)(position.min(rules.len - 1));
            let mut rng = match rule.seeded {
                Some((seed, position)) => Rng::new(seed ^ SEED_DOMAIN, position),
                None => family.member(position),
            };
            let log = logs.as_mut().map(|logs| &mut logs[position - first]);
            *token = worker.draw(&matrix, position, rule, threads_in_row, &mut rng, log)?;
        }
        Ok(())
    })
}

impl Worker {
    fn draw(
        &mut self,
        matrix: &Matrix,
        position: usize,
        rule: Decoding,
        threads: usize,
        rng: &mut Rng,
        log_probability: Option<&mut f64>,
    ) -> Result<i64> {
        matrix.check_columns(position)?;
        let (stored, row) = (self.panel.row(matrix, position)?, matrix.row(position));
        let start = matrix.span(position).start;
        let column =
            |place: usize| matrix.columns().map_or(place as i64, |all| all.get(start + place));
        let arranged = self.column_order.arrange(matrix, position, &stored)?;
        let logits = arranged.map_or(stored, |(logits, _)| logits);

        let maxima = BlockMaxima::new(&logits, Sign::Any, threads, &mut self.maxima);
        let maxima = maxima.or_else(|error| match stored.first_fault(Sign::Any) {
            Some((place, fault)) => {
                let column = column(place);
                fail!(Value, "row {row}, column {column} is {fault}")
            }
            None => Err(error),
        })?;
        if maxima.max == f64::NEG_INFINITY {
            return fail!(Empty, "row {row} has no logit above -inf");
        }
        let place = Row::new(&maxima, rule, &mut self.row)?.draw(rng, log_probability)?;
        Ok(column(arranged.map_or(place, |(_, places)| places[place] as usize)))
    }
}

/// Writes the likeliest survivors, as many as `tokens` and `probabilities` both have slots for, and
/// returns how many there are in all.
pub fn candidates(
    logits: &Vector,
    rule: &Decoding,
    threads: usize,
    scratch: &mut TokenScratch,
    tokens: &mut [i64],
    probabilities: Option<&mut [f64]>,
) -> Result<usize> {
    let logits = as_logits(logits)?;
    rule.check(format_args!("rule"))?;
    let Worker { maxima, row, sorter, .. } = &mut slots(&mut scratch.workers, 1)?[0];
    let maxima = BlockMaxima::new(&logits, Sign::Any, threads, maxima)?;
    if maxima.max == f64::NEG_INFINITY {
        return fail!(Empty, "logits has none above -inf");
    }
    Row::new(&maxima, *rule, row)?.candidates(sorter, tokens, probabilities)
}

#[cfg(test)]
mod tests {
    use half::{bf16, f16};

    use super::*;
    use crate::simd::at_each_level;
    use crate::weights::Layout;

    /// The bits of all that both calls give, under rules that take every path.
    fn results(logits: Vector) -> Vec<u64> {
        let (mut rng, mut scratch, mut all) = (Rng::new(1, 0), TokenScratch::default(), Vec::new());
        let layout = Layout::Dense { row_stride: 0, col_stride: 1 };
        let matrix = Matrix::new(logits, (8, logits.len()), layout).unwrap();
        for (top_k, top_p, min_p) in [
            (0, 1.0, 0.0),
            (0, 1.0, 1e-3),
            (0, 0.9, 0.0),
            (0, 0.3, 0.01),
            (40, 0.9, 0.0),
            (3000, 1.0, 0.0),
        ] {
            for preset in [Decoding::LLAMA_CPP, Decoding::VLLM] {
                let rule = Decoding { temperature: 1.3, top_k, top_p, min_p, ..preset };
                let (mut tokens, mut numbers) = ([0; 100], [0.0; 100]);
                let ((drawn, listed), (logs, chances)) =
                    (tokens.split_at_mut(8), numbers.split_at_mut(8));
                let rules = Rules { len: 1, get: &|_| rule };
                sample(&matrix, rules, &mut rng, 1, &mut scratch, drawn, Some(logs)).unwrap();
                let count =
                    candidates(&logits, &rule, 1, &mut scratch, listed, Some(chances)).unwrap();
                all.extend(tokens.map(|token| token as u64));
                all.extend(numbers.map(f64::to_bits).into_iter().chain([count as u64]));
            }
        }
        all
    }

    #[test]
    fn every_level_gives_the_same_bits() {
        let mut rng = Rng::new(2, 0);
        let shapes: [fn(f64) -> f64; 3] = [|x| 2.0 * x, |x| 0.2 * x, |x| (1.0 - x) * 0.0];
        for (len, shape) in [37, 9001].into_iter().flat_map(|len| shapes.map(|shape| (len, shape)))
        {
            let doubles = Vec::from_iter((0..len).map(|_| shape(-libm::log(rng.open_uniform()))));
            let floats = Vec::from_iter(doubles.iter().map(|&x| x as f32));
            let halves = Vec::from_iter(floats.iter().map(|&x| f16::from_f32(x).to_bits()));
            let brains = Vec::from_iter(floats.iter().map(|&x| bf16::from_f32(x).to_bits()));
            let views = [
                Vector::of::<f64>(&doubles),
                Vector::of::<f32>(&floats),
                Vector::of::<f16>(&halves),
                Vector::of::<bf16>(&brains),
            ];
            let due = views.map(results);
            at_each_level(|| assert!(views.map(results) == due));
        }
    }
}
