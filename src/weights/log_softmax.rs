//! The rows of a softmax view as one lazy vector: the logarithms of their probabilities. The softmax of
//! all those is the probabilities over the number of rows, and none of them underflows.

use std::ops::Range;

use super::element::Dtype;
use super::lazy::Source;
use super::{Matrix, Numbers, Panel, Sign, Weights};
use crate::error::Result;
use crate::simd::math::LIFT;
use crate::simd::{Line, dispatch, flat_mut};
use crate::system::memory::reserve;

/// What turns the logits of a row into logarithms of probabilities.
#[derive(Clone, Copy)]
pub struct RowShift {
    /// The index after its last, among the logits of all the rows.
    end: usize,
    /// The largest logit.
    max: f64,
    /// ln of the sum of e^((x - max) / temperature): -inf if all are masked.
    log_total: f64,
}

impl RowShift {
    /// Checks the logits, and fills `out` for the rows that have any.
    pub fn of_rows(matrix: &Matrix, panel: &mut Panel, out: &mut Vec<Self>) -> Result<()> {
        out.clear();
        reserve(out, matrix.len())?;
        let mut end = 0;
        for position in 0..matrix.len() {
            let row = panel.row(matrix, position)?;
            if !row.is_empty() {
                let Weights { units, total, .. } = Weights::summed(&row, Sign::Any, None)
                    .map_err(|error| matrix.locate(error, position, &row, Sign::Any))?;
                end += row.len();
                out.push(Self { end, max: units.shift, log_total: libm::log(total / LIFT) });
            }
        }
        Ok(())
    }

    /// Finite wherever the logit is.
    #[cfg_attr(optimised, inline(always))]
    fn apply(self, logit: f64, temperature: f64) -> f64 {
        // A gap that overflows lies between two large numbers, whose halves are exact.
        let (gap, half_gap) = (logit - self.max, logit * 0.5 - self.max * 0.5);
        let (gap, scale) = if gap >= f64::MIN { (gap, 1.0) } else { (half_gap, 2.0) };
        let log = gap / temperature * scale - self.log_total;
        match (logit >= f64::MIN, log >= f64::MIN) {
            (true, true) => log,
            (true, false) => f64::MIN,
            (false, _) => logit,
        }
    }
}

pub struct LogSoftmax<'a> {
    /// Those of all the rows, end to end.
    pub logits: Numbers<'a>,
    pub temperature: f64,
    pub rows: &'a [RowShift],
}

impl LogSoftmax<'_> {
    /// The rows that are not all masked, which is what the probabilities sum to.
    pub fn live_rows(&self) -> usize {
        self.rows.iter().filter(|row| row.log_total.is_finite()).count()
    }

    /// The place in `rows` of the logit at `index`. Rows of one length need no search.
    fn row_of(&self, index: usize) -> usize {
        let guess = (index / self.rows[0].end).min(self.rows.len() - 1);
        let start = guess.checked_sub(1).map_or(0, |before| self.rows[before].end);
        match (start..self.rows[guess].end).contains(&index) {
            true => guess,
            false => self.rows.partition_point(|row| row.end <= index),
        }
    }
}

impl Source for LogSoftmax<'_> {
    fn dtype(&self) -> Dtype {
        Dtype::F64
    }

    fn make(&self, range: Range<usize>, stage: &mut [Line]) {
        self.logits.read(range.start, stage);
        let (rows, temperature) = (&self.rows[self.row_of(range.start)..], self.temperature);
        dispatch!(_simd => {
            let (mut rest, mut start) = (&mut flat_mut(stage)[..range.len()], range.start);
            for &row in rows {
                let Some(own) = rest.split_off_mut(..row.end - start) else {
                    return rest.iter_mut().for_each(|x| *x = row.apply(*x, temperature));
                };
                own.iter_mut().for_each(|x| *x = row.apply(*x, temperature));
                start = row.end;
            }
        });
    }

    fn gather(&self, indices: &[i64], out: &mut [f64]) {
        self.logits.gather(indices, out);
        for (x, &index) in out.iter_mut().zip(indices) {
            *x = self.rows[self.row_of(index as usize)].apply(*x, self.temperature);
        }
    }

    fn max(&self) -> Option<f64> {
        let live = self.rows.iter().filter(|row| row.log_total.is_finite());
        Some(live.fold(f64::NEG_INFINITY, |max, row| max.max(0.0 - row.log_total)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{LANES, at_each_level, flat};
    use crate::weights::{Integers, Layout, Vector};

    #[test]
    fn any_stretch_holds_the_logarithms_of_its_rows_probabilities() {
        let (masked, temperature, third) = (f64::NEG_INFINITY, 4.0, -(3f64.ln()));
        // Rows of equal logits, of none, of masked ones, and of two whose gap overflows.
        let rows: [(&[f64], &[f64]); 5] = [
            (&[7.0; 3], &[third; 3]),
            (&[], &[]),
            (&[masked; 2], &[masked; 2]),
            (&[-f64::MAX, masked, f64::MAX], &[-f64::MAX / 2.0, masked, 0.0]),
            (&[-1e9; 27], &[3.0 * third; 27]),
        ];
        let (logits, due) = (rows.map(|row| row.0).concat(), rows.map(|row| row.1).concat());
        let layout = Layout::Csr { offsets: Integers::Wide(&[0, 3, 3, 5, 8, 35]), columns: None };
        let values = Vector::from(&logits).softmax(temperature).unwrap();
        let (matrix, mut shifts) = (Matrix::new(values, (5, 0), layout).unwrap(), Vec::new());
        RowShift::of_rows(&matrix, &mut Panel::default(), &mut shifts).unwrap();
        let logs = LogSoftmax { logits: values.numbers, temperature, rows: &shifts };
        assert_eq!((logs.live_rows(), logs.max()), (3, Some(0.0)));

        let mut gathered = vec![0.0; due.len()];
        logs.gather(&Vec::from_iter(0..due.len() as i64), &mut gathered);
        assert!(gathered.iter().zip(&due).all(|(x, y)| x == y || (x - y).abs() < 1e-12));
        at_each_level(|| {
            for range in (0..due.len()).flat_map(|start| [start..start + 1, start..due.len()]) {
                let mut stage = vec![Line::ZERO; range.len().div_ceil(LANES)];
                logs.make(range.clone(), &mut stage);
                assert_eq!(flat(&stage)[..range.len()], gathered[range]);
            }
        });
    }
}
