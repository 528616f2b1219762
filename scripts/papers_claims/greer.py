"""The zero-phase imaging condition, with the paper's own mask throughout."""

import math
from collections.abc import Iterator

from .claim import GAIN, MARGIN, NO_GAIN, Claim, Criterion, about
from .runs import Decks, Run

TITLE = 'Greer and Demanet, "Superresolution with the zero-phase imaging condition"'
PAPERS_MASK = "image.mask=per-frequency"
VELOCITY, WAVELENGTH = 2800, 112


def claims(decks: Decks) -> Iterator[Claim]:
    yield from one_scatterer(decks)
    yield from noise(decks)
    yield from reflectors(decks)
    standard, masked = radii(decks.run("lens", PAPERS_MASK))
    yield Claim(
        "Under a lens, at 10 ms: gain in radius",
        "No better than the standard image (section 3.4)",
        standard / masked,
        NO_GAIN,
    )


def radii(run: Run) -> tuple[float, float]:
    spot = run.summary("spots")[0]
    return spot["standard"]["radius"], (spot["zero_phase"] or {}).get("radius", math.nan)


def one_scatterer(decks: Decks) -> Iterator[Claim]:
    run = decks.run("single-scatterer", PAPERS_MASK)
    standard, masked = radii(run)
    yield Claim("One scatterer: gain in radius", "Super-resolved (Fig. 4)", standard / masked, GAIN)
    ball = VELOCITY * run.summary("tau_res")
    yield Claim(
        "Its radius in m",
        f"Within velocity times `tau_res`, here {ball:.2g} (Remark 2.4)",
        masked,
        Criterion(most=ball),
    )


def noise(decks: Decks) -> Iterator[Claim]:
    study = decks.run("noise-study").summary("noise_study")
    yield Claim(
        "Noise study: the standard radius in wavelengths",
        "0.273 (Fig. 3)",
        study["standard_radius"] / WAVELENGTH,
        about(0.273),
    )
    yield Claim(
        "r² of the best radius against the noise",
        "A straight line, with 0.988 (Fig. 3)",
        study["masks"]["per-frequency"]["r_squared"],
        Criterion(least=0.988),
    )


def cover_and_thickness(run: Run, name: str) -> tuple[float, float]:
    """Cover is the share of columns that keep a quarter of the standard image's peak.

    Thickness is the RMS distance from the reflector there, weighted by the image squared.
    """
    standard, image = run.image("standard"), run.image(name)
    covered, spread, total = [], 0.0, 0.0
    for x, before, after in zip(image.x, standard.columns, image.columns, strict=True):
        if not 300 <= x <= 1700:
            continue
        upper = 700 + 60 * math.sin(math.tau * x / 1000)
        lower = 1400 + 60 * math.sin(math.tau * x / 1300 + 1)
        for depth in (upper, lower):
            rows = [row for row, z in enumerate(image.z) if abs(z - depth) <= 120]
            peak = max(abs(after[row]) for row in rows)
            covered.append(peak > 0.25 * max(abs(before[row]) for row in rows))
            spread += sum((after[row] * (image.z[row] - depth)) ** 2 for row in rows)
            total += sum(after[row] ** 2 for row in rows)
    return sum(covered) / len(covered), math.sqrt(spread / total) if total else math.nan


def reflectors(decks: Decks) -> Iterator[Claim]:
    run = decks.run("zero-mean-reflectors", PAPERS_MASK)
    _, standard = cover_and_thickness(run, "standard")
    cover, masked = cover_and_thickness(run, "zero_phase")
    yield Claim(
        "Zero-mean reflectors, at 10 ms: gain in thickness",
        "Thinner (Fig. 5)",
        standard / masked,
        GAIN,
    )
    yield Claim(
        "The share of their length that is kept",
        "There are gaps (section 3.2)",
        cover,
        Criterion(most=1 - MARGIN),
    )
    _, other = cover_and_thickness(decks.run("non-zero-mean-reflectors", PAPERS_MASK), "zero_phase")
    yield Claim(
        "Non-zero-mean reflectors: thickness over that of zero-mean ones",
        "Nearly comparable (section 3.3)",
        other / masked,
        about(1),
    )
