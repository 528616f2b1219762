//! The public Rust interface.

use wavefocus::{Deck, Error};

use crate::harness::{Results, Scratch, shipped};

#[test]
fn the_library_gives_the_commands_bits_and_its_refusals() {
    let (scratch, path) = (Scratch::new(), shipped("greer-demanet/single-scatterer"));
    let deck = Deck::new(&path).set("survey.sources.count", 2).set("image.region.spacing", "10 m");
    let folder = scratch.fresh_folder();
    let summary = deck.run(&folder).unwrap();
    let by_command = scratch.run(&path, &["survey.sources.count=2", "image.region.spacing=10"]);
    assert_eq!(Results::open(&folder).array("/image/lag"), by_command.array("/image/lag"));
    let radius = "/spots/0/standard/radius";
    assert_eq!(
        summary.number(radius).unwrap(),
        by_command.summary.pointer(radius).unwrap().as_f64().unwrap()
    );
    assert_eq!(summary.json(), std::fs::read_to_string(folder.join("summary.json")).unwrap());

    assert!(matches!(
        deck.clone().set("medium.velocity", 2900).run(&folder),
        Err(Error::BadInput(_))
    ));
    let error = deck.set("image.tau", 1).check().unwrap_err();
    assert!(error.exit_code() == 2 && error.to_string().contains("tau_res"), "{error}");
}
