//! Sources and receivers on the grid.
//!
//! A station touches up to eight nodes along each axis. The kernel deals only in columns, which are
//! eight nodes along z with their weights. Stations at one depth share their columns, so a line of
//! receivers between the nodes costs little more than one on them.

use std::collections::BTreeMap;
use std::ops::Range;

use super::domain::Domain;
use super::footprints::{ColumnShare, Station};
use super::kernel::{BLOCK, Real};
use crate::wave::sinc::TAPS;

#[derive(Clone, Copy, Debug)]
pub struct Column<T> {
    /// The first of its nodes.
    pub node: [usize; 3],
    pub weights: [T; TAPS],
}

/// A station's share in a column.
#[derive(Clone, Copy, Debug)]
struct Link<T> {
    /// Among those that the member has.
    station: usize,
    column: usize,
    weight: T,
}

#[derive(Clone, Debug)]
pub struct Stations<T> {
    shape: [usize; 3],
    /// Of the stations that the member has, among all.
    pub numbers: Vec<usize>,
    /// Sorted by x, then y.
    columns: Vec<Column<T>>,
    /// The first column on or after each plane.
    first_on_plane: Vec<usize>,
    /// Sorted by station, so every sum has one order whatever the team.
    links: Vec<Link<T>>,
}

impl<T: Real> Stations<T> {
    /// A member takes every column that it holds.
    pub fn sources(domain: &Domain, points: &[Station]) -> Self {
        let held = domain.subdomain.held();
        Self::new(domain, points, |axis, _, node| held.0[axis].contains(&node))
    }

    /// Each is read whole by one member, who reaches into its halo.
    pub fn receivers(domain: &Domain, points: &[Station]) -> Self {
        Self::new(domain, points, |axis, index, _| domain.owns(axis, index))
    }

    /// `wanted` is given an axis, a station's fractional index along it, and a node that it touches.
    fn new(
        domain: &Domain,
        points: &[Station],
        wanted: impl Fn(usize, f64, usize) -> bool,
    ) -> Self {
        let (mut keyed, mut stations, mut own) = (Vec::new(), Vec::new(), BTreeMap::new());
        for (number, point) in points.iter().enumerate() {
            let located = [0, 1, 2].map(|axis| domain.locate(axis, point.at.coordinates()[axis]));
            let [Some(x), Some(y), Some(z)] = located else { continue };
            let (station, before, at) = (stations.len(), keyed.len(), [x, y, z]);
            if !(0..2).all(|axis| Station::span(at[axis]).any(|node| wanted(axis, at[axis], node)))
            {
                continue;
            }
            for ColumnShare { row, profile, weight, own: footprint } in
                point.shares(domain, at, number)
            {
                if wanted(0, x, row[0]) && wanted(1, y, row[1]) {
                    keyed.push((station, (row[0], row[1], profile), T::of(weight)));
                    own.extend(footprint.map(|it| ((row, profile), it)));
                }
            }
            stations.extend((keyed.len() > before).then_some(number));
        }
        let mut numbers: BTreeMap<_, usize> = keyed.iter().map(|&(_, key, _)| (key, 0)).collect();
        let mut depths = BTreeMap::new();
        let mut columns = Vec::with_capacity(numbers.len());
        for (&(plane, row, profile), number) in &mut numbers {
            let shared = depths.entry(profile).or_insert_with(|| profile.footprint(domain));
            let footprint = shared.as_ref().unwrap_or_else(|| &own[&([plane, row], profile)]);
            let first = footprint.first.min(domain.shape[2] - TAPS);
            let mut weights = [T::zero(); TAPS];
            for (node, weight) in footprint.taps() {
                weights[node - first] = T::of(weight);
            }
            *number = columns.len();
            columns.push(Column { node: [plane, row, first], weights });
        }
        let link = |(station, key, weight)| Link { station, column: numbers[&key], weight };
        let first_on_plane =
            (0..=domain.shape[0]).map(|x| columns.partition_point(|c| c.node[0] < x)).collect();
        let links = keyed.into_iter().map(link).collect();
        Self { shape: domain.shape, numbers: stations, columns, first_on_plane, links }
    }

    pub fn columns(&self) -> &[Column<T>] {
        &self.columns
    }

    /// Whether these stations were placed on a domain of this shape.
    pub fn fit(&self, domain: &Domain) -> bool {
        self.shape == domain.shape
    }

    /// Visits the columns in some rows, each with its number.
    #[inline]
    pub fn for_each_column(
        &self,
        planes: &Range<usize>,
        rows: &Range<usize>,
        mut visit: impl FnMut(usize, &Column<T>),
    ) {
        if planes.is_empty() || self.first_on_plane[planes.start] == self.first_on_plane[planes.end]
        {
            return;
        }
        if rows.len() == self.shape[1] {
            let numbers = self.first_on_plane[planes.start]..self.first_on_plane[planes.end];
            let columns = numbers.clone().zip(&self.columns[numbers]);
            return columns.for_each(|(number, column)| visit(number, column));
        }
        for plane in planes.clone() {
            let (first, end) = (self.first_on_plane[plane], self.first_on_plane[plane + 1]);
            let skipped = if rows.start == 0 {
                0
            } else {
                self.columns[first..end].partition_point(|column| column.node[1] < rows.start)
            };
            for number in
                (first + skipped..end).take_while(|&number| self.columns[number].node[1] < rows.end)
            {
                visit(number, &self.columns[number]);
            }
        }
    }

    /// Turns a block of steps of each station's signal into each column's.
    pub fn spread<'a>(&self, signal: impl Fn(usize) -> &'a [T; BLOCK], columns: &mut [[T; BLOCK]]) {
        columns.fill([T::zero(); BLOCK]);
        for link in &self.links {
            add_scaled(&mut columns[link.column], signal(link.station), link.weight);
        }
    }

    /// The transpose of [`Stations::spread`].
    pub fn collect(&self, columns: &[[T; BLOCK]], mut store: impl FnMut(usize, &[T; BLOCK])) {
        for links in self.links.chunk_by(|a, b| a.station == b.station) {
            let mut sum = [T::zero(); BLOCK];
            for link in links {
                add_scaled(&mut sum, &columns[link.column], link.weight);
            }
            store(links[0].station, &sum);
        }
    }
}

fn add_scaled<T: Real>(sum: &mut [T; BLOCK], values: &[T; BLOCK], weight: T) {
    *sum = std::array::from_fn(|step| sum[step] + weight * values[step]);
}
