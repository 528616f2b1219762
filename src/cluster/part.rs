//! One task of a job array.

use std::fmt::{self, Display};
use std::str::FromStr;

/// It takes every item whose number leaves `index` when divided by `count`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Part {
    index: usize,
    count: usize,
}

impl Part {
    /// Begins the name of each file that it adds to a stage which all parts share.
    pub(super) fn prefix(part: Option<Self>) -> String {
        part.map(|part| format!("{part}.")).unwrap_or_default()
    }

    pub fn takes(self, item: usize) -> bool {
        item % self.count == self.index
    }
}

/// As the journal names it.
impl Display for Part {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "part-{}-of-{}", self.index, self.count)
    }
}

/// `I/N`. Part N is part 0, so an array may count from either 0 or 1.
impl FromStr for Part {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let valid = numbers.filter(|&(index, count): &(usize, usize)| count > 0 && index <= count);
        valid
            .map(|(index, count)| Self { index: index % count, count })
            .ok_or("write I/N, such as 3/8, with I no more than N")
    }
}
