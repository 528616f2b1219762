//! Opens a deck's files, fills in its defaults and checks the whole.

use super::job::Job;
use crate::deck::Deck;
use crate::error::Result;

pub fn load(deck: &Deck) -> Result<Job> {
    unimplemented!("{}", deck.places.of("task"))
}
