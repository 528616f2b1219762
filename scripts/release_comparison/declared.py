"""The differences from a release that are meant. docs/results.md tells users of them."""

import re
from dataclasses import dataclass

from .differences import Fault


@dataclass(frozen=True)
class Declared:
    reason: str
    decks: tuple[str, ...]
    # A regular expression for the whole of a fault's words, up to its size.
    output: str
    # The greatest size. With none, it allows only a fault that has no size.
    most: float | None = None

    def allows(self, deck: str, fault: Fault) -> bool:
        if deck not in self.decks or not re.fullmatch(self.output, fault.what):
            return False
        if self.most is None or fault.size is None:
            return self.most is fault.size
        return fault.size <= self.most


def decks(folder: str, names: str) -> tuple[str, ...]:
    return tuple(f"{folder}/{name}" for name in names.split())


def entries(
    reason: str, names: tuple[str, ...], *outputs: str | tuple[str, float]
) -> list[Declared]:
    """Each output is a pattern, with its greatest size if it has one."""
    sized = [(output, None) if isinstance(output, str) else output for output in outputs]
    return [Declared(reason, names, *output) for output in sized]


SMALL_INVERSIONS = decks("small", "fwi lsrtm recorded-fwi unused-in-lsrtm")
SMALL_MASKS = decks("small", "defaults recorded-segy zero-phase-broadband zero-phase-per-frequency")
STEPPED_MASKS = SMALL_MASKS + decks("greer-demanet", "lens point-in-3d single-scatterer")
IMAGE = "result.h5: /image/"
SPOT = r"summary.json: spots\[\d\]: "
FIGURE = r"(radius|centroid\[\d\]|peak) differs"
STAGE = "the run adds a stage "

RIM = "A node exactly at `within` counts in a spot. In the release, rounding decided."
WEIGHTED_SUMS = "For speed, the broadband lag along paths comes from weighted sums."
SINGLE_PRECISION = "For speed, histories along paths take their distances in single precision."
SEARCH = "Zero-phase may migrate once more, to find its indications."
NOISE = "A spot is held against the image of the noise."

CORRECTIONS = [
    *entries(
        "The file states a reversed polarity, which the release ignored.",
        ("measured/viking-graben",),
        (IMAGE + "standard: values has the other sign, and then differs", 1e-6),
        # Negated traces round otherwise. Given them, the release has the same bits.
        (IMAGE + "(lag|zero_phase): values differs", 1e-4),
        ("(standard|comparison|gather).png differs", 0.4),
    ),
    *entries(
        RIM,
        ("immersion/flaw", "immersion/two-flaws"),
        (SPOT + "(standard|music): radius differs", 1e-5),
    ),
    *entries(
        RIM,
        ("measured/steel-pins",),
        (SPOT + r"standard: (radius|centroid\[0\]) differs", 3e-4),
    ),
    *entries(
        "SEG-Y states its polarity, and is revision 1 where that serves, since ObsPy needs it.",
        SMALL_INVERSIONS
        + decks("small", "interferometry model unused-in-model")
        + decks("inversion", "least-squares lenses marmousi2")
        + decks("schuster-huang", "two-boxes two-boxes-smoothed")
        + ("gelius-asgedom-tygel/interferometry",),
        r"\w+.sgy: line 39 is 'C39 SEG Y REV1 +', not 'C39 SEG-Y_REV2.0 +'",
        r"\w+.sgy: bytes 3257-3258 is '0002', not '0000'",
        r"\w+.sgy: bytes 3501-3502 is '0100', not '0200'",
        # The fields that only revision 2 has.
        r"\w+.sgy: bytes (3261-3300|3521-3528) is '0+', not '\w+'",
    ),
]

CHANGES = [
    *entries(
        WEIGHTED_SUMS,
        ("immersion/flaw", "measured/aluminium-notch", "measured/steel-pins"),
        (IMAGE + "(envelope|zero_phase): values differs", 4e-3),
        # This bounds all of it, though only its dim parts move so much.
        (IMAGE + "lag: values differs", 0.25),
        ("lag.png differs", 0.25),
        ("(envelope|zero_phase|comparison).png differs", 0.03),
    ),
    *entries(
        WEIGHTED_SUMS,
        ("immersion/flaw", "measured/steel-pins"),
        (SPOT + "(envelope|zero_phase): " + FIGURE, 1.5e-3),
        # One in the fourth digit.
        (r"run's stdout: 'RMS radius at .* m \((envelope|standard)\)' differs", 1e-3),
    ),
    *entries(
        SINGLE_PRECISION,
        ("small/zero-phase-3d",),
        ("result(_zyx)?.h5: /image/(envelope|lag|zero_phase): values differs", 2e-5),
        (SPOT + "(envelope|zero_phase): " + FIGURE, 1e-5),
    ),
    *entries(
        SINGLE_PRECISION,
        decks("small", "noise-study noise-study-sweeps unused-in-study"),
        (r"result.h5: /noise_study/\S*(broadband|per_frequency)\w*_radius: values differs", 1e-5),
        (r"summary.json: noise_study: .*masks: .*: radius\[\d\] differs", 1e-5),
        # It is a small difference of radii. A resumed study mixes both programs' samples.
        (r"summary.json: noise_study: .*masks: .*: margin\[\d\] differs", 1e-3),
    ),
    *entries(
        SINGLE_PRECISION,
        ("small/noise-study",),
        (r"summary.json: noise_study: masks: \S+: (slope|intercept) differs", 2e-4),
        # Its caption has a slope whose fourth digit is about to turn.
        ("noise_sigma.png differs", 5e-3),
    ),
    *entries(
        SINGLE_PRECISION,
        ("small/noise-study-sweeps",),
        (r"result.h5: /noise_study/\S*zero_phase_miss: values differs", 2e-4),
    ),
    *entries(
        "Locate lists more than 12 targets, unless the deck sets `most`.",
        ("small/locate", "locate/two-points"),
        "the stored deck: locate: most is 100000, not 12",
    ),
]

# Work for new outputs, which even a folder that the release finished has yet to do.
ADDITIONS = [
    *entries(SEARCH, STEPPED_MASKS, (r"check's stdout: 'cost +\S+ cell updates' differs", 1.0)),
    *entries(SEARCH, ("small/zero-phase-3d",), STAGE + "migration-with-margin"),
    *entries(
        NOISE, decks("small", "defaults unused-in-rtm zero-phase-broadband"), STAGE + "noise-level"
    ),
    *entries(NOISE, ("small/resonant-multiples",), STAGE + "noise"),
    *entries(
        "An inversion ends by checking its model against the traces.",
        SMALL_INVERSIONS,
        STAGE + r"iteration-\d\.(fit-\d|first-fit|probes-\d)",
    ),
    *entries(
        "Locate first fits each target in a window of the image.",
        ("small/locate",),
        STAGE + r"(tiles|spots|fits|pulses|errors)-\d+",
    ),
    *entries(
        "Indications are marked on the pictures.",
        (*STEPPED_MASKS, "devito/three-points", "measured/viking-graben"),
        ("(envelope|zero_phase).png differs", 2.5e-3),
    ),
]

AGAINST = {"31ad7fb": CORRECTIONS + CHANGES + ADDITIONS}
