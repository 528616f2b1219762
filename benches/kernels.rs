//! Cell updates a second, for each kernel that this processor has.

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use std::time::Duration;
use wavefocus::internal::{Alone, Instructions, Space, Trial};

const STEPS: usize = 16;

fn kernels(criterion: &mut Criterion) {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()
        .expect("one thread");
    for (name, space, side) in
        [("2D in cache", Space::Plane, 200), ("2D", Space::Plane, 2000), ("3D", Space::Volume, 160)]
    {
        let mut group = criterion.benchmark_group(name);
        group
            .sample_size(10)
            .warm_up_time(Duration::from_millis(300))
            .measurement_time(Duration::from_secs(2));
        for instructions in Instructions::ALL.into_iter().filter(|set| set.is_available()) {
            for order in [2, 4, 8, 16] {
                let mut trial = Trial::uniform(space, side, order, instructions, STEPS)
                    .expect("a sound medium");
                group.throughput(Throughput::Elements((trial.cells() * STEPS) as u64));
                group.bench_function(BenchmarkId::new(instructions.name(), order), |bencher| {
                    bencher.iter_custom(|runs| {
                        (0..runs)
                            .map(|_| {
                                Duration::from_secs_f64(
                                    trial.run(&Alone).expect("nothing interrupts it"),
                                )
                            })
                            .sum()
                    });
                });
            }
        }
        group.finish();
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
