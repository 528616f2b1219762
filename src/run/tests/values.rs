//! Single values, as they are checked against the schema.

use std::fs::File;
use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use toml::Value;

use crate::deck::{Deck, MOST_BYTES, read_text};
use crate::error::Result;
use crate::methods::METHODS;
use crate::setup::keys::Keys;

fn deck(text: &str, overrides: &[&str]) -> Result<Deck> {
    let overrides: Vec<String> = overrides.iter().map(|&setting| setting.into()).collect();
    Deck::parse(text, Path::new("deck.toml"), &overrides, METHODS.schema())
}

fn read(path: &Path) -> Result<Deck> {
    Deck::parse(&read_text(path)?, path, &[], METHODS.schema())
}

fn root(deck: &Deck) -> Value {
    Value::Table(deck.reading.full_deck().parse().unwrap())
}

fn all_keys() -> Vec<(String, String)> {
    let empty = deck("", &[]).unwrap();
    empty.all_keys().into_iter().map(|(parent, name)| (parent, name.into())).collect()
}

fn value(setting: &str) -> Value {
    let deck = deck("", &[setting]).unwrap();
    let key = setting.split('=').next().unwrap();
    key.split('.').fold(&root(&deck), |value, name| &value[name]).clone()
}

#[track_caller]
fn assert_refused(result: Result<Deck>, place: &str, words: &str) {
    let error = result.err().expect("it was accepted");
    let text = error.to_string();
    assert!(text.starts_with(&format!("{place}: ")) && text.contains(words), "{text}");
    assert_eq!((error.exit_code(), text.lines().count()), (2, 2), "{text}");
}

#[test]
fn units_give_the_very_same_number_as_si() {
    for (setting, expected) in [
        ("medium.spacing=0.3 mm", 0.0003),
        ("medium.spacing=10", 10.0),
        ("medium.spacing=.5", 0.5),
        ("medium.spacing=100ft", 30.48),
        ("medium.velocity=1.5 km/s", 1500.0),
        ("medium.velocity=\"5.9 mm/\u{b5}s\"", 5900.0),
        ("wavelet.frequency=2.3 MHz", 2.3e6),
        ("wavelet.delay=-4e1 us", -4e-5),
        ("image.tau_res=40 ns", 4e-8),
        ("parallel.memory=3 GB", 3e9),
        ("parallel.memory=512 MiB", 536_870_912.0),
    ] {
        assert_eq!(value(setting), Value::Float(expected), "{setting}");
    }
    assert_eq!(value("medium.origin=['1 km', 2]"), Value::from(vec![1000.0, 2.0]));
    assert_eq!(value("solver.order=8.0"), Value::Integer(8));
}

#[test]
fn file_whose_name_starts_with_a_digit_is_still_a_file() {
    assert_eq!(value("medium.velocity=3d.npy"), Value::from("3d.npy"));
}

#[test]
fn bad_value_is_refused_with_its_line_and_key() {
    for (section, line, key, words) in [
        ("medium", "spacing = nan", "spacing", "NaN is out of range"),
        ("medium", "spacing = inf", "spacing", "inf is out of range"),
        ("medium", "spacing = '1e999 m'", "spacing", "1e999 m is out of range"),
        ("medium", "spacing = -10", "spacing", "a length from 1e-9 to 1e9 m"),
        ("medium", "spacing = true", "spacing", "true does not fit"),
        ("medium", "spacing = 'ten'", "spacing", "Give a length"),
        (
            "medium",
            "spacing = '5 MHz'",
            "spacing",
            "MHz measures a frequency, and this is a length",
        ),
        ("medium", "spacing = '5 yd'", "spacing", "Use m, km, cm, mm, um or ft"),
        ("medium", "spacing = '0,3 mm'", "spacing", "decimal point"),
        ("medium", "velocity = 0", "velocity", "0 is out of range"),
        ("medium", "velocity = '3 ms'", "velocity", "ms measures a time"),
        ("medium", "gradient = '3 m'", "gradient", "the number alone"),
        ("medium", "shape = [201]", "shape", "[nx, nz] or [nx, ny, nz]"),
        ("medium", "shape = [201, -5]", "shape[1]", "a whole number from 2"),
        ("medium", "shape = [201, 9999999999]", "shape[1]", "out of range"),
        ("medium", "shape = [20.5, 9]", "shape[0]", "20.5 is not whole"),
        ("medium", "origin = [0, 0, 0, 0]", "origin", "a point [x, z] or [x, y, z]"),
        ("medium", "top = 'Free'", "top", "The nearest is \"free\""),
        ("medium", "shapes = [{ depth = 3 }]", "shapes[0]", "`kind` is missing"),
        ("medium", "shapes = [{ kind = 'lense' }]", "shapes[0].kind", "nearest is \"lens\""),
        ("wavelet", "frequency = '5 mhz'", "frequency", "Use Hz, kHz, MHz or GHz"),
        ("wavelet", "file = 'w.csv'", "file", "set kind = \"file\""),
        ("survey", "sources = [1000, 20]", "sources", "a list of points [[x, z], ...]"),
        ("survey", "sources = { count = 0 }", "sources.count", "0 is out of range"),
        ("data", "file = \"data\\new.sgy\"", "file", "forward slashes"),
        ("data", "file = '${NO_SUCH_NAME}/a.sgy'", "file", "`NO_SUCH_NAME` is not set"),
        ("data", "file = '${HOME'", "file", "never closed"),
        ("solver", "kind = 'spectral'", "kind", "\"exact\" or \"rays\""),
        ("solver", "skip = 'yes'", "skip", "true or false"),
        ("solver", "absorbing_cells = 3", "absorbing_cells", "from 4 to 200"),
        ("image", "method = 'zero_phase'", "method", "The nearest is \"zero-phase\""),
        ("image", "tau_res = 'atuo'", "tau_res", "The nearest is \"auto\""),
        ("image", "tau_res = [-1]", "tau_res[0]", "out of range"),
        ("image", "band = [8]", "band", "two values"),
        ("parallel", "memory = 3", "memory", "out of range"),
    ] {
        let text = format!("# A comment.\n[{section}]\n\n{line}\n");
        assert_refused(deck(&text, &[]), &format!("deck.toml:4: {section}.{key}"), words);
    }
}

#[test]
fn unknown_key_gets_the_nearest_name_or_its_proper_section() {
    for (text, key, words) in [
        ("[medium]\nvelocty = 1", "medium.velocty", "The nearest is `velocity`"),
        ("[wavelet]\nfreq = 1", "wavelet.freq", "The nearest is `frequency`"),
        ("\n[Medium]", "Medium", "The nearest is `medium`"),
        ("[medium]\nscatterers = []", "medium.scatterers", "`scatterers` belongs in [truth]"),
        ("[solver]\ntau_rez = 1", "solver.tau_rez", "`tau_res` belongs in [image]"),
        ("[image]\nspacing = 1", "image.spacing", "belongs in [image.region] or [image.refine]"),
        ("[image]\ntask = 'image'", "image.task", "belongs at the top level"),
        ("\norder = 8", "order", "`order` belongs in [truth], [solver] or [image]"),
        ("\n[weather]", "weather", "Use format, title, task, medium"),
        ("[[truth.scatterers]]\nsise = 1", "truth.scatterers[0].sise", "The nearest is `size`"),
    ] {
        assert_refused(deck(text, &[]), &format!("deck.toml:2: {key}"), words);
    }
}

#[test]
fn newer_format_and_unknown_task_are_refused_before_their_keys() {
    assert_refused(deck("format = 2\n[noise]", &[]), "deck.toml:1: format", "newer release");
    let unknown = deck("task = 'forecast'\n[weather]", &[]);
    assert_refused(unknown, "deck.toml:1: task", "Give \"model\", \"image\"");
}

#[test]
fn points_of_two_and_three_dimensions_do_not_mix() {
    let text = "[medium]\nshape = [9, 9]\n[survey]\nsources = [\n[0, 1],\n[0, 1, 2]]";
    assert_refused(deck(text, &[]), "deck.toml:6: survey.sources[1]", "but medium.shape is 2D");
}

#[test]
fn broken_toml_is_refused_with_its_line() {
    assert_refused(deck("[medium]\nspacing = 0.3 mm", &[]), "deck.toml:2", "\"0.3 mm\"");
    assert_refused(deck("[data]\n\nfile = \"C:\\x.sgy\"", &[]), "deck.toml:3", "forward slashes");
    assert_refused(deck("[medium]\n[medium]", &[]), "deck.toml:2", "once");
}

#[test]
fn byte_order_mark_and_windows_line_ends_change_nothing() {
    let text = "task = 'image'\n[solver]\nstep = 0.001\n";
    let windows = deck(&format!("\u{feff}{}", text.replace('\n', "\r\n")), &[]).unwrap();
    assert_eq!(root(&windows), root(&deck(text, &[]).unwrap()));
    assert_eq!(windows.settings::<Keys>().solver.step.place(), "deck.toml:3: solver.step");
}

#[test]
fn overrides_replace_keys_and_take_the_blame() {
    let text = "[solver]\norder = 4\nstep = 1\n[truth]\nscatterers = [{ size = 1 }]";
    let settings = ["solver.step = 2 ms", "truth.scatterers[0].size=5", "image.region={spacing=2}"];
    let overridden = deck(text, &settings).unwrap();
    let (root, keys) = (root(&overridden), overridden.settings::<Keys>());
    assert_eq!(root["solver"]["step"], Value::Float(0.002));
    assert_eq!(root["truth"]["scatterers"][0]["size"], Value::Float(5.0));
    assert_eq!(keys.solver.order.place(), "deck.toml:2: solver.order");
    assert_eq!(keys.solver.step.place(), "--set solver.step");
    assert_eq!(keys.image.region.spacing.place(), "--set image.region.spacing");
    assert_eq!(keys.image.band.place(), "deck.toml: image.band");
    for (setting, place, words) in [
        ("solver.order", "--set solver.order", "no `=`"),
        ("solver..order=2", "--set solver..order=2", "is not a key"),
        ("solvr.order=2", "--set solvr", "The nearest is `solver`"),
        ("solver.order.x=2", "--set solver.order.x=2", "no table"),
        ("truth.scatterers[1].size=2", "--set truth.scatterers[1].size=2", "no item 1"),
        ("image.band=[8,", "--set image.band=[8,", "not valid TOML"),
    ] {
        assert_refused(deck(text, &[setting]), place, words);
    }
}

#[test]
fn paths_start_at_the_deck_and_expand_variables() {
    let text = "[data]\nfile = '${CARGO_PKG_NAME}/a.sgy'";
    let deck = Deck::parse(text, Path::new("surveys/deck.toml"), &[], METHODS.schema()).unwrap();
    assert_eq!(root(&deck)["data"]["file"], Value::from("surveys/wavefocus/a.sgy"));
}

#[test]
fn file_that_is_not_a_deck_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("deck.toml");
    let place = path.display().to_string();
    assert_refused(read(&path), &place, "cannot be read");
    std::fs::write(&path, b"# one\n# \xb5s").unwrap();
    assert_refused(read(&path), &place, "line 2 is not UTF-8");
    File::create(&path).unwrap().set_len(MOST_BYTES + 1).unwrap();
    assert_refused(read(&path), &place, "too long");
}

#[test]
fn line_ends_and_utf_16_do_not_change_a_deck() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = "\u{feff}# note\n[survey]\ninterval = '2 \u{b5}s'\n";
    let wide = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let ends = |end| text.replace('\n', end).into_bytes();
    for bytes in [ends("\r"), ends("\r\n"), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
        std::fs::write(&file, bytes).unwrap();
        assert_eq!(root(&read(file.path()).unwrap())["survey"]["interval"], Value::from(2e-6));
    }
}

#[test]
fn manual_names_every_key() {
    let manual = include_str!("../../../docs/deck.md");
    let pages = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/methods")).unwrap();
    let pages = pages.filter_map(|page| std::fs::read_to_string(page.unwrap().path()).ok());
    // A method's own keys stand under this heading of its page, which names their sections.
    let own = Vec::from_iter(pages.filter_map(|page| {
        Some(page.split_once("\n## Keys\n")?.1.split("\n## ").next()?.to_owned())
    }));
    for (parent, name) in all_keys() {
        let section = parent.split('.').next().unwrap();
        let heading = format!("`[{section}]`");
        let shared = match manual.split_once(&format!("## {heading}")) {
            _ if parent.is_empty() || parent.ends_with("shapes") => manual,
            Some((_, rest)) => rest.split("\n## ").next().unwrap(),
            None => "",
        };
        let own = own.iter().map(String::as_str).filter(|keys| keys.contains(&heading));
        let named = [format!("`{name}`"), format!("`[{name}]`")];
        assert!(
            own.chain([shared]).any(|text| named.iter().any(|form| text.contains(form))),
            "{parent}.{name}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_setting_is_read_or_refused_as_bad_input(
        (parent, name) in prop::sample::select(all_keys()),
        text in r#"[-0-9.e,\[\]{}="$ mséµ]{0,10}"#,
    ) {
        let setting = format!("{parent}.{name}={text}").trim_start_matches('.').to_owned();
        let code = deck("", &[&setting]).map_or_else(|error| error.exit_code(), |_| 2);
        prop_assert_eq!(code, 2);
    }
}

#[test]
fn a_deck_with_any_byte_damaged_is_read_or_refused_as_bad_input() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = r#"task = "image"
medium = { velocity = "1.5 km/s", shape = [4, 5], shapes = [{ kind = "layer", depth = 3 }] }
[data]
file = ["${PATH}/é", "*.sgy"]
headers.source_x = { byte = 181, type = "f32" }
"#;
    for (at, byte) in
        (0..text.len()).flat_map(|at| [0, b'\r', b'[', 0xfe, 0xff].map(|byte| (at, byte)))
    {
        let mut bytes = text.as_bytes().to_vec();
        bytes[at] = byte;
        std::fs::write(&file, bytes).unwrap();
        assert_eq!(read(file.path()).map_or_else(|error| error.exit_code(), |_| 2), 2);
    }
}
