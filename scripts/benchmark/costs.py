"""What zero-phase costs beside `rtm`, and how well `check` forecasts a run's time."""

import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cases
from runner import Runner, children_cpu_seconds, output

INPUTS = Path(__file__).resolve().parents[2] / "inputs"
Rows = Iterator[list[str]]

PINS = "measured/steel-pins"
POINT = "greer-demanet/single-scatterer"
GRADIENT = "gelius-asgedom-tygel/music-gradient"
RAYS, STEPPED, EXACT = (f"solver.kind={kind}" for kind in ("rays", "finite-difference", "exact"))
CLOSE_UP = "image.region={ from = [1000, 1000], to = [1400, 1400], spacing = 5 }"
# The corners and the spacing of 300 x 200 points, in mm. The search for targets grows with the area.
PIN_REGIONS = [((-15, 30), 0.1), ((-12, 35), 0.05)]

# A name, a shipped deck, and its settings.
FORECASTS: list[tuple[str, str, list[str]]] = [
    ("model, exact", "gelius-asgedom-tygel/half-ring", ["task=model", EXACT]),
    ("model, stepped", "seismic/layers", ["task=model"]),
    ("rtm, exact", PINS, ["image.method=rtm"]),
    ("rtm, rays", "devito/three-points", ["image.method=rtm", RAYS]),
    ("rtm, stepped, with gathers", "seismic/layers", []),
    ("zero-phase, exact", PINS, []),
    ("zero-phase, exact, per frequency", POINT, [EXACT, "image.mask=per-frequency", CLOSE_UP]),
    ("zero-phase, rays", "immersion/flaw", []),
    ("zero-phase, stepped", POINT, []),
    ("zero-phase, stepped, 3D", "greer-demanet/point-in-3d", []),
    ("diffraction, exact", PINS, ["image.method=diffraction"]),
    ("diffraction, rays", "diffraction/crossing-reflectors", [RAYS]),
    ("diffraction, stepped", "diffraction/crossing-reflectors", []),
    ("tfm, exact", "measured/aluminium-notch", ["image.method=tfm"]),
    ("tfm, rays", "immersion/flaw", ["image.method=tfm"]),
    ("music, exact", "gelius-asgedom-tygel/signal-space", []),
    ("music, exact, spectra", "measured/fresnel-cylinders", []),
    ("music, rays", GRADIENT, [RAYS]),
    ("music, stepped", GRADIENT, []),
    ("backpropagation, exact", "gelius-asgedom-tygel/half-ring", []),
    ("backpropagation, rays", GRADIENT, ["image.method=backpropagation", RAYS]),
    ("backpropagation, stepped", GRADIENT, ["image.method=backpropagation"]),
    ("interferometry", "gelius-asgedom-tygel/interferometry", []),
    ("time-reversal-mirror", "dutta/repeats", []),
    ("resonant-scattering", "schuster-huang/order-1", []),
    ("resonant-multiples, points", "guo-huang-rostad-schuster/point", []),
    ("resonant-multiples, stepped", "guo-huang-rostad-schuster/marine", []),
    ("locate, exact", "locate/two-points", []),
    ("locate, rays", "devito/clutter", [RAYS]),
    ("locate, stepped", "devito/clutter", []),
    ("lsrtm", "inversion/least-squares", []),
    ("fwi", "inversion/lenses", []),
    ("noise study", "greer-demanet/noise-study", ["noise.realisations=4"]),
    ("study of methods", "studies/methods", ["noise.realisations=1"]),
]


def shipped(name: str) -> Path | None:
    """None if it needs real data, and WAVEFOCUS_TEST_DATA does not say where that is."""
    deck = INPUTS / f"{name}.toml"
    lacks_data = "WAVEFOCUS_TEST_DATA" not in os.environ
    return None if lacks_data and "${WAVEFOCUS_TEST_DATA}" in deck.read_text() else deck


def zero_phase(runner: Runner) -> Rows:
    """Whole runs of `zero-phase` on one thread, in processor seconds"""
    survey, pins = cases.rtm2d(runner), shipped(PINS)
    masked = partial(runner.run, survey, "image.method=zero-phase")
    races = {"rtm2d along rays": ("finite differences", partial(masked, RAYS), masked)}
    for (x, z), spacing in PIN_REGIONS if pins else []:
        assert pins
        ends = [[x / 1e3, z / 1e3], [(x + 299 * spacing) / 1e3, (z + 199 * spacing) / 1e3]]
        region = f"image.region={{ from = {ends[0]}, to = {ends[1]}, spacing = {spacing / 1e3} }}"
        run = partial(runner.run, pins, region, "image.measure.at=[[-0.00952, 0.04263]]")
        name = f"steel pins, 300 x 200 points at {spacing} mm"
        races[name] = ("`rtm`", run, partial(run, "image.method=rtm"))
    yield ["Case", "s", "Against", "s", "Ratio"]
    for name, (rival, *pair) in races.items():
        ours, theirs = (run["cpu_seconds"] for run in runner.race(*pair, by="cpu_seconds"))
        yield [name, f"{ours:.2f}", rival, f"{theirs:.2f}", f"{ours / theirs:.2f}"]


def forecasts(runner: Runner) -> Rows:
    """The time that `check` forecasts, against one run's on one thread, in processor seconds"""
    yield ["Run", "Forecast, s", "Measured, s", "Ratio", "`check` took, s"]
    for name, deck_name, settings in FORECASTS:
        if (deck := shipped(deck_name)) is None:
            continue
        before = children_cpu_seconds()
        printed = output(runner.binary, "check", deck, *(f"--set={it}" for it in settings))
        checking = children_cpu_seconds() - before
        line = printed[printed.index("\ntime ") :].split("\n")[1]
        figures = [float(it) for it in re.findall(r"(?:about|over) ([\d.]+) s", line)]
        measured = runner.run(deck, *settings)["cpu_seconds"]
        # `locate` gives a second figure, for a fit to the whole record. Its runs show in the journal.
        is_fitted_whole = any((runner.out / "journal/stages").glob("green*-1"))
        forecast = figures[-1 if is_fitted_whole else 0]
        yield [name, *(f"{it:.2f}" for it in (forecast, measured, forecast / measured, checking))]
