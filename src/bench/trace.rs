//! What one rank computed and sent during a benchmark, for a simulator of networks to replay.

use std::cell::{Cell, RefCell};
use std::path::Path;

use cpu_time::ThreadTime;
use serde::Serialize;

use crate::error::Result;
use crate::formats::write_whole;
use crate::wave::{Mail, Team};

/// Seconds are those of the processor, so they hold when ranks outnumber the cores. They are the least of any run.
#[derive(Serialize)]
struct Trade {
    seconds_before: f64,
    seconds_meanwhile: f64,
    /// The other member and the bytes, for each message.
    outgoing: Vec<[usize; 2]>,
    incoming: Vec<[usize; 2]>,
}

pub struct Traced<'a> {
    team: &'a dyn Team,
    trades: RefCell<Vec<Trade>>,
    /// How many there have been since the members last met, as they do to begin a run.
    made: Cell<usize>,
    since: Cell<ThreadTime>,
}

impl<'a> Traced<'a> {
    pub fn new(team: &'a dyn Team) -> Self {
        Self {
            team,
            trades: RefCell::default(),
            made: Cell::new(0),
            since: Cell::new(ThreadTime::now()),
        }
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let text = serde_json::to_vec(&*self.trades.borrow()).expect("trades are plain data");
        write_whole(&folder.join(format!("rank-{}.json", self.member())), &text)
    }

    fn lap(&self) -> f64 {
        self.since.replace(ThreadTime::now()).elapsed().as_secs_f64()
    }
}

impl Team for Traced<'_> {
    fn member(&self) -> usize {
        self.team.member()
    }

    fn members(&self) -> usize {
        self.team.members()
    }

    fn exchange(&self, mail: Mail, meanwhile: &mut dyn FnMut()) {
        let outgoing = mail.outgoing.iter().map(|(member, bytes)| [*member, bytes.len()]).collect();
        let incoming = mail.incoming.iter().map(|(member, room)| [*member, room.len()]).collect();
        let (seconds_before, mut seconds_meanwhile) = (self.lap(), 0.0);
        self.team.exchange(mail, &mut || {
            self.lap();
            meanwhile();
            seconds_meanwhile = self.lap();
        });
        self.lap();
        let mut trades = self.trades.borrow_mut();
        match trades.get_mut(self.made.replace(self.made.get() + 1)) {
            Some(best) => {
                best.seconds_before = best.seconds_before.min(seconds_before);
                best.seconds_meanwhile = best.seconds_meanwhile.min(seconds_meanwhile);
            }
            None => trades.push(Trade { seconds_before, seconds_meanwhile, outgoing, incoming }),
        }
    }

    fn share(&self, values: &mut [f32]) {
        self.team.share(values);
        self.made.set(0);
        self.lap();
    }

    fn interrupted(&self) -> bool {
        // A vote spins until the slowest member comes, which is no work of this one's.
        false
    }
}
