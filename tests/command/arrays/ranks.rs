//! Every array method gives the same bits however its work is dealt, in the memory that it forecast.

use std::process::Command;

use hdf5::types::VarLenUnicode;

use super::{Run, expect};
use crate::cluster::job::CROWDED_MPI;
use crate::harness::{BINARY, Results, Scratch, run_arguments, shipped, succeed};

#[test]
fn results_are_identical_on_any_rank_count_and_fit_their_forecast() {
    let coarse = ["truth.spacing=10", "survey.sources.count=3", "survey.receivers.count=6"];
    let cases: [(&str, &[&str], &str); 5] = [
        ("gelius-asgedom-tygel/music-pair", &[], "/image/signal_space"),
        ("gelius-asgedom-tygel/music-gradient", &coarse, "/image/music"),
        ("gelius-asgedom-tygel/half-ring", &["noise.sigma=0.1"], "/image/snapshot_1"),
        (
            "gelius-asgedom-tygel/interferometry",
            &["survey.sources.count=40", "image.virtual_sources=all"],
            "/data/traces",
        ),
        ("dutta/repeats", &["survey.repeats=2"], "/image/time_reversal_mirror"),
    ];
    for (deck, settings, dataset) in cases {
        let (deck, scratch) = (shipped(deck), Scratch::new());
        let (Run(alone, _kept), folder) = (Run::of(&deck, settings), scratch.fresh_folder());
        let mut mpirun = Command::new("mpirun");
        mpirun
            .envs(CROWDED_MPI)
            .args(["-n", "4", BINARY])
            .args(run_arguments(&deck, &folder, settings));
        succeed(mpirun.args(["--threads", "2", "--set", "parallel.ranks_per_shot=2"]));
        assert!(alone.array(dataset).iter().any(|&value| value != 0.0));
        assert!(Results::open(&folder).array(dataset) == alone.array(dataset), "{deck:?}");
        let stored = hdf5::File::open(folder.join("result.h5"))
            .unwrap()
            .attr("deck")
            .unwrap()
            .read_scalar::<VarLenUnicode>();
        succeed(
            Command::new(BINARY)
                .arg("check")
                .arg(scratch.write("stored.toml", stored.unwrap().as_str())),
        );
        let [used, forecast] = ["peak_memory_mb", "predicted_memory_mb"]
            .map(|key| alone.summary[key].as_f64().unwrap());
        expect("megabytes beyond the forecast", used - forecast, ..6.0);
    }
}
