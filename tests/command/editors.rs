//! What helps to write decks and commands: the JSON Schema, and shell completions.

use std::process::Command;

use crate::examples::examples;
use crate::harness::{BINARY, Scratch, refuse, succeed};

const BAD: [&str; 12] = [
    "medum.velocity = 2000",
    "task = 'imagine'",
    "title = 3",
    "image.tau_res = '2 mm'",
    "image.taper = 1.5",
    "image.band = [1, 2, 3]",
    "image.refine = [{ form = [0, 0] }]",
    "medium.origin = [0]",
    "medium.shapes = [{ depth = 10 }]",
    "solver.order = 7.5",
    "wavelet = { frequency = 25, bandwidth = 0.5 }",
    "survey.sources = [[0, 'deep']]",
];

/// The judge is Python's `jsonschema`.
#[test]
fn the_schema_takes_every_shipped_deck_and_refuses_what_check_does() {
    let scratch = Scratch::new();
    let schema = scratch.write("schema.json", succeed(Command::new(BINARY).arg("schema")).stdout);
    let odd = "medium = { spacing = ' 3e1µm', shape = [2.0, '3'] }\nwavelet.kind = 'ricker'";
    let good = examples().into_iter().map(|(_, text)| text).chain([odd.into()]);
    let decks: Vec<_> =
        good.map(|text| (text, true)).chain(BAD.map(|text| (text.into(), false))).collect();
    let mut judge = Command::new("jsonschema");
    for (number, (text, _)) in decks.iter().enumerate() {
        let json = serde_json::to_string(&text.parse::<toml::Table>().unwrap()).unwrap();
        judge.arg("--instance").arg(scratch.write(&format!("{number}.json"), json));
    }
    let output = judge.args(["--output", "pretty"]).arg(schema).output().expect("jsonschema");
    let [passed, failed] =
        [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    for (number, (text, is_good)) in decks.iter().enumerate() {
        let verdicts = [&passed, &failed].map(|all| all.contains(&format!("/{number}.json")));
        assert_eq!(verdicts, [*is_good, !is_good], "{text}\n{failed}");
    }
    for text in BAD {
        let message =
            refuse(Command::new(BINARY).arg("check").arg(scratch.write("bad.toml", text)));
        assert!(message.contains("bad.toml:1"), "{message}");
    }
}

#[test]
fn bash_completes_commands_and_flags() {
    let script = r#"
        source <("$0" completions bash)
        for line in "wavefocus ins" "wavefocus run --wa"; do
            read -ra COMP_WORDS <<<"$line"
            COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _wavefocus wavefocus "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
            echo "${COMPREPLY[*]}"
        done"#;
    let output = succeed(Command::new("bash").args(["-c", script, BINARY]));
    assert_eq!(String::from_utf8_lossy(&output.stdout), "inspect\n--walltime\n");
    assert!(refuse(Command::new(BINARY).args(["completions", "dos"])).contains("zsh"));
}
