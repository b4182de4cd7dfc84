//! Fetches the next chunk of the caller's arrays while a kernel computes this one. The processor
//! does not do so by itself, since the kernels work on copies, or in bursts.

use crate::simd::{Line, prefetch_address};

#[derive(Clone, Copy)]
pub struct Lookahead {
    input: *const u8,
    output: *const u8,
}

impl Lookahead {
    pub fn after(input: &[u8], output: &[u8]) -> Self {
        Self { input: input.as_ptr_range().end, output: output.as_ptr_range().end }
    }

    /// Fetches so many more bytes of each.
    #[cfg_attr(optimised, inline(always))]
    pub fn fetch(&mut self, input_bytes: usize, output_bytes: usize) {
        for (next, bytes) in [(&mut self.input, input_bytes), (&mut self.output, output_bytes)] {
            for line in 0..bytes.div_ceil(size_of::<Line>()) {
                prefetch_address(next.wrapping_add(line * size_of::<Line>()));
            }
            *next = next.wrapping_add(bytes);
        }
    }
}
