//! A shared library that depends on the crate, and must not take its SONAME.

use sparsample::{Alias, Context};

#[unsafe(no_mangle)]
pub extern "C" fn dependent_draw(seed: u64) -> i64 {
    Alias::new(&[1.0, 3.0]).map_or(-1, |alias| alias.draw(&mut Context::new(seed, 0)))
}
