"""Back-propagation, MUSIC and interferometry, at 2000 m/s with a Ricker pulse of 20 Hz."""

import cmath
import math
from collections.abc import Iterator

from . import segy
from .claim import ALIKE, EQUAL, GAIN, OPPOSITE, SUPER_RESOLVED, Claim, Criterion, about
from .profiles import Profile, correlation, least_gap, relative_error
from .runs import Decks

TITLE = (
    "Gelius, Asgedom and Tygel, "
    '"A simple analysis of diffraction-limited imaging and super resolution"'
)
VELOCITY, FREQUENCY = 2000, 20
WAVELENGTH = VELOCITY / FREQUENCY
ALONG_Z = "image.region={ from = [0, 0, -150], to = [0, 0, 150], spacing = 0.25 }"
ALONG_X = "image.region={ from = [-150, 0, 0], to = [150, 0, 0], spacing = 1 }"


def claims(decks: Decks) -> Iterator[Claim]:
    for experiment in (sphere, snapshots, half_ring, music, pairs, interferometry):
        yield from experiment(decks)


def ricker_curvature(square: float) -> float:
    """A Ricker pulse's second derivative, negated and to a factor, at (pi f t)^2."""
    return (4 * square**2 - 12 * square + 3) * math.exp(-square)


def sphere(decks: Decks) -> Iterator[Claim]:
    sinc = decks.run("closed-sphere", ALONG_X).image("imaginary_part").along_x()
    yield Claim(
        "A source in a closed sphere: the main lobe's diameter in wavelengths",
        "1 (Eq. 13)",
        Profile(sinc.at, [-value for value in sinc.values]).width(share=0) / WAVELENGTH,
        about(1),
    )
    run = decks.run("sink", ALONG_X)
    real, imaginary = (run.image(part).along_x() for part in ("real_part", "imaginary_part"))
    outside = {node: abs(x) for node, x in enumerate(real.at) if abs(x) >= WAVELENGTH / 2}
    found = [complex(real.values[node], imaginary.values[node]) for node in outside]
    green = [
        cmath.rect(1 / (4 * math.pi * r), -math.tau * r / WAVELENGTH) for r in outside.values()
    ]
    yield Claim(
        "With a sink: error against the source's own field",
        "The sink cancels the other wave (after Eq. 11)",
        relative_error(found, green),
        EQUAL,
    )


def snapshots(decks: Decks) -> Iterator[Claim]:
    run = decks.run("snapshots", ALONG_X, "image.times=[0.096, 0.16]")
    yield Claim(
        "A scatterer in a sphere: the focus's width in wavelengths",
        "Of the order of 0.5 (Fig. 5c)",
        run.image("snapshot_0").along_x().magnitude().width() / WAVELENGTH,
        Criterion(0.25, 1),
    )
    late = run.image("snapshot_1").along_x()
    outside = {node: abs(x) for node, x in enumerate(late.at) if abs(x) >= WAVELENGTH / 2}
    # The pulse reaches the scatterer at 0.1 s.
    scattered = [
        ricker_curvature((math.pi * FREQUENCY * (0.06 - r / VELOCITY)) ** 2) / r
        for r in outside.values()
    ]
    yield Claim(
        "At 0.16 s: correlation with the scattered wave",
        "They resemble each other well (Figs. 4e, 5e)",
        correlation([late.values[node] for node in outside], scattered),
        ALIKE,
    )


def half_ring(decks: Decks) -> Iterator[Claim]:
    for form, paper, criterion in [
        ("far-field", "Opposite polarity (Fig. 6a-c)", OPPOSITE),
        ("matched", "The same polarity (Fig. 6d-f)", ALIKE),
    ]:
        run = decks.run("half-ring", f"image.form={form}")
        arriving, leaving = run.image("snapshot_0"), run.image("snapshot_2")
        mirrored = [value for column in reversed(leaving.columns) for value in column]
        yield Claim(
            f"Half a ring, {form}: correlation of the arriving wave with the leaving one",
            paper,
            correlation(arriving.values(), mirrored),
            criterion,
        )
    # The far-field form is null at the focal time, so it is taken 4 ms earlier.
    far, matched = (
        decks.run("half-ring", f"image.form={form}", ALONG_Z).image(snapshot).along_z().magnitude()
        for form, snapshot in [("far-field", "snapshot_3"), ("matched", "snapshot_1")]
    )
    yield Claim(
        "The matched filter's gain in width",
        "The focus seems improved (Fig. 6)",
        far.width() / matched.width(),
        GAIN,
    )


def music(decks: Decks) -> Iterator[Claim]:
    for frequency in (5, 10):
        run = decks.run("music-single", ALONG_Z, f"image.frequencies=[{frequency}]")
        yield Claim(
            f"MUSIC at {frequency} Hz and 20 dB: width in wavelengths",
            "Beyond the diffraction limit (Fig. 7)",
            run.image("music").along_z().width() * frequency / VELOCITY,
            SUPER_RESOLVED,
        )
    plane = "image.region.spacing=4"
    phased = decks.run("signal-space", plane).image("signal_space")
    matched = decks.run("signal-space", plane, "image.method=backpropagation", "image.times=[0.1]")
    yield Claim(
        "The signal-space image: correlation with the matched focus",
        "Similar (Figs. 8, 6e)",
        correlation(phased.values(), matched.image("snapshot_0").values()),
        ALIKE,
    )


def least_music_gap(decks: Decks, scattering: str) -> float:
    """In wavelengths at the deck's 10 Hz: the least that three draws of noise all leave split."""

    def is_split(gap: float, seed: int) -> bool:
        run = decks.run(
            "music-pair",
            ALONG_Z,
            "image.focus=none",
            f"truth.scattering={scattering}",
            f"truth.points[0].at=[0, 0, {-gap / 2}]",
            f"truth.points[1].at=[0, 0, {gap / 2}]",
            f"noise.seed={seed}",
        )
        return run.image("music").along_z().splits(0, gap, dip=0.5)

    gap = least_gap(range(2, 101), lambda gap: all(is_split(gap, seed) for seed in (1, 2, 3)))
    return gap * 10 / VELOCITY


def pairs(decks: Decks) -> Iterator[Claim]:
    born = least_music_gap(decks, "single")
    yield Claim(
        "MUSIC of a pair at 40 dB, scattering once: the least gap in wavelengths",
        "Beyond the diffraction limit (Concluding remarks)",
        born,
        SUPER_RESOLVED,
    )
    yield Claim(
        "The least gap under multiple scattering, over that",
        "Localisation will degrade (after Eq. 26)",
        least_music_gap(decks, "multiple") / born,
        GAIN,
    )


def interferometry(decks: Decks) -> Iterator[Claim]:
    gap = 300
    receivers = f"survey.receivers=[[{-gap / 2}, 0, 0], [{gap / 2}, 0, 0]]"
    run = decks.run("interferometry", receivers, "truth.points=[]")
    gather = segy.read(run.folder / "virtual_shots.sgy")

    def causal(time: float) -> float:
        """The Green's function, with the pulse's autocorrelation for a wavelet."""
        square = (math.pi * FREQUENCY * (time - gap / VELOCITY)) ** 2 / 2
        return ricker_curvature(square) / (4 * FREQUENCY * math.sqrt(math.tau) * 4 * math.pi * gap)

    expected = [causal(lag / 1000) - causal(-lag / 1000) for lag in gather.z]
    yield Claim(
        "Interferometry: error against G - G*",
        "They are equal (Eq. A-3)",
        relative_error(gather.columns[1], expected),
        EQUAL,
    )
