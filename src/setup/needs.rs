//! What a method asks of the experiment that is set up for it.

#[derive(Clone, Copy)]
pub struct Needs {
    /// What modelled traces hold.
    pub field: Field,
    pub role: Role,
    pub default_solver: DefaultSolver,
    /// Whether `noise.sigma` is one level of noise, to be added to the traces.
    pub adds_noise: bool,
    /// Whether it groups the traces by the places of their stations.
    pub compares_places: bool,
    /// The top of its frequencies, if it can do without knowing the pulse.
    pub highest_frequency: Option<f64>,
    /// Whether it follows a file's wedge, layers, delay laws and frames.
    pub follows_acquisition: bool,
    /// If its own keys give delay laws, how many. Shots then need no sources.
    pub laws: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    Scattered,
    /// With the direct wave.
    Total,
}

/// What the method does with the assumed medium's solver.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It makes traces, in the truth if there is one, and takes only the survey from `[data]`.
    Models,
    /// Nothing: it works on the traces alone.
    Idle,
    Images,
    /// It images, and models traces to fit.
    ImagesAndModels,
    /// The same, but along rays if the solver has them.
    Locates,
    /// It changes the medium until the modelled traces fit.
    Inverts,
}

#[derive(Clone, Copy, PartialEq)]
pub enum DefaultSolver {
    FiniteDifference,
    /// The exact one if the medium has no grid.
    ByGrid,
    /// The exact one, or rays if the medium varies.
    Paths,
}

impl Needs {
    pub const MIGRATION: Self = Self {
        field: Field::Scattered,
        role: Role::Images,
        default_solver: DefaultSolver::FiniteDifference,
        adds_noise: true,
        compares_places: false,
        highest_frequency: None,
        follows_acquisition: false,
        laws: None,
    };

    /// Of a method that works on the whole traces, and solves nothing.
    pub const TRACES: Self = Self {
        field: Field::Total,
        role: Role::Idle,
        default_solver: DefaultSolver::ByGrid,
        compares_places: true,
        ..Self::MIGRATION
    };
}
