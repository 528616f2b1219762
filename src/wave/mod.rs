//! Solvers of the wave equation `p_tt / v^2 - laplace(p) = w(t) delta(x - x_s)`.

mod finite_difference;
mod team;

pub use finite_difference::Settings;
pub use team::{Alone, Edge, Team};
