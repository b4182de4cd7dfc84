//! A copy of a view's entries, for the handles that keep them.
//!
//! It does without the tables of `kernels.rs`, which reach every loop for every type: a static program
//! that only builds a tree and draws from it then links none of those.

use fearless_simd::{f64x8, prelude::*};

use super::element::FloatType;
use super::transform::{Exponential, Map, Units};
use super::{RUN, Sign, Transform, Vector, largest_logit};
use crate::error::Result;
use crate::simd::sum::{CompensatedSum, capped_sum};
use crate::simd::{LANES, Line, dispatch, flat, flat_mut, splat};

impl Vector<'_> {
    /// Checks the weights, and fills `out` with them in the caller's units and then zeros, none of
    /// them -0.
    pub(crate) fn copy_entries(&self, out: &mut [Line]) -> Result<()> {
        match self.transform() {
            Transform::Plain => {
                let runs = out.chunks_mut(RUN).zip((0..).step_by(RUN * LANES));
                for (run, start) in runs {
                    self.numbers.read(start, run);
                    if !are_weights(run) {
                        self.check(Sign::NonNegative)?;
                    }
                }
            }
            Transform::Softmax { logits, temperature } => {
                let units = Units::softmax(temperature, largest_logit(*self, logits, 1)?);
                self.numbers.read(0, out);
                flat_mut(out)[self.len()..].fill(f64::NEG_INFINITY);
                // The narrow types share one exponential.
                let total = match logits {
                    FloatType::F64 => weigh(Exponential::<f64>::new(&units), out),
                    FloatType::F32 | FloatType::F16 | FloatType::BF16 => {
                        weigh(Exponential::<f32>::new(&units), out)
                    }
                };
                if total > 0.0 {
                    flat_mut(out).iter_mut().for_each(|weight| *weight /= total);
                }
            }
        }
        Ok(())
    }
}

/// Whether all are finite and not negative. It turns -0 into 0.
fn are_weights(lines: &mut [Line]) -> bool {
    dispatch!(simd => {
        // A NaN or an infinity times zero is NaN.
        let (mut least, mut zeros) = (splat(simd, 0.0), splat(simd, 0.0));
        for line in lines {
            let x: f64x8<_> = line.load(simd) + 0.0;
            (least, zeros) = (least.min(x), zeros + x * 0.0);
            line.store(x);
        }
        (least + zeros).simd_eq(0.0).all_true()
    })
}

/// Turns logits into weights, and returns their sum.
fn weigh(map: impl Map, lines: &mut [Line]) -> f64 {
    let mut total = CompensatedSum::new(0.0);
    for run in lines.chunks_mut(RUN) {
        dispatch!(simd => for line in &mut *run {
            line.store(map.apply([line.load(simd)])[0]);
        });
        total.add(capped_sum(flat(run), f64::MAX));
    }
    total.get()
}
