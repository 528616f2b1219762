//! A start of several processes that this build cannot join is refused.

use std::process::Command;

use super::LONG_SURVEY;
use super::job::ALONE;
use crate::harness::{BINARY, Scratch, refuse, succeed};

#[test]
fn another_librarys_launcher_is_refused() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", LONG_SURVEY), scratch.fresh_folder());
    let words = if cfg!(feature = "mpi") { "wrong launcher" } else { "this build has no MPI" };
    let firsts: [&[(&str, &str)]; 4] = [
        &[("PMI_RANK", "0"), ("PMI_SIZE", "2")],
        &[("PMI_ID", "0")],
        &[("ALPS_APP_PE", "0")],
        &[("PALS_RANKID", "0")],
    ];
    for first in firsts {
        assert!(refuse(ALONE.run(&deck, &folder, &[]).envs(first.to_vec())).contains(words));
        assert!(!folder.exists());
        succeed(Command::new(BINARY).arg("--version").envs(first.to_vec()));
    }
}

/// Each rank's MPI is made to say that it offers less than it does.
#[cfg(feature = "mpi")]
#[test]
fn an_mpi_that_serves_one_thread_gives_the_same_bits_and_one_that_allows_none_is_refused() {
    use super::bits;
    use super::job::{Running, Split};

    const SHIM: &str = r#"
        #include <mpi.h>
        int MPI_Init_thread(int *count, char ***words, int asked, int *given) {
            return PMPI_Init_thread(count, words, LEVEL, given);
        }"#;
    let scratch = Scratch::new();
    let (deck, source) = (scratch.write("deck.toml", LONG_SURVEY), scratch.write("shim.c", SHIM));
    let few = ["survey.sources.count=7", "image.mask=broadband"];
    let job = |level: &str, folder: &std::path::Path| {
        let mut compiler = Command::new(std::env::var("MPICC").unwrap_or("mpicc".into()));
        compiler.args(["-shared", "-fPIC", &format!("-DLEVEL=MPI_THREAD_{level}"), "-o"]);
        succeed(compiler.arg(scratch.path("shim.so")).arg(&source));
        Split(3, 1, 1).run_after("export LD_PRELOAD=$PWD/shim.so", &deck, folder, &few)
    };
    let folder = scratch.fresh_folder();
    succeed(&mut job("FUNNELED", &folder));
    assert_eq!(bits(&folder), bits(&scratch.run(&deck, &few).folder));
    Running::start(&mut job("SINGLE", &scratch.fresh_folder()))
        .ends_with(1, "does not allow threads");
}
