//! How a set of ranks comes to share one error.

use std::cell::Cell;
use std::time::Duration;

use super::abort::abort_job;
use super::alarm::Alarm;
use super::channel::{Channel, Operation};
use crate::error::{Error, Result};

/// How long a rank that has failed waits for the others, which may be stuck waiting for it.
const PATIENCE: Duration = Duration::from_secs(2);

/// The same when all know that the job is ending, and the root may be saving what it has.
const LONG_PATIENCE: Duration = Duration::from_secs(60);

pub struct Verdict {
    /// Carries nothing else, so a rank may come here while others are inside any other call.
    channel: Channel,
    all_know_of_error: Cell<bool>,
}

impl Verdict {
    /// Collective.
    pub fn among(ranks: Channel) -> Self {
        Self { channel: ranks.duplicate(), all_know_of_error: Cell::new(false) }
    }

    /// Collective. Gives every rank the lowest rank's error, a failure ranking before a stop.
    pub fn agree<T>(&self, result: Result<T>, alarm: &Alarm) -> Result<T> {
        let (error, _) = self.confer(result.as_ref().err(), false, alarm);
        error.map_or(result, Err)
    }

    /// The last agreement. It answers for this rank in every `agree` that the others still make.
    pub fn conclude(&self, mut error: Option<Error>, alarm: &Alarm) -> Option<Error> {
        loop {
            let (agreed, all_are_leaving) = self.confer(error.as_ref(), true, alarm);
            error = agreed;
            if all_are_leaving {
                return error;
            }
        }
    }

    fn confer(&self, own: Option<&Error>, leaving: bool, alarm: &Alarm) -> (Option<Error>, bool) {
        if self.channel.ranks == 1 {
            return (own.cloned(), leaving);
        }
        self.meet_or_abort(own, alarm);
        let Channel { rank, ranks, .. } = self.channel;
        let precedence = match own {
            None => 2 * ranks,
            Some(Error::Stopped(_)) => ranks + rank,
            Some(_) => rank,
        };
        let mut least = [precedence as u64, leaving.into()];
        self.channel.combine(&mut least, Operation::Min);
        let error = (least[0] < 2 * ranks as u64).then(|| {
            self.all_know_of_error.set(true);
            let bytes = own.map(encode).unwrap_or_default();
            decode(&self.channel.broadcast_vec(least[0] as usize % ranks, bytes))
        });
        (error, least[1] == 1)
    }

    fn meet_or_abort(&self, own: Option<&Error>, alarm: &Alarm) {
        let patience = match own {
            None => Duration::MAX,
            Some(Error::Stopped(_)) => LONG_PATIENCE,
            Some(_) if self.all_know_of_error.get() => LONG_PATIENCE,
            Some(_) => {
                alarm.raise();
                PATIENCE
            }
        };
        let met = self.channel.meet_while(|waited| {
            // A waiting rank still has to pass an alarm on.
            alarm.is_raised();
            waited < patience
        });
        if let (false, Some(error)) = (met, own) {
            abort_job(error);
        }
    }
}

fn encode(error: &Error) -> Vec<u8> {
    [&[error.exit_code()], error.to_string().as_bytes()].concat()
}

fn decode(bytes: &[u8]) -> Error {
    let message = String::from_utf8_lossy(&bytes[1..]).into_owned();
    let kinds = [Error::BadInput, Error::Stopped];
    let kind = kinds.into_iter().find(|kind| kind(String::new()).exit_code() == bytes[0]);
    kind.unwrap_or(Error::Failed)(message)
}
