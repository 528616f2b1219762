//! Stations that only rounding has parted are in one place.

use ndarray::ArrayD;

use crate::harness::{Results, Scratch, misfit};

const SOURCES: [f64; 4] = [0.3, 0.6, 0.9, 1.2];
const RECEIVERS: [f64; 6] = [0.0, 0.3, 0.6, 0.9, 1.2, 1.5];

/// Sound in air, with every source on a receiver.
struct Survey {
    origin: f64,
    /// In which the receivers are written, and its length.
    unit: (&'static str, f64),
}

const PLAIN: Survey = Survey { origin: 0.0, unit: ("m", 1.0) };

impl Survey {
    fn run(&self, scratch: &Scratch, settings: &[&str]) -> Results {
        let Self { origin, unit: (unit, length) } = self;
        let sources = SOURCES.map(|x| [origin + x, 0.0]);
        let receivers = RECEIVERS.map(|x| format!("['{} {unit}', 0]", (origin + x) / length));
        let [from, to] = [0.6, 0.9].map(|x| origin + x);
        let deck = format!(
            "task = 'image'
            medium.velocity = 340
            solver.kind = 'exact'
            wavelet.frequency = 500
            image.region = {{ from = [{from:?}, 0.7], to = [{to:?}, 1], spacing = 0.1 }}
            survey = {{ sources = {sources:?}, receivers = [{}], interval = 3e-4, duration = 0.015 }}",
            receivers.join(", ")
        );
        scratch.run(&scratch.write("deck.toml", deck), settings)
    }

    fn target(&self) -> String {
        format!(
            "truth.scatterers=[{{ at = [{:?}, 0.83], size = 0.05, velocity = 450 }}]",
            self.origin + 0.72
        )
    }

    fn traces(&self, scratch: &Scratch) -> ArrayD<f64> {
        self.run(scratch, &["task=model", &self.target()]).array("/data/traces")
    }
}

#[test]
fn a_receiver_on_its_source_is_there_in_any_unit_and_from_any_origin() {
    let scratch = Scratch::new();
    let plain = PLAIN.traces(&scratch);
    for (origin, unit) in [(0.1, ("ft", 0.3048)), (512_345.67, ("mm", 1e-3)), (-77.7, ("km", 1e3))]
    {
        let error = misfit(&Survey { origin, unit }.traces(&scratch), &plain);
        assert!(error < 1e-5, "{origin} {unit:?}: {error}");
    }
}

#[test]
fn a_rolling_spread_comes_back_to_the_same_places() {
    let scratch = Scratch::new();
    for origin in [0.0, 4321.1] {
        let rolling = [
            "survey.spread=rolling",
            "survey.receivers={ from = [-0.3, 0], to = [0.6, 0], count = 4 }",
            "image.method=interferometry",
            &Survey { origin, ..PLAIN }.target(),
        ];
        let traces = Survey { origin, ..PLAIN }.run(&scratch, &rolling).array("/data/traces");
        assert_eq!(traces.shape()[..2], [7, 7]);
    }
}

/// Seismic Unix traces of one shot, with the source's x in single precision at bytes 233 to 236.
fn tape(traces: &[(f32, i32)]) -> Vec<u8> {
    let trace = |&(source, receiver): &(f32, i32)| {
        let mut bytes = vec![0; 240];
        bytes[80..84].copy_from_slice(&receiver.to_le_bytes());
        bytes[114..118].copy_from_slice(&[20_u16, 4000].map(u16::to_le_bytes).concat());
        bytes[232..236].copy_from_slice(&source.to_le_bytes());
        [bytes, 1_f32.to_le_bytes().repeat(20)].concat()
    };
    traces.iter().flat_map(trace).collect()
}

#[test]
fn traces_whose_sources_differ_in_the_last_bit_are_one_shot_in_a_file_or_across_files() {
    let scratch = Scratch::new();
    let (source, twin) = (100.1_f32, 100.1_f32.next_up());
    scratch.write("both.su", tape(&[(source, 200), (twin, 300), (100.2, 200)]));
    scratch.write("part-1.su", tape(&[(source, 200), (100.2, 200)]));
    scratch.write("part-2.su", tape(&[(twin, 300)]));
    let deck = scratch.write(
        "deck.toml",
        "task = 'model'
        medium.velocity = 2000
        solver.kind = 'exact'
        wavelet.frequency = 20
        data.headers.source_x = { byte = 233, type = 'f32' }",
    );
    for files in ["data.file=both.su", "data.file=part-*.su"] {
        assert_eq!(scratch.run(&deck, &[files]).array("/data/traces").shape(), [2, 2, 20]);
    }
}

#[test]
fn spectra_are_the_same_with_a_receiver_twice_or_with_their_columns_named() {
    let scratch = Scratch::new();
    let deck = scratch.write(
        "deck.toml",
        "task = 'image'
        medium.velocity = 340
        survey.sources = [[0.5, 0]]
        data = { file = 'spectra.txt', spectra.time_factor = 'exp(+iwt)' }
        image = { method = 'backpropagation', region = { from = [0, 1], to = [1, 2], spacing = 0.5 } }",
    );
    let image = |receivers: &str, rows: &str| {
        scratch.write("spectra.txt", rows);
        scratch.run(&deck, &[&format!("survey.receivers={receivers}")]).array("/image/real_part")
    };
    let once = image("[[0.3, 0], [1, 0]]", "1 1 500 2 1\n1 2 500 1 -1\n");
    let rows = "1 1 500 1 1\n1 2 500 1 -1\n1 3 500 3 1\n";
    assert!(misfit(&image("[[0.3, 0], [1, 0], [0.30000000000000004, 0]]", rows), &once) < 1e-6);
    let headed =
        "Receiver,Source,Imag,Real,Frequency (kHz),Notes\n1,1,1,2,0.5,good\n2,1,-1,1,0.5,weak\n";
    assert_eq!(image("[[0.3, 0], [1, 0]]", headed), once);
}
