"""Resonant multiples. A gain is the primary's figure over the multiple's."""

import math
from collections.abc import Iterator
from typing import Any

from .claim import GAIN, MARGIN, Claim, Criterion, about, exactly
from .profiles import least_gap
from .runs import Decks, Run

TITLE = (
    'Guo, Huang, Røstad and Schuster, "Far-field super-resolution imaging of resonant multiples"'
)
COLUMN = "image.region={ from = [0, 0, 900], to = [0, 0, 1100], spacing = 0.25 }"
SHORT_LINE = "survey.sources={ from = [-900, 0, 0], to = [900, 0, 0], count = 91 }"


def claims(decks: Decks) -> Iterator[Claim]:
    for experiment in (reflectors, thin_beds, points, surveys):
        yield from experiment(decks)


def figure(run: Run, order: int, key: str) -> Any:
    found = run.summary("resonant_multiples")["orders"][order][key]
    return math.nan if found is None else found


def reflectors(decks: Decks) -> Iterator[Claim]:
    level = decks.run("flat-reflector")
    for order in (1, 2, 3):
        yield Claim(
            f"A level reflector, order {order}: gain in thickness",
            f"{order + 1} (Eq. 3)",
            figure(level, order, "gain"),
            about(order + 1),
        )
    longer = ["image.order=3", "survey.duration=5.2", "image.migration=wavepath"]
    dipping, dip = decks.run("dipping-reflector", COLUMN, *longer), math.radians(10)
    for order in (1, 2, 3):
        printed = math.sin(2 * order * dip) / math.sin(dip)
        yield Claim(
            f"A dip of 10 degrees, order {order}: gain in thickness",
            f"sin(2Na) / sin a = {printed:.2f} (Eq. 6)",
            figure(dipping, order, "gain"),
            about(printed),
        )
    yield Claim(
        "A level reflector at Q = 10, order 1: gain in thickness",
        "Under 2, since attenuation is a limit (Summary)",
        figure(decks.run("limit-attenuation", "truth.quality=10"), 1, "gain"),
        Criterion(most=2 * (1 - MARGIN)),
    )


def least_bed_gap(decks: Decks, paths: str, image: str) -> float:
    def is_split(gap: float) -> bool:
        run = decks.run(
            "limit-thin-beds",
            COLUMN,
            SHORT_LINE,
            f"truth.multiples.paths={paths}",
            f"truth.reflectors[0].depth={1000 - gap / 2}",
            f"truth.reflectors[1].depth={1000 + gap / 2}",
        )
        return run.image(image).along_z().splits(1000, gap, dip=1)

    return least_gap(range(4, 61), is_split)


def thin_beds(decks: Decks) -> Iterator[Claim]:
    for paths, experiment in [
        ("one-target", "Two beds, each reverberating alone: gain in the least gap that splits"),
        ("all-targets", "The same, with the paths that touch both"),
    ]:
        primary, multiple = (
            least_bed_gap(decks, paths, image) for image in ("standard", "resonant_multiples")
        )
        yield Claim(experiment, "2 (Eq. 3)", primary / multiple, about(2))


def points(decks: Decks) -> Iterator[Claim]:
    point = decks.run("point")
    for key, direction in [("thickness", "vertical"), ("width", "horizontal")]:
        yield Claim(
            f"One point: {direction} gain",
            "Finer both vertically and horizontally (Fig. 3)",
            figure(point, 0, key) / figure(point, 1, key),
            GAIN,
        )
    right = [(250, 2930), (250, 3070), (600, 4500), (600, 5100)]
    places = [(side * x, 0, z) for x, z in right for side in (-1, 1)]
    for deck, experiment in [
        ("eight-points", "Eight points, each reverberating alone: those with a peak within 35 m"),
        ("limit-eight-points", "The same, with the paths that touch two"),
    ]:
        peaks = [peak["position"] for peak in figure(decks.run(deck), 1, "peaks")]
        found = sum(any(math.dist(peak, place) < 35 for peak in peaks) for place in places)
        yield Claim(experiment, "All are distinguishable (Fig. 3B)", found, exactly(len(places)))


def surveys(decks: Decks) -> Iterator[Claim]:
    low, high = decks.run("sonar"), decks.run("sonar", "wavelet.frequency=200kHz")
    yield Claim(
        "Sonar at 120 kHz: gain in thickness",
        "Almost 2 (Fig. 4, field data)",
        figure(low, 1, "gain"),
        about(2),
    )
    yield Claim(
        "Its multiple's thickness over the primary's at 200 kHz",
        "About the same (Fig. 4, field data)",
        figure(low, 1, "thickness") / figure(high, 0, "thickness"),
        about(1),
    )
    for deck, reflector in [("marine", "A sea floor"), ("salt", "The top of salt")]:
        yield Claim(
            f"{reflector}, by finite differences: gain in thickness",
            "About 2 (Fig. 5, field data)",
            figure(decks.run(deck), 1, "gain"),
            about(2),
        )
