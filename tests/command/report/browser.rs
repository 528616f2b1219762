//! The page as headless Chromium shows it.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use ndarray::s;
use serde_json::{Value, json};

use super::{SMALL, VOLUME, page, small};
use crate::harness::{Results, Scratch, misfit, succeed};

/// Keeps the browser off the network.
const FLAGS: [&str; 8] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1300,900",
];

/// What a probe may do, as a user would.
const HANDS: &str = r#"
const canvases = [...document.querySelectorAll("canvas")];
const textOf = (selector) => document.querySelector(selector).textContent;
const pixels = () => canvases.map((canvas) => canvas.toDataURL());
const masked = () => layersOf("zero_phase").map(([, values]) => [...values]);
function slide(decades) {
  element("tau").value = decades;
  element("tau").dispatchEvent(new Event("input"));
}
function point(type, canvas, [across, down]) {
  const [{ left, top }, { size }] = [canvas.getBoundingClientRect(), frame()];
  const [clientX, clientY] = [left + MARGIN.left + across * size[0], top + MARGIN.top + down * size[1]];
  canvas.dispatchEvent(new PointerEvent(type, { clientX, clientY }));
}
"#;

/// Opens a copy of the report, away from the run's other files, and returns what `probe` does.
fn ask(results: &Results, probe: &str) -> Value {
    let scratch = Scratch::new();
    let script = format!(
        r#"<script>{HANDS}
        let answer;
        try {{ answer = (() => {{ {probe} }})(); }} catch (error) {{ answer = {{ thrown: error.stack }}; }}
        const coded = (letter) => "\\u" + letter.charCodeAt(0).toString(16).padStart(4, "0");
        document.body.textContent = JSON.stringify(answer).replace(/[<>&\xa0]/g, coded);
        </script></body>"#
    );
    let copy = scratch.write("report.html", page(results).replace("</body>", &script));
    // Chromium will not start as root with its sandbox.
    let is_root = copy.metadata().unwrap().uid() == 0;
    let output = succeed(
        Command::new("chromium")
            .args(FLAGS)
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", scratch.path("profile").display()))
            .arg("--dump-dom")
            .arg(&copy),
    );
    let dom = String::from_utf8(output.stdout).unwrap();
    let body = dom.split_once("<body>").and_then(|(_, rest)| rest.split_once("</body>"));
    let answer: Value = serde_json::from_str(body.expect("a page").0).expect("an answer");
    assert!(answer["thrown"].is_null(), "{answer}");
    answer
}

/// The zero-phase image on the region and on its patch, as a probe returns them.
fn stored(results: &Results) -> Vec<Vec<f32>> {
    let values = |name| results.array(name).iter().map(|&value| value as f32).collect();
    ["/image/zero_phase", "/image/refine/0/zero_phase"].map(values).into()
}

fn floats(values: &Value) -> Vec<Vec<f32>> {
    serde_json::from_value(values.clone()).unwrap()
}

#[test]
fn the_slider_gives_the_very_image_of_a_run_at_that_tau() {
    for (gate, decades) in [("image.gate=standard", 0.37), ("image.gate=envelope", -0.3)] {
        let scratch = Scratch::new();
        let first = scratch.run(&small(&scratch), &[gate]);
        let probe = format!(
            "const before = pixels(); slide({decades});
             const [after, values, setting] = [pixels(), masked(), textOf('#setting')];
             element('reset').click();
             const moved = after.map((image, panel) => image !== before[panel]);
             return {{ values, setting, moved, isRestored: pixels()[1] === before[1] }};"
        );
        let slid = ask(&first, &probe);
        assert_eq!((&slid["moved"], &slid["isRestored"]), (&json!([false, true]), &json!(true)));

        let setting = slid["setting"].as_str().unwrap().strip_prefix("--set ").unwrap();
        let second = scratch.run(&small(&scratch), &[gate, setting]);
        assert!(stored(&second) != stored(&first));
        assert!(floats(&slid["values"]) == stored(&second), "{setting}");
    }
}

#[test]
fn the_per_frequency_image_is_the_runs_own_and_the_slider_is_called_a_preview() {
    let scratch = Scratch::new();
    let results = scratch.run(&small(&scratch), &["image.mask=per-frequency"]);
    let answer = ask(
        &results,
        "const label = () => panels[1].select.selectedOptions[0].text;
         const [values, before] = [masked(), label()];
         slide(0.2);
         return { values, labels: [before, label()], note: textOf('#mask-note') };",
    );
    assert!(floats(&answer["values"]) == stored(&results));
    assert_eq!(
        answer["labels"],
        json!(["Zero-phase image", "Zero-phase image (broadband preview)"])
    );
    assert!(answer["note"].as_str().unwrap().contains("not the run's per-frequency"));
}

#[test]
fn each_slice_of_a_volume_reads_out_the_stored_value_and_both_panels_zoom_together() {
    let scratch = Scratch::new();
    let results = scratch.run(&small(&scratch), &[&VOLUME[..], &["image.refine=[]"]].concat());
    let answer = ask(
        &results,
        "const slices = [...element('planes').children].map((button) => {
           button.click();
           element('whole').click();
           point('pointermove', canvases[1], [0.37, 0.71]);
           return [button.textContent + ', ' + textOf('#place'), panels[0].output.textContent];
         });
         const before = pixels();
         point('dblclick', canvases[0], [0.4, 0.4]);
         return { slices, moved: pixels().map((image, panel) => image !== before[panel]) };",
    );
    assert_eq!(answer["moved"], json!([true, true]));
    let slices: [[String; 2]; 3] = serde_json::from_value(answer["slices"].clone()).unwrap();
    for [place, value] in slices {
        let mut parts: Vec<&str> = place.split(", ").collect();
        parts.sort();
        let at: Vec<f64> =
            parts.iter().map(|part| part.split(' ').nth(2).unwrap().parse().unwrap()).collect();
        let is_in_cell =
            |node: &[f64]| node.iter().zip(&at).all(|(node, at)| (node - at).abs() <= 2.0);
        let (_, stored) = results
            .near("/image/standard", &at, 4.0)
            .into_iter()
            .find(|(node, _)| is_in_cell(node))
            .unwrap();
        let shown: f64 = value.trim().parse().unwrap();
        assert!((shown / stored - 1.0).abs() < 1e-3, "{place}: {shown}, {stored}");
    }
}

#[test]
fn markup_in_a_title_and_in_file_names_stays_text_and_nothing_is_fetched() {
    const TITLE: &str = "</title></pre></script><b>bold</b> &amp; \"{title}\" <!-- é";
    const TABLE: &str = "<i>receivers&lt;.csv";
    const DECK: &str = "<u title='deck'>.toml";
    let scratch = Scratch::new();
    scratch.write(TABLE, "x,z\n0,0\n200,0\n400,0\n600,0\n");
    let (title, table) = (format!("title={TITLE}"), format!("survey.receivers={TABLE}"));
    // So small a tau draws a warning, which names the deck.
    let results =
        scratch.run(&scratch.write(DECK, SMALL.replace("1 ms", "1 ns")), &[&title, &table]);
    let answer = ask(
        &results,
        "const all = (selector) => [...document.querySelectorAll(selector)];
         return {
           titles: [document.title, textOf('h1')],
           texts: ['#warnings', '#run', '#deck'].map(textOf),
           marked: all('b, i, u').length,
           foreign: all('[src], link').filter((each) => !(each.src ?? each.href).startsWith('data:')).length,
           fetched: performance.getEntriesByType('resource').length,
           panels: canvases.length,
         };",
    );
    assert_eq!(answer["titles"], json!([TITLE, TITLE]));
    let holds = |section: usize, words| answer["texts"][section].as_str().unwrap().contains(words);
    assert!(holds(0, DECK) && holds(1, DECK) && holds(1, TABLE) && holds(2, TABLE), "{answer}");
    assert_eq!(["marked", "foreign", "fetched", "panels"].map(|key| &answer[key]), [0, 0, 0, 2]);
}

#[test]
fn a_study_plots_any_measure_against_any_key() {
    let scratch = Scratch::new();
    let settings = [
        "noise={ sigma = [0.1, 0.2, 0.4], realisations = 2 }",
        "sweep={ image.method = ['rtm', 'music'], image.frequency_count = [2, 3] }",
    ];
    let results = scratch.run(&scratch.write("deck.toml", crate::study::SMALL), &settings);
    let probe = "const [measure, across] = document.querySelectorAll('#explorer select');
        const marks = () => [...document.querySelectorAll('#explorer circle')].map((it) => parseFloat(it.textContent));
        const first = marks();
        [measure.value, across.value] = [1, 1];
        across.onchange();
        return [first, marks()];";
    let shown = floats(&ask(&results, probe));
    // Indexed by the count of frequencies, the method and sigma.
    let [radii, errors] =
        ["radius", "position_error"].map(|it| results.array(&format!("/study/{it}_mean")));
    let wanted =
        [radii.slice(s![0, .., ..]).flatten().to_vec(), errors.slice(s![0, .., 0]).to_vec()];
    for (shown, wanted) in shown.iter().zip(wanted) {
        assert!(misfit(&Vec::from_iter(shown.iter().map(|&it| f64::from(it))), &wanted) < 1e-3);
    }
}
