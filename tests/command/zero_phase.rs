//! Greer and Demanet's experiments, each with a control in which the gain vanishes.

use crate::harness::{Scratch, shipped};

const TARGET: [f64; 2] = [1203.7, 1206.2];

#[test]
fn one_scatterer_between_nodes_is_super_resolved() {
    let scratch = Scratch::new();
    let results = scratch.run(&shipped("greer-demanet/single-scatterer"), &[]);
    let [standard, masked] =
        ["/image/standard", "/image/zero_phase"].map(|map| results.spot(map, &TARGET, 100.0));
    assert!((24.0..32.0).contains(&standard.radius), "{standard:?}");
    assert!(masked.radius <= 5.5 && masked.miss <= 0.8 && masked.peak > 0.0, "{masked:?}");
    assert!(results.summary["peak_memory_mb"].as_f64().unwrap() < 300.0);
    assert_eq!(results.warnings(), "");
}
