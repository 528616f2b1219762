//! The scheme with density, attenuation, topography and dipoles.

use super::*;

#[test]
fn a_density_that_hardly_varies_gives_the_stencil_of_constant_density() {
    for (order, y, top) in
        [(2, 0, SURFACE), (8, 0, Top::Absorbing), (16, 0, SURFACE), (8, 2, Top::Absorbing)]
    {
        let plain =
            Case { top, gradient: 1.0, step: Some(1e-3), ..Case::uniform([9, y, 7], order).thin() };
        let filling = Filling { density: Some(Medium::WATER * (1.0 + 1e-9)), ..Filling::default() };
        let shapes = vec![Shape::Box {
            from: cells(2.0, 0.0, 2.0),
            to: cells(5.0, 1.0, 5.0),
            filling,
            blur: 0.0,
        }];
        let dense = Case { shapes, ..plain.clone() };
        assert!(dense.solver().settings.regime.has_density);
        let (source, receivers) =
            (cells(2.3, 0.0, 5.5), [cells(0.0, 0.0, 0.4), cells(9.0, y.into(), 7.0)]);
        let [found, expected] =
            [dense, plain].map(|case| case.record::<f64>(source, &chirp(150), &receivers));
        let error = misfit(&found, &expected);
        assert!(error < 1e-5, "order {order}, y {y}: {error:e}");
    }
}

#[test]
fn stations_can_trade_places_between_any_densities_under_hills() {
    for (order, y) in [(2, 0.0), (8, 0.0), (16, 0.0), (8, 1.0)] {
        for (top, has_dipoles) in [(Top::Absorbing, true), (Top::Absorbing, false), (SURFACE, true)]
        {
            let mut case = Case::land([9, 2 * y as i32, 9], order, top).thin();
            case.transducers = if has_dipoles { case.transducers } else { Transducers::default() };
            let (a, b, signal) = (cells(0.3, 0.6 * y, 2.6), cells(6.4, 1.7 * y, 5.8), chirp(150));
            let [there, back] =
                [(a, b), (b, a)].map(|(from, to)| case.record::<f64>(from, &signal, &[to]));
            let error = misfit(&there, &back);
            println!("reciprocity: {error:e}");
            assert!(error < 1e-12, "order {order}, y {y}, {top:?}: {error:e}");
        }
    }
}

#[test]
fn fifty_thousand_steps_stay_stable_on_land() {
    for (order, top) in
        [(2, Top::Absorbing), (8, Top::Absorbing), (16, Top::Absorbing), (8, SURFACE)]
    {
        dies_away(&Case::land([30, 0, 30], order, top));
    }
    // Bodies that fill only the first or the last nodes, which the layers repeat.
    let body = |from, to| {
        let filling = Filling { density: Some(2700.0), ..Filling::default() };
        Shape::Box { from, to, filling, blur: 0.0 }
    };
    let shapes = vec![
        body(cells(-9.0, 0.0, -9.0), cells(0.5, 0.0, 4.5)),
        body(cells(5.5, 0.0, 8.5), cells(20.0, 0.0, 20.0)),
    ];
    dies_away(&Case { shapes, ..Case::uniform([9, 0, 9], 8) });
    // With no loss and no density to hide it, a cell beside the surface would be the first to grow.
    let hills = Case::land([30, 0, 30], 8, Top::Absorbing).hills;
    dies_away(&Case { hills, ..Case::uniform([30, 0, 30], 8) });
    dies_away(&Case::land([5, 1, 7], 8, Top::Absorbing).thin());
}
