//! Ranks, shot groups, reproducible sums and the restart journal.
