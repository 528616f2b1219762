//! A deck to start from.

use toml::Value;

use super::inspection::Request;
use super::survey::Opened;
use crate::deck::FORMAT;
use crate::deck::forms::Either;
use crate::digits::to_digits;
use crate::error::Result;
use crate::experiment::Point;
use crate::methods::METHODS;
use crate::setup::keys::Keys;

/// Sound's in water, in m/s.
const VELOCITY: f64 = 1500.0;

/// Traces of a lower frequency, in hertz, are taken to show layers.
const SEISMIC: f64 = 500.0;

/// What the file does not say is left out, so that a run asks for it. The user's settings win.
pub fn deck(request: &Request, opened: &Opened) -> Result<String> {
    let (file, space) = (&opened.file, opened.space);
    if file.acquisition.convention.is_some() {
        return for_a_probe(request, opened);
    }
    let given: Keys = METHODS.deck_of(&request.settings)?.settings();
    let velocity = given.medium.model.velocity.get().and_then(Either::second);
    let mut notes = vec!["A deck to start from. `wavefocus check` says what it still lacks."];
    notes.extend(velocity.is_none().then_some("The velocity is a guess."));
    let velocity = velocity.unwrap_or(VELOCITY);

    let mut keys: Vec<(&str, Value)> = vec![
        ("task", "image".into()),
        ("medium.velocity", velocity.into()),
        ("data.file", paths(request)),
        ("data.direct_wave", "mute".into()),
        ("image.gate", "envelope".into()),
    ];
    keys.extend(file.variable.clone().map(|name| ("data.variable", name.into())));
    keys.extend(file.axes.clone().map(|axes| ("data.axes", axes.into())));
    let frequency = opened.frequency().map(|hertz| to_digits(hertz, 2));
    if let Some(frequency) = frequency {
        notes.push("The wavelet has the traces' frequency, but its shape and delay are guesses.");
        keys.extend([("wavelet.frequency", frequency.into()), ("wavelet.delay", 0.into())]);
    } else {
        notes.push("Add survey.interval and wavelet.frequency.");
    }
    if let (Some(extents), Some(time), Some(frequency)) =
        (opened.extents(), opened.time(), frequency)
    {
        let spacing = to_digits(velocity / frequency / 8.0, 2);
        let cells = |axis: usize| {
            let at =
                extents.as_flattened().iter().map(|corner| corner.coordinates()[axis] / spacing);
            let (low, high) = (at.clone().fold(f64::MAX, f64::min), at.fold(f64::MIN, f64::max));
            let depth =
                if axis == 2 { 0.5 * velocity * time.end().max(0.0) / spacing } else { 0.0 };
            (low.floor() - 4.0, (high - low + depth).ceil() + 10.0)
        };
        let origin =
            Point::from([0, 1, 2].map(|axis| (cells(axis).0 * spacing * 1e9).round() / 1e9));
        let shape: Vec<f64> = space.axes().iter().map(|&axis| cells(axis).1).collect();
        keys.extend([
            ("medium.origin", origin.written(space).into()),
            ("medium.shape", shape.into()),
            ("medium.spacing", spacing.into()),
        ]);
        if frequency < SEISMIC {
            keys.extend([
                ("image.condition", "inverse-scattering".into()),
                ("image.illumination", true.into()),
            ]);
        }
    } else if file.shots.is_none() {
        notes.push("Add survey.sources, survey.receivers and image.region.");
        keys.push(("solver.kind", "exact".into()));
    }

    written(request, keys, &notes)
}

/// The file speaks for itself, so what it says goes in comments, and a run reads it afresh.
fn for_a_probe(request: &Request, opened: &Opened) -> Result<String> {
    let mut notes = vec![
        "A deck to start from. The file gives what follows, and a key overrules it.".to_owned(),
    ];
    notes.extend(
        opened.acquisition().into_iter().map(|(heading, text)| format!("  {heading}: {text}")),
    );
    let mut keys: Vec<(&str, Value)> = vec![
        ("task", "image".into()),
        ("data.file", paths(request)),
        ("image.method", METHODS.for_probes().into()),
    ];
    keys.extend(opened.file.variable.clone().map(|name| ("data.variable", name.into())));
    if opened.file.shots.is_none() {
        notes.push("The file has no positions: add survey.sources and survey.receivers.".into());
    }
    if opened.file.acquisition.velocity.is_none() {
        notes.push("The file has no velocity: add medium.velocity.".into());
    }
    written(request, keys, &Vec::from_iter(notes.iter().map(String::as_str)))
}

fn paths(request: &Request) -> Value {
    Vec::from_iter(request.files.iter().map(|path| path.to_string_lossy().replace("${", "$${")))
        .into()
}

fn written(request: &Request, keys: Vec<(&str, Value)>, notes: &[&str]) -> Result<String> {
    let guesses = keys.into_iter().map(|(key, value)| format!("{key}={value}"));
    let deck = METHODS.deck_of(&guesses.chain(request.settings.clone()).collect::<Vec<_>>())?;
    let Keys { format, data, .. } = deck.settings();
    format.default(FORMAT);
    // Meeting the files makes their paths absolute, so that the deck can be saved anywhere.
    data.file.files()?;
    Ok(notes.iter().map(|note| format!("# {note}\n")).chain([deck.reading.full_deck()]).collect())
}
