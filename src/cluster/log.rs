//! A stage of very many small results, in few files: each rank adds lines to its own.
//!
//! A line starts with a checksum that covers it, the stage and the run, so one that is cut, damaged
//! or from elsewhere is passed over. A line may be there twice, and their order means nothing.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Write};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::folder::{cannot_read, cannot_write};
use super::part::Part;
use super::shelf::Shelf;
use crate::error::Result;

/// Its first newline ends whatever a killed job left unfinished.
const HEADING: &str = "\nwavefocus log, format 1\n";

pub struct Log {
    /// Without one, the lines are `held`.
    shelf: Option<Shelf>,
    part: Option<Part>,
    rank: usize,
    file: RefCell<Option<File>>,
    held: RefCell<Vec<String>>,
}

impl Log {
    pub(super) fn new(shelf: Option<Shelf>, part: Option<Part>, rank: usize) -> Self {
        Self { shelf, part, rank, file: RefCell::default(), held: RefCell::default() }
    }

    /// Not collective. Visits every sound line, whichever part wrote it.
    pub fn read(&self, mut visit: impl FnMut(&str)) -> Result<()> {
        let Some(shelf) = &self.shelf else {
            self.held.borrow().iter().for_each(|line| visit(line));
            return Ok(());
        };
        for path in shelf.list()?.iter().map(|name| shelf.path.join(name)) {
            let lines = |file| {
                BufReader::new(file).split(b'\n').try_for_each(|line| {
                    let line = line?;
                    let parts = str::from_utf8(&line).ok().and_then(|line| line.split_once(' '));
                    parts
                        .filter(|&(sum, text)| sum == checksum(shelf, text))
                        .inspect(|it| visit(it.1));
                    Ok(())
                })
            };
            match File::open(&path).and_then(lines) {
                // A part that has just folded this file will read the log after that.
                Err(cause) if cause.kind() != ErrorKind::NotFound => {
                    return Err(cannot_read(&path, &cause));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// No line may hold a newline.
    pub(super) fn append(&self, lines: Vec<String>) -> Result<()> {
        let Some(shelf) = &self.shelf else {
            self.held.borrow_mut().extend(lines);
            return Ok(());
        };
        let text =
            String::from_iter(lines.iter().map(|it| format!("{} {it}\n", checksum(shelf, it))));
        let mut file = self.file.borrow_mut();
        let mut write = || match &mut *file {
            Some(file) => file.write_all(text.as_bytes()),
            None => file.insert(self.open(shelf)?).write_all(text.as_bytes()),
        };
        write().map_err(|cause| cannot_write(&shelf.path.join(self.name()), &cause))
    }

    /// Lets other nodes see what this rank has written.
    pub(super) fn close(&self) -> Result<()> {
        let (Some(shelf), Some(file)) = (&self.shelf, self.file.take()) else { return Ok(()) };
        file.sync_data().map_err(|cause| cannot_write(&shelf.path.join(self.name()), &cause))
    }

    /// For the root, once every rank has closed. Moves into its own file all that this part has
    /// written, or everything if there are no parts.
    pub(super) fn fold(&self) -> Result<()> {
        let Some(shelf) = &self.shelf else { return Ok(()) };
        let prefix = Part::prefix(self.part);
        let mut others = shelf.list()?;
        others.retain(|name| name.starts_with(&prefix) && *name != self.name());
        let copy = || {
            for name in &others {
                io::copy(&mut File::open(shelf.path.join(name))?, &mut self.open(shelf)?)?;
            }
            if others.is_empty() { Ok(()) } else { self.open(shelf)?.sync_data() }
        };
        copy().map_err(|cause| cannot_write(&shelf.path.join(self.name()), &cause))?;
        others.iter().try_for_each(|name| shelf.remove(name))
    }

    pub(super) fn discard(&self) -> Result<()> {
        self.shelf.as_ref().map_or(Ok(()), Shelf::clear)
    }

    fn name(&self) -> String {
        format!("{}rank-{}", Part::prefix(self.part), self.rank)
    }

    fn open(&self, shelf: &Shelf) -> io::Result<File> {
        let mut file =
            File::options().create(true).append(true).open(shelf.path.join(self.name()))?;
        file.write_all(HEADING.as_bytes()).map(|()| file)
    }
}

fn checksum(shelf: &Shelf, text: &str) -> String {
    format!("{:016x}", xxh3_64_with_seed(text.as_bytes(), shelf.seal_of(HEADING)))
}
