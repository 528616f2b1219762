//! A start of several processes that this build cannot join is refused.

use super::LONG_SURVEY;
use super::job::ALONE;
use crate::harness::{Scratch, refuse};

#[test]
fn another_librarys_launcher_is_refused() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", LONG_SURVEY), scratch.fresh_folder());
    let words = if cfg!(feature = "mpi") { "wrong launcher" } else { "this build has no MPI" };
    let mut first_of_two = ALONE.run(&deck, &folder, &[]);
    assert!(refuse(first_of_two.envs([("PMI_RANK", "0"), ("PMI_SIZE", "2")])).contains(words));
    assert!(!folder.exists());
}
