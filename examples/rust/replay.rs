//! Prioritized replay from Rust: `cargo run --example replay`.
//!
//! Transitions are drawn in proportion to their priorities, which each batch then lowers. Importance
//! weights undo the bias, so the weighted mean reward is that of the whole buffer.

use sparsample::{Context, Scheme, Tree};

const BATCH: usize = 32;
const STEPS: usize = 4000;

fn main() -> sparsample::Result<()> {
    let rewards = Vec::from_iter((0..1000).map(|at| f64::from(at % 10)));
    let mut priorities = Tree::new(&Vec::from_iter(rewards.iter().map(|reward| 1.0 + reward)))?;
    let (mut ctx, mut batch, mut drawn) = (Context::new(42, 0), [0; BATCH], [0.0; BATCH]);
    let mut estimate = 0.0;
    for _ in 0..STEPS {
        priorities.sample(&mut ctx, BATCH, Scheme::Stratified, &mut batch)?;
        priorities.get_many(&batch, &mut drawn)?;
        let mean_priority = priorities.total() / priorities.len() as f64;
        for (&index, priority) in batch.iter().zip(drawn) {
            estimate += mean_priority / priority * rewards[index as usize] / (BATCH * STEPS) as f64;
        }
        priorities.set_many(&batch, &drawn.map(|priority| 1.0 + 0.99 * (priority - 1.0)))?;
    }
    println!("the mean reward is 4.5, and the batches say {estimate:.3}");
    // No term exceeds 5.5, so this is more than ten standard errors.
    assert!((estimate - 4.5).abs() < 0.1);
    Ok(())
}

#[test]
fn the_example_passes_its_own_check() {
    main().unwrap();
}
