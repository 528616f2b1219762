"""Resonant scattering, and waveform inversion with an inner loop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .claim import GAIN, MARGIN, Claim, Criterion, about
from .profiles import least_gap
from .runs import Decks

TITLE = 'Schuster and Huang, "Far-field superresolution by imaging of resonance scattering"'
WAVELENGTH = 100
ITERATIONS = 10


def claims(decks: Decks) -> Iterator[Claim]:
    def width(order: int) -> float:
        return decks.run(f"order-{order}").summary("resonant_scattering")["width"]["x"] or math.nan

    for order, paper in [(1, "3 (Fig. 3)"), (2, "2N + 1 = 5 (Eq. 6)"), (3, "2N + 1 = 7 (Eq. 6)")]:
        yield Claim(
            f"One target, order {order}: gain in width along x over order 0",
            paper,
            width(0) / width(order),
            about(2 * order + 1),
        )
    yield Claim(
        "A pair, order 0: the least gap in wavelengths",
        "No better than Abbe's 0.5 (Fig. 3a)",
        least_pair_gap(decks, "pair-alone", "truth.order=0", "image.order=0"),
        Criterion(least=0.5 * (1 - MARGIN)),
    )
    for deck, experiment in [
        ("pair-alone", "The same at order 1, if each resonates as though alone"),
        ("pair-mixed", "The same, with the paths that touch both"),
    ]:
        yield Claim(
            experiment, "0.5 / 3 (after Eq. 7)", least_pair_gap(decks, deck), about(0.5 / 3)
        )


def least_pair_gap(decks: Decks, deck: str, *settings: str) -> float:
    def is_split(gap: float) -> bool:
        run = decks.run(
            deck,
            *settings,
            "image.region={ from = [-60, 0, 1000], to = [60, 0, 1000], spacing = 0.5 }",
            f"truth.points[0].at=[{-gap / 2}, 0, 1000]",
            f"truth.points[1].at=[{gap / 2}, 0, 1000]",
        )
        return bool(run.summary("resonant_scattering")["pair"]["resolved"])

    return least_gap(range(5, 61), is_split) / WAVELENGTH


@dataclass(frozen=True)
class Errors:
    """Of the velocity around the boxes, each over that of the uniform start."""

    inner_loop: float
    plain_at_equal_iterations: float
    plain_at_equal_solves: float


def errors(decks: Decks, deck: str) -> Errors:
    nested = decks.run(deck, "invert.inner_iterations=5", f"invert.iterations={ITERATIONS}")
    start, *_, end = nested.history()
    # Enough iterations to use as many solves.
    plain = decks.run(deck, "invert.iterations=85").history()

    def plain_error(column: str) -> float:
        return [row for row in plain if row[column] <= end[column]][-1]["velocity_error"]

    found = end["velocity_error"], plain_error("iteration"), plain_error("solves")
    return Errors(*(error / start["velocity_error"] for error in found))


def two_boxes(decks: Decks) -> Iterator[Claim]:
    sharp = errors(decks, "two-boxes")
    yield Claim(
        f"Two boxes, {ITERATIONS} plain iterations: the share of the velocity's error that is left",
        "It fails to reconstruct them (Fig. 4c)",
        sharp.plain_at_equal_iterations,
        Criterion(least=0.5),
    )
    yield Claim(
        "The same with an inner loop of least squares",
        "It reconstructs them (Fig. 4d)",
        sharp.inner_loop,
        Criterion(most=0.5),
    )
    gain = sharp.plain_at_equal_iterations / sharp.inner_loop
    yield Claim("The inner loop's gain, at equal iterations", "Better (Fig. 4)", gain, GAIN)
    yield Claim(
        "Its gain at equal solves",
        "Better, though it compares only at equal iterations",
        sharp.plain_at_equal_solves / sharp.inner_loop,
        GAIN,
    )
    blurred = errors(decks, "two-boxes-smoothed")
    yield Claim(
        "Its gain at equal iterations, over that on blurred boxes",
        "Resonance at the sharp boundaries is likely to contribute",
        gain / (blurred.plain_at_equal_iterations / blurred.inner_loop),
        GAIN,
    )
