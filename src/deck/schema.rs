//! Every key of a deck. docs/deck.md gives their meanings, and a test keeps the two in step.

use super::FORMAT;
use super::kind::Keys;
use super::kind::Kind::{
    self, Either, Flag, List, Number, Pair, Path, PerAxis, Table, Tagged, Text, Whole, Word,
};
use super::units::Dimension::{Frequency, Length, Memory, Plain, Time, Velocity};

const TASKS: Kind = Word(&["model", "image", "locate", "noise-study", "invert"]);
const METHODS: Kind = Word(&[
    "zero-phase",
    "rtm",
    "backpropagation",
    "music",
    "interferometry",
    "resonant-multiples",
    "time-reversal-mirror",
    "resonant-scattering",
]);
const SOLVERS: Kind = Word(&["finite-difference", "exact"]);

const COORDINATE: Kind = Number(Length, -1e9, 1e9);
const SIZE: Kind = Number(Length, 1e-9, 1e9);
const INSTANT: Kind = Number(Time, -1e6, 1e6);
const DURATION: Kind = Number(Time, 1e-15, 1e6);
const FREQUENCY: Kind = Number(Frequency, 1e-6, 1e13);
const VELOCITY: Kind = Number(Velocity, 1e-3, 1e9);
const SIGNED: Kind = Number(Plain, -1e12, 1e12);
const SCALE: Kind = Number(Plain, 1e-9, 1e9);
const FACTOR: Kind = Number(Plain, 0.5, 2.0);
const QUALITY: Kind = Number(Plain, 1.0, 1e12);
const SIGMA: Kind = Number(Plain, 0.0, 1e6);
const COUNT: Kind = Whole(1, 1_000_000);
const POINT: Kind = PerAxis(&COORDINATE);
const NODES: Kind = PerAxis(&Whole(2, 1_000_000));
const MODEL_AXES: Kind = List(&Word(&["x", "y", "z"]));
const BAND: Kind = Pair(&Number(Frequency, 0.0, 1e13));
const OFFSETS: Kind = Pair(&Number(Length, 0.0, 1e9));
const DEGREES: Kind = Number(Plain, -720.0, 720.0);
const AUTO: Kind = Word(&["auto"]);
const NONE: Kind = Word(&["none"]);

pub const DECK: Kind = Table(&[
    ("format", Whole(1, FORMAT as i64)),
    ("title", Text),
    ("task", TASKS),
    ("medium", Table(MEDIUM)),
    ("wavelet", WAVELET),
    ("survey", Table(SURVEY)),
    ("data", Table(DATA)),
    ("truth", Table(TRUTH)),
    ("solver", Table(SOLVER)),
    ("image", Table(IMAGE)),
    ("locate", Table(LOCATE)),
    ("invert", Table(INVERT)),
    ("noise", Table(NOISE)),
    ("parallel", Table(PARALLEL)),
]);

/// The keys that give the velocities of `[medium]` or `[truth]`, and then the section's own.
macro_rules! velocities_and {
    ($($own:expr),* $(,)?) => {
        &[
            ("velocity", Either(&[Path, VELOCITY])),
            ("gradient", SIGNED),
            ("quality", QUALITY),
            ("velocity_scale", SCALE),
            ("variable", Text),
            ("axes", MODEL_AXES),
            ("shape", NODES),
            $($own),*
        ]
    };
}

const MEDIUM: Keys = velocities_and![
    ("spacing", Either(&[SIZE, PerAxis(&SIZE)])),
    ("origin", POINT),
    ("top", Word(&["absorbing", "free"])),
    ("shapes", List(&SHAPE)),
];

const SHAPE: Kind = Tagged {
    default: None,
    kinds: &[
        ("layer", LAYER),
        ("reflector", REFLECTOR),
        (
            "box",
            &[
                ("from", POINT),
                ("to", POINT),
                ("velocity", VELOCITY),
                ("blur", Number(Length, 0.0, 1e9)),
            ],
        ),
        ("lens", &[("at", POINT), ("width", SIZE), ("change", Number(Plain, -0.99, 10.0))]),
    ],
};

const LAYER: Keys = &[
    ("depth", COORDINATE),
    ("slope", SIGNED),
    ("amplitude", COORDINATE),
    ("wavelength", SIZE),
    ("phase", SIGNED),
    ("velocity", VELOCITY),
];

const REFLECTOR: Keys = &[
    ("depth", COORDINATE),
    ("slope", SIGNED),
    ("amplitude", COORDINATE),
    ("wavelength", SIZE),
    ("phase", SIGNED),
    ("profile", Word(&["gaussian", "ricker"])),
    ("width", SIZE),
    ("contrast", Number(Velocity, -1e9, 1e9)),
];

const WAVELET: Kind = Tagged {
    default: Some("ricker"),
    kinds: &[
        ("ricker", &[("frequency", FREQUENCY), ("delay", INSTANT)]),
        (
            "burst",
            &[
                ("frequency", FREQUENCY),
                ("bandwidth", Number(Plain, 0.01, 2.0)),
                ("delay", INSTANT),
            ],
        ),
        ("file", &[("file", Path), ("interval", DURATION), ("start", INSTANT)]),
        (
            "estimated",
            &[
                ("window", Pair(&INSTANT)),
                ("offsets", OFFSETS),
                (
                    "echo",
                    Table(&[("depth", COORDINATE), ("reflectivity", Number(Plain, -1.0, 1.0))]),
                ),
            ],
        ),
    ],
};

const LAYOUT: Kind = Table(&[
    ("from", POINT),
    ("to", POINT),
    ("count", Either(&[COUNT, Pair(&COUNT)])),
    ("centre", POINT),
    ("radius", SIZE),
    ("shape", Word(&["ring", "sphere"])),
    ("axis", Word(&["x", "y", "z"])),
    ("arc", Pair(&DEGREES)),
]);

const STATIONS: Kind = Either(&[LAYOUT, List(&POINT), List(&LAYOUT), Path]);

const SURVEY: Keys = &[
    ("sources", STATIONS),
    ("receivers", STATIONS),
    ("repeats", Whole(1, 10_000)),
    ("spread", Word(&["fixed", "rolling"])),
    ("line", Table(&[("from", Pair(&COORDINATE)), ("to", Pair(&COORDINATE))])),
    ("datum", COORDINATE),
    ("interval", DURATION),
    ("start", INSTANT),
    ("duration", DURATION),
];

const DATA: Keys = &[
    ("file", Either(&[Path, List(&Path)])),
    ("before", Either(&[Path, List(&Path)])),
    (
        "spectra",
        Table(&[("time_factor", Word(&["exp(+iwt)", "exp(-iwt)"])), ("frequency_unit", FREQUENCY)]),
    ),
    ("variable", Text),
    ("axes", List(&Word(&["source", "receiver", "pair", "time"]))),
    (
        "pairs",
        Either(&[
            Word(&["full", "upper", "lower"]),
            Table(&[("sources", Text), ("receivers", Text)]),
        ]),
    ),
    ("headers", Table(HEADERS)),
    ("direct_wave", Word(&["absent", "mute", "subtract"])),
    ("mute_velocity", VELOCITY),
    ("coordinate_scale", SCALE),
    ("source_depth", COORDINATE),
    ("receiver_depth", COORDINATE),
    ("band", BAND),
    ("mute", Table(MUTE)),
    (
        "gain",
        Table(&[
            ("scale", Number(Plain, -1e30, 1e30)),
            ("time_power", Number(Plain, 0.0, 4.0)),
            ("balance", Flag),
        ]),
    ),
    ("point_source", Flag),
    ("envelope", Flag),
    ("ghosts", Word(&["none", "source", "receiver", "both"])),
    ("velocity", VELOCITY),
];

const MUTE: Keys = &[
    ("before", INSTANT),
    ("velocity", VELOCITY),
    ("after", INSTANT),
    ("offsets", OFFSETS),
    ("taper", Number(Time, 0.0, 1e6)),
];

const FIELD: Kind = Table(&[
    ("byte", Whole(1, 3600)),
    ("type", Word(&["i16", "u16", "i32", "u32", "f32", "f64", "ibm"])),
    ("value", SIGNED),
]);

const HEADERS: Keys = &[
    ("record", FIELD),
    ("channel", FIELD),
    ("kind", FIELD),
    ("weighting", FIELD),
    ("source_x", FIELD),
    ("source_y", FIELD),
    ("source_depth", FIELD),
    ("source_elevation", FIELD),
    ("receiver_x", FIELD),
    ("receiver_y", FIELD),
    ("receiver_elevation", FIELD),
    ("coordinate_scalar", FIELD),
    ("elevation_scalar", FIELD),
    ("coordinate_units", FIELD),
    ("delay", FIELD),
    ("time_scalar", FIELD),
    ("samples", FIELD),
    ("interval", FIELD),
    ("sample_format", FIELD),
    ("measurement_system", FIELD),
    ("extended_text_headers", FIELD),
];

const TRUTH: Keys = velocities_and![
    ("shapes", List(&SHAPE)),
    ("scatterers", List(&Table(&[("at", POINT), ("size", SIZE), ("velocity", VELOCITY)]))),
    ("points", List(&Table(IDEAL_POINT))),
    ("scattering", Word(&["single", "multiple", "resonant"])),
    ("known", Table(KNOWN)),
    ("order", ORDER),
    ("paths", Word(&["one-target", "all-targets"])),
    ("jitter", Table(&[("time", Number(Time, 0.0, 1e6)), ("gain", Number(Plain, 0.0, 0.9))])),
    ("solver", SOLVERS),
    ("reflectors", List(&Table(PLANE))),
    ("multiples", Table(MULTIPLES)),
    ("spacing", SIZE),
];

const PLANE: Keys = &[
    ("depth", COORDINATE),
    ("dip", Number(Plain, -89.0, 89.0)),
    ("reflectivity", Number(Plain, -1.0, 1.0)),
];

const MULTIPLES: Keys = &[
    ("orders", Either(&[List(&Whole(0, 100)), Word(&["all"])])),
    ("paths", Word(&["all-targets", "one-target"])),
];

const IDEAL_POINT: Keys = &[
    ("at", POINT),
    ("strength", SIGNED),
    ("phase_shift", DEGREES),
    ("efficiency", Number(Plain, 0.0, 1.0)),
    ("delay", Number(Time, 0.0, 1e6)),
];

const ORDER: Kind = Whole(0, 20);

const KNOWN: Keys = &[
    ("at", STATIONS),
    ("strength", SIGNED),
    ("phase_shift", DEGREES),
    ("efficiency", Number(Plain, 0.0, 1.0)),
];

const SOLVER: Keys = &[
    ("kind", Word(&["finite-difference", "exact", "rays"])),
    ("order", Whole(2, 16)),
    ("step", Either(&[DURATION, AUTO])),
    ("dispersion_correction", Flag),
    ("spacing", SIZE),
    ("absorbing_cells", Whole(4, 200)),
    ("skip", Flag),
];

const REGION: Kind = Table(&[("from", POINT), ("to", POINT), ("spacing", SIZE)]);

const IMAGE: Keys = &[
    ("method", METHODS),
    ("band", BAND),
    ("region", REGION),
    ("refine", List(&REGION)),
    ("taper", Number(Plain, 0.0, 1.0)),
    ("facing_receivers", Word(&["keep", "drop"])),
    ("aperture", Either(&[Number(Length, 0.0, 1e9), NONE])),
    ("measure", Table(&[("at", List(&POINT)), ("within", SIZE)])),
    ("mask", Word(&["broadband", "per-frequency"])),
    ("gate", Word(&["standard", "envelope"])),
    ("tau_res", Either(&[DURATION, AUTO, List(&DURATION)])),
    ("velocity_scan", Table(&[("from", FACTOR), ("to", FACTOR), ("count", Whole(3, 1000))])),
    ("window", Either(&[DURATION, NONE])),
    ("known", STATIONS),
    ("order", Either(&[ORDER, Word(&["primary"])])),
    ("frequency_power", Number(Plain, -2.0, 2.0)),
    ("phase_shift", DEGREES),
    ("frequencies", List(&FREQUENCY)),
    ("frequency_count", Whole(1, 100_000)),
    ("element", Table(&[("width", SIZE), ("baffle", Word(&["rigid", "soft"]))])),
    ("rank", Either(&[COUNT, AUTO])),
    ("focus", Either(&[POINT, Word(&["auto", "none"])])),
    ("form", Word(&["matched", "far-field", "full"])),
    ("target", Word(&["scatterers", "sources", "reflector"])),
    ("times", List(&INSTANT)),
    ("sink", Table(&[("at", POINT), ("radius", SIZE), ("strength", SIGNED)])),
    ("virtual_sources", Either(&[List(&COUNT), Word(&["all"])])),
    ("longest_lag", DURATION),
    ("statics", Flag),
    ("normalise", Flag),
    ("split", Flag),
    ("subtract", Flag),
    ("balance", Flag),
    ("pilot", DURATION),
    ("low_pass", FREQUENCY),
    ("profiles", Either(&[List(&COUNT), AUTO])),
    ("migration", Word(&["kirchhoff", "wavepath"])),
    ("midpoint_spacing", SIZE),
    ("incidence", Number(Plain, 0.1, 80.0)),
    ("horizon", Either(&[Pair(&COORDINATE), AUTO])),
    ("moveout", Word(&["own", "primary"])),
];

const LOCATE: Keys = &[
    ("count", Either(&[Whole(1, 100), AUTO])),
    ("most", Whole(1, 100)),
    ("fit", List(&Word(&["velocity", "delay", "pulse"]))),
    ("element_width", Number(Length, 0.0, 1e9)),
];

const ITERATIONS: Kind = Whole(1, 10_000);

const INVERT: Keys = &[
    ("method", Word(&["fwi", "lsrtm"])),
    ("iterations", Either(&[ITERATIONS, List(&ITERATIONS)])),
    ("bands", List(&BAND)),
    ("bounds", Pair(&VELOCITY)),
    ("water_depth", COORDINATE),
    ("water_velocity", VELOCITY),
    ("source", Word(&["given", "estimated"])),
    ("inner_iterations", Whole(0, 1000)),
    ("sparsity", Number(Plain, 0.0, 1.0)),
    ("offsets", OFFSETS),
    ("whiten", Flag),
    ("illumination_floor", Number(Plain, 1e-6, 1e6)),
    ("smoothing", Number(Length, 0.0, 1e9)),
    ("tolerance", Number(Plain, 0.0, 1.0)),
    ("measure", Table(&[("from", POINT), ("to", POINT)])),
];

const NOISE: Keys = &[
    ("sigma", Either(&[SIGMA, List(&SIGMA)])),
    ("realisations", Whole(1, 100_000)),
    ("velocity_error", List(&Number(Plain, -0.5, 0.5))),
    ("gaps", List(&SIZE)),
    ("locate", Flag),
    ("snr", Number(Plain, -100.0, 300.0)),
    ("seed", Whole(0, u32::MAX as i64)),
    ("band", Either(&[Pair(&Number(Frequency, 0.0, 1e13)), Word(&["white"])])),
];

const PARALLEL: Keys = &[
    ("ranks_per_shot", Either(&[COUNT, AUTO])),
    ("memory", Either(&[Number(Memory, 1e3, 1e15), AUTO])),
];
