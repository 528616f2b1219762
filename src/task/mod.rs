//! The things that a deck can ask for. Each reads top to bottom as load, work, write.

mod job;
mod load;
