//! The assignment problem on a band, by shortest augmenting paths (Jonker and Volgenant).

const FREE: usize = usize::MAX;

/// For each of `count` rows, its column in the pairing of least total `cost`, if no row may take a
/// column that is over `reach` away. Costs within reach are finite, unless `reach` is zero.
pub fn cheapest_pairing(
    count: usize,
    reach: usize,
    cost: impl Fn(usize, usize) -> f64,
) -> Vec<usize> {
    if reach == 0 {
        return (0..count).collect();
    }
    let (mut column_of, mut row_of) = (vec![FREE; count], vec![FREE; count]);
    // Each column's price, and its distance from the row that is being placed, by way of which row.
    let (mut prices, mut distances) = (vec![0.0; count], vec![f64::INFINITY; count]);
    let (mut via, mut is_settled) = (vec![FREE; count], vec![false; count]);
    let (mut frontier, mut settled) = (Vec::new(), Vec::new());
    for first in 0..count {
        let (mut row, mut base) = (first, 0.0);
        let (mut column, shortest) = loop {
            for column in row.saturating_sub(reach)..(row + reach + 1).min(count) {
                let distance = base + cost(row, column) - prices[column];
                if distance < distances[column] && !is_settled[column] {
                    frontier.extend((distances[column] == f64::INFINITY).then_some(column));
                    (distances[column], via[column]) = (distance, row);
                }
            }
            let nearer = |a: usize, b: usize| {
                if distances[frontier[b]] < distances[frontier[a]] { b } else { a }
            };
            let nearest =
                (0..frontier.len()).reduce(nearer).expect("each row can take its own column");
            let column: usize = frontier.swap_remove(nearest);
            is_settled[column] = true;
            settled.push(column);
            if row_of[column] == FREE {
                break (column, distances[column]);
            }
            row = row_of[column];
            base = distances[column] - (cost(row, column) - prices[column]);
        };
        settled.iter().for_each(|&column| prices[column] += distances[column] - shortest);
        while column != FREE {
            row_of[column] = via[column];
            column = std::mem::replace(&mut column_of[via[column]], column);
        }
        for column in settled.drain(..).chain(frontier.drain(..)) {
            (distances[column], is_settled[column]) = (f64::INFINITY, false);
        }
    }
    column_of
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Over all pairings of the rows from `row` on with the columns that are not `taken`.
    fn least(row: usize, taken: u32, reach: usize, cost: &dyn Fn(usize, usize) -> f64) -> f64 {
        let free =
            (0..7).filter(|&column| taken >> column & 1 == 0 && row.abs_diff(column) <= reach);
        let rest =
            |column: usize| cost(row, column) + least(row + 1, taken | 1 << column, reach, cost);
        if row == 7 { 0.0 } else { free.map(rest).fold(f64::INFINITY, f64::min) }
    }

    #[test]
    fn no_pairing_is_cheaper() {
        for (seed, reach) in (1..60).map(|seed| (seed, 1 + seed % 6)) {
            let cost = |i: usize, j: usize| ((seed * 49 + i * 7 + j).pow(2) as f64).sin();
            let mut columns = cheapest_pairing(7, reach, cost);
            let total: f64 = columns.iter().enumerate().map(|(i, &j)| cost(i, j)).sum();
            assert!((total - least(0, 0, reach, &cost)).abs() < 1e-12);
            columns.sort();
            assert_eq!(columns, [0, 1, 2, 3, 4, 5, 6]);
        }
    }
}
