//! Images one scatterer at three values of `tau_res`, and prints the size of its spot at each.
//!
//! `cargo run --release --example sweep_tau`

use std::error::Error;

use wavefocus::Deck;

const DECK: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/inputs/greer-demanet/single-scatterer.toml");

fn main() -> Result<(), Box<dyn Error>> {
    for (tau, radius) in sweep()? {
        println!("tau_res = {tau} s: a radius of {radius:.1} m");
    }
    Ok(())
}

fn sweep() -> Result<Vec<(f64, f64)>, Box<dyn Error>> {
    let deck = Deck::new(DECK).set("solver.kind", "exact").set("image.region.spacing", "8 m");
    for warning in deck.check()? {
        eprintln!("warning: {warning}");
    }
    // In one folder, the later runs use the first one's waves.
    let folder = tempfile::tempdir()?;
    let mut radii = Vec::new();
    for tau in [0.002, 0.001, 0.0005] {
        let summary = deck.clone().set("image.tau_res", tau).run(&folder)?;
        radii
            .push((tau, summary.number("/spots/0/zero_phase/radius").ok_or("the image is empty")?));
    }
    Ok(radii)
}

#[test]
fn the_spot_shrinks_with_tau() {
    let radii = sweep().unwrap();
    assert!(radii.windows(2).all(|pair| pair[1].1 < 0.7 * pair[0].1), "{radii:?}");
}
