//! The names of arrays that lie inside groups, structs and cells.

use super::array::{Array, Store};

/// Groups, structs and cells are followed this many levels down.
pub const DEEPEST: usize = 8;

/// An array and its name, such as `exp_data.time_data` or `scan/traces`.
pub type Variable = (String, Array);

/// The variables of a MATLAB cell array or struct array, from those of each element.
///
/// Arrays that have one name and shape in every element are stacked along a new last axis.
/// Any other keeps its element's number, as in `data{3}`.
pub fn merged(elements: Vec<Vec<Variable>>, brackets: [char; 2]) -> Vec<Variable> {
    let Some(first) = elements.first() else { return Vec::new() };
    let is_shared = |place: usize| {
        let (name, array) = &first[place];
        let is_alike = |(other, layer): &Variable| other == name && layer.shape == array.shape;
        elements.iter().all(|element| element.get(place).is_some_and(is_alike))
    };
    let shared: Vec<bool> = (0..first.len()).map(is_shared).collect();
    let mut variables = Vec::new();
    for (place, (name, array)) in first.iter().enumerate().filter(|(place, _)| shared[*place]) {
        let mut stack = array.clone();
        if elements.len() > 1 {
            stack.shape.push(elements.len());
            stack.store = Store::Stack(elements.iter().map(|all| all[place].1.clone()).collect());
        }
        variables.push((name.clone(), stack));
    }
    let [open, close] = brackets;
    for (number, element) in (1..).zip(elements) {
        let own = element.into_iter().enumerate().filter(|(at, _)| shared.get(*at) != Some(&true));
        variables.extend(prefixed(&format!("{open}{number}{close}"), own.map(|(_, one)| one)));
    }
    variables
}

pub fn prefixed(prefix: &str, variables: impl IntoIterator<Item = Variable>) -> Vec<Variable> {
    variables.into_iter().map(|(name, array)| (format!("{prefix}{name}"), array)).collect()
}
