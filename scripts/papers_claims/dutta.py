"""The near-field mirror. The paper's figures are from the field, and ours from its layouts."""

import math
from collections.abc import Iterator

from .claim import SUPER_RESOLVED, Claim, Criterion, about, exactly
from .runs import Decks, Run

TITLE = "Dutta and co-authors' field experiments with a time-reversal mirror"


def claims(decks: Decks) -> Iterator[Claim]:
    for experiment in (kaust, qademah, standoff):
        yield from experiment(decks)


def figure(run: Run, key: str = "width", profile: int = 0) -> float:
    return run.summary("mirror")["profiles"][profile][key] or math.nan


def in_wavelengths(run: Run, profile: int = 0) -> float:
    shortest: float = run.summary("mirror")["shortest_wavelength"]
    return figure(run, profile=profile) / shortest


def kaust(decks: Decks) -> Iterator[Claim]:
    run = decks.run("kaust")
    yield Claim("KAUST: the shot at the peak", "12 (Fig. 6)", figure(run, "peak"), exactly(12))
    yield Claim("Its width in m", "0.6 (Fig. 5)", figure(run), about(0.6))
    yield Claim(
        "The same from ten unsteady, noisy blows at each shot",
        "0.6 (Fig. 5)",
        figure(decks.run("repeats")),
        about(0.6),
    )
    yield Claim(
        "The width below 55 Hz, over that of the whole band",
        "The same (Fig. 6b)",
        figure(run, "low_passed_width") / figure(run),
        about(1),
    )
    yield Claim(
        "The same for the direct wave",
        "Doubled (Fig. 6b)",
        figure(run, "direct_low_passed_width") / figure(run, "direct_width"),
        about(2),
    )
    near, far = (
        decks.run("kaust", f"survey.receivers={{ from=[-{x},{y},0], to=[{x},{y},0], count=24 }}")
        for x, y in [(2.3, 1), (5.75, 18)]
    )
    yield Claim(
        "The width from receivers 18 m away, over that from 1 m",
        "The same (Fig. 7)",
        figure(far) / figure(near),
        about(1),
    )


def qademah(decks: Decks) -> Iterator[Claim]:
    one, two = decks.run("qademah"), decks.run("two-holes")
    yield Claim(
        "Qademah: width in shortest wavelengths", "1/10 (Fig. 10)", in_wavelengths(one), about(0.1)
    )
    yield Claim("The same, against Abbe's limit", "Beyond it", in_wavelengths(one), SUPER_RESOLVED)
    yield Claim(
        "A second hole: the shot at its peak", "25 (Fig. 12)", figure(two, "peak"), exactly(25)
    )
    yield Claim(
        "Its width in shortest wavelengths", "1/10 (Fig. 12)", in_wavelengths(two), about(0.1)
    )


def standoff(decks: Decks) -> Iterator[Claim]:
    yield Claim(
        "A hole 0.4 shortest wavelengths from the shots: width in the same",
        "Super-resolved if within 0.5 (section 2)",
        in_wavelengths(decks.run("far-hole", "truth.points[0].at=[0, -0.96, 0]")),
        SUPER_RESOLVED,
    )
    yield Claim(
        "The same, two wavelengths from them",
        "Limited by diffraction (Fig. 2b)",
        in_wavelengths(decks.run("far-hole")),
        Criterion(least=0.5),
    )
