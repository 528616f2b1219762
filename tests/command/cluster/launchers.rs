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
