//! Interpolation between evenly spaced nodes, by the polynomial through the nearest few.

use std::ops::Range;

/// The `count` of `nodes` that surround a position given in cells, moved inwards at either end.
pub fn nearest(cells: f64, count: usize, nodes: usize) -> Range<usize> {
    let count = count.min(nodes);
    let first = (cells as usize + 1).saturating_sub(count / 2).min(nodes - count);
    first..first + count
}

/// For each of `nodes`, its weight in the value at a position and in the change over one cell there.
pub fn weights(cells: f64, nodes: Range<usize>) -> impl Iterator<Item = [f64; 2]> {
    nodes.clone().map(move |node| {
        let others = nodes.clone().filter(|&other| other != node);
        others.fold([1.0, 0.0], |[value, derivative], other| {
            let (rise, run) = (cells - other as f64, node as f64 - other as f64);
            [value * (rise / run), (derivative * rise + value) / run]
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_nodes_give_a_cubic_and_its_derivative_up_to_either_end() {
        for cells in [0.0, 0.3, 4.0, 4.5, 8.9, 9.0] {
            let nodes = nearest(cells, 4, 10);
            let terms = || nodes.clone().zip(weights(cells, nodes.clone()));
            let [value, derivative] = [0, 1].map(|part| {
                terms().map(|(node, weight)| weight[part] * node.pow(3) as f64).sum::<f64>()
            });
            let error = (value - cells.powi(3)).abs() + (derivative - 3.0 * cells * cells).abs();
            assert!(error < 1e-10);
        }
        let found = [nearest(4.5, 4, 10), nearest(9.0, 4, 10), nearest(0.0, 8, 1)];
        assert_eq!(found, [3..7, 6..10, 0..1]);
    }
}
