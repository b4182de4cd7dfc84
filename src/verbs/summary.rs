//! The total of some weights, and their effective size.

use super::VerbScratch;
use crate::error::Result;
use crate::simd::math::LIFT;
use crate::simd::sum::{CompensatedSum, lane_sum};
use crate::simd::{LANES, TILE, Tile, dispatch, splat};
use crate::system::memory::slots;
use crate::system::threads::{share, worth};
use crate::weights::{Matrix, Panel, Sign, Transform, Vector, Weights};

/// What starting a row costs, in numbers read.
const OVERHEAD: usize = 200;

/// What [`Context::summary`](crate::Context::summary) gives.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Summary {
    /// ln of the sum of the weights; -inf if none is positive. Of a softmax view, logsumexp(x /
    /// temperature).
    pub log_total: f64,
    /// (sum w)^2 / sum w^2; 0 if no weight is positive.
    pub effective_size: f64,
}

pub fn of(vector: &Vector) -> Result<Summary> {
    if vector.numbers.are_ones() {
        let size = vector.len() as f64;
        return Ok(Summary {
            log_total: Weights::new(vector, Sign::Any, 1, |_| size)?.log_total(),
            effective_size: size,
        });
    }
    // Squares would leave the range, so they are taken in a unit near the largest weight. That is
    // known for logits before their one pass of exponentials.
    let mut squares = 0.0;
    let (weights, unit) = match vector.transform() {
        Transform::Plain => {
            let weights = Weights::summed(vector, Sign::NonNegative, None)?;
            let unit = f64::from_bits(weights.total().to_bits() & f64::INFINITY.to_bits());
            squares = sums(&weights, unit).1;
            (weights, unit)
        }
        Transform::Softmax { .. } => {
            let pass = |weights: &Weights| {
                let total;
                (total, squares) = sums(weights, LIFT);
                total
            };
            (Weights::new(vector, Sign::NonNegative, 1, pass)?, LIFT)
        }
    };
    let total = weights.total() / unit;
    let size = if weights.total() > 0.0 { total * total / squares } else { 0.0 };
    Ok(Summary { log_total: weights.log_total(), effective_size: size.min(vector.len() as f64) })
}

/// The sum of the weights, and that of their squares in units of `unit`.
fn sums(weights: &Weights, unit: f64) -> (f64, f64) {
    let (mut tile, rate) = (Tile::default(), 1.0 / unit);
    dispatch!(simd => {
        let zero = splat(simd, 0.0);
        let (mut total, mut squares) = (CompensatedSum::new(zero), CompensatedSum::new(zero));
        for start in (0..weights.len()).step_by(TILE) {
            let lines = &mut tile[..(weights.len() - start).div_ceil(LANES).min(LANES)];
            weights.weigh(start, lines);
            let (mut sum, mut square) = (zero, zero);
            for line in lines {
                let (weight, part) = (line.load(simd), line.load(simd) * rate);
                (sum, square) = (sum + weight, square + part * part);
            }
            total.add(sum);
            squares.add(square);
        }
        (lane_sum(total.get()), lane_sum(squares.get()))
    })
}

/// Each output has a slot for each row, or none.
pub fn of_rows(
    matrix: &Matrix,
    threads: usize,
    scratch: &mut VerbScratch,
    mut log_totals: &mut [f64],
    mut sizes: &mut [f64],
) -> Result<()> {
    let (rows, mut work) = (matrix.len(), 0usize);
    for position in 0..rows {
        work = work.saturating_add(
            matrix
                .checked_len(position)?
                .saturating_mul(matrix.values.cost())
                .saturating_add(OVERHEAD),
        );
    }
    let threads = worth(threads, work).min(rows.max(1));
    let height = rows.div_ceil(16 * threads).max(1).next_multiple_of(Panel::height(matrix));
    let runs = (0..rows).step_by(height).map(|first| {
        let len = height.min(rows - first);
        let logs = log_totals.split_off_mut(..len).unwrap_or_default();
        (first..first + len, logs, sizes.split_off_mut(..len).unwrap_or_default())
    });
    share(slots(&mut scratch.rows, threads)?, runs, |own, (positions, logs, sizes)| {
        own.panel.forget();
        for (slot, position) in positions.enumerate() {
            matrix.check_columns(position)?;
            let row = own.panel.row(matrix, position)?;
            let summary = of(&row)
                .map_err(|error| matrix.locate(error, position, &row, Sign::NonNegative))?;
            logs.get_mut(slot).into_iter().for_each(|out| *out = summary.log_total);
            sizes.get_mut(slot).into_iter().for_each(|out| *out = summary.effective_size);
        }
        Ok(())
    })
}
