//! Cell updates a second, for each kernel that this processor has.

use wavefocus::Error;
use wavefocus::internal::{Alone, Instructions, Space, Trial};

const STEPS: usize = 16;
const ORDERS: [usize; 4] = [2, 4, 8, 16];
const SECONDS: f64 = 1.0;

/// The best of many runs, since other work on the machine can only slow one.
fn updates_a_second(mut trial: Trial) -> Result<f64, Error> {
    let (mut best, mut spent) = (f64::INFINITY, 0.0);
    while spent < SECONDS {
        let seconds = trial.run(&Alone)?;
        best = best.min(seconds);
        spent += seconds;
    }
    Ok((trial.cells() * STEPS) as f64 / best)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    for (name, space, side) in
        [("2D in cache", Space::Plane, 200), ("2D", Space::Plane, 2000), ("3D", Space::Volume, 160)]
    {
        for instructions in Instructions::ALL.into_iter().filter(|set| set.is_available()) {
            for order in ORDERS {
                let trial = Trial::uniform(space, side, order, instructions, STEPS)?;
                let (kernel, rate) = (instructions.name(), updates_a_second(trial)? / 1e9);
                println!("{name:11} {kernel:6} order {order:2}: {rate:5.2} Gcells/s");
            }
        }
    }
    Ok(())
}
