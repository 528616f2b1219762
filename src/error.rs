//! The three ways in which a command can end early, and their exit codes.

use std::fmt::Display;
use std::io::Write;
use std::sync::Once;

/// Why a command did not finish. Its text names the place, the cause and the cure.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The deck, a flag or an input file is wrong.
    #[error("{0}")]
    BadInput(String),
    /// The input was sound, but the work failed.
    #[error("{0}")]
    Failed(String),
    /// The run saved its work and stopped. The same command resumes it.
    #[error("{0}")]
    Stopped(String),
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// `place` is a file, or a deck's line and key. `cause` and `cure` carry no full stop.
    pub(crate) fn bad_input(place: impl Display, cause: impl Display, cure: impl Display) -> Self {
        Self::BadInput(format!("{place}: {cause}.\n{cure}."))
    }

    /// Takes the same three parts as [`Error::bad_input`].
    pub(crate) fn failed(place: impl Display, cause: impl Display, cure: impl Display) -> Self {
        Self::Failed(format!("{place}: {cause}.\n{cure}."))
    }

    /// For a solver that is told to stop. The shot loop replaces it with a full message.
    pub(crate) fn abandoned_shot() -> Self {
        Self::Stopped("Stopped in the middle of a shot.".into())
    }

    /// Ends the job with this error, from a place that cannot return one and must not go on. It takes a
    /// panic's way out, which reaches the other ranks from any thread.
    pub(crate) fn end_job(self) -> ! {
        std::panic::panic_any(self)
    }

    /// The code with which the `wavefocus` command exits.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Failed(_) => 1,
            Self::BadInput(_) => 2,
            Self::Stopped(_) => 75,
        }
    }
}

/// Ends the process when the system refuses it so many `bytes`. It allocates nothing, and runs no
/// library's clean-up, since other threads may still be at work.
#[cold]
pub fn exit_for_memory(bytes: usize) -> ! {
    static SAID: Once = Once::new();
    SAID.call_once(|| {
        let (mut line, megabytes) = (std::io::Cursor::new([0; 300]), bytes.div_ceil(1_000_000));
        let _ = writeln!(
            line,
            "error: memory: the system refused {megabytes} MB more.\n\
             Raise the limit, or give it in parallel.memory and the run will plan for it. Finished shots are kept."
        );
        let _ = std::io::stderr().write_all(&line.get_ref()[..line.position() as usize]);
    });
    signal_hook::low_level::exit(1)
}
