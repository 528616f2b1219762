"""Valid decks, drawn at random. Lengths are drawn in wavelengths and times in periods."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any

Deck = dict[str, Any]

# Velocity and frequency: a seismic survey, sound in air, and ultrasound in steel.
REGIMES = [(2000.0, 20.0), (340.0, 680.0), (5900.0, 5e6)]
WIDTH, DEPTH, TARGET = 4.0, 3.0, 1.7
SIZES = ["points", "receivers", "sources", "samples", "nodes"]


@dataclass
class Draw:
    """One deck's dice. `growth` multiplies one of its `SIZES`."""

    dice: Random
    size: str
    growth: float
    deck: Deck = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.velocity, self.frequency = self.dice.choice(REGIMES)
        self.wavelength = self.velocity / self.frequency
        self.origin = self.dice.choice([0.0, -7.3, 51234.5]) * self.wavelength
        self.is_volume = self.chance(0.25)

    def chance(self, share: float) -> bool:
        return self.dice.random() < share

    def maybe(self, key: str, *values: Any, share: float = 0.3) -> None:
        value = self.dice.choice(values)
        if self.chance(share):
            self.deck[key] = value

    def grown(self, size: str, dimensions: int = 1) -> float:
        return float(self.growth ** (1 / dimensions)) if size == self.size else 1.0

    def point(self, x: float, z: float, y: float = 0.5, origin: float | None = None) -> list[float]:
        x = x * self.wavelength + (self.origin if origin is None else origin)
        return [x, *[y * self.wavelength] * self.is_volume, z * self.wavelength]

    def line(self, first: float, last: float, count: float, z: float = 0.2) -> Deck:
        return {"from": self.point(first, z), "to": self.point(last, z), "count": round(count)}


def experiment(draw: Draw, solvers: list[str]) -> None:
    deck, dice, velocity = draw.deck, draw.dice, draw.velocity
    kind = deck["solver.kind"] = dice.choice(solvers)
    deck |= {"medium.velocity": velocity, "wavelet.frequency": draw.frequency}
    draw.maybe("wavelet.kind", "burst", share=0.15)
    draw.maybe("medium.top", "free", share=0.2)
    if kind != "exact":
        cells, wider = 4 if draw.is_volume else 8, draw.grown("nodes", 2)
        shape = [WIDTH * wider, *[1.0] * draw.is_volume, DEPTH * wider]
        deck["medium.shape"] = [round(cells * length) + 1 for length in shape]
        deck["medium.spacing"] = draw.wavelength / cells
        deck["medium.origin"] = draw.point(0, 0, y=0)
        deck["solver.absorbing_cells"] = 6
        draw.maybe("medium.gradient", 0.05 * draw.frequency, -0.05 * draw.frequency / wider)
        draw.maybe("solver.order", 2, 4, 12)
    sources, receivers = dice.choice([1, 2, 3, 5]), dice.choice([1, 2, 5, 9, 17])
    if draw.size:
        # So that a large deck is still quick.
        sources, receivers = min(sources, 2), min(receivers, 5)
    deck["survey.sources"] = draw.line(1, WIDTH - 1, sources * draw.grown("sources"))
    deck["survey.receivers"] = draw.line(0, WIDTH, receivers * draw.grown("receivers"))
    if draw.chance(0.25):
        ends = [draw.point(x, 0.2, y=0, origin=0) for x in (-1, 1)]
        deck["survey.receivers"] |= {"from": ends[0], "to": ends[1]}
        deck["survey.spread"] = "rolling"
    deck["survey.interval"] = dice.choice([0.05, 0.1, 0.17]) / draw.frequency
    periods = dice.choice([2, 7, 9, 9, 12]) * draw.grown("samples")
    deck["survey.duration"] = periods / draw.frequency
    draw.maybe("survey.start", -1 / draw.frequency, 1 / draw.frequency, share=0.15)
    places = [(dice.uniform(1.6, 2.4), dice.uniform(1.4, 2)) for _ in range(dice.choice([1, 1, 2]))]
    body = {"size": draw.wavelength / 10, "velocity": velocity * dice.choice([0.7, 1.0001, 1.3])}
    deck["truth.scatterers"] = [{"at": draw.point(x, z), **body} for x, z in places]
    draw.maybe("noise.sigma", 0.01, 0.3, 100)


def region(draw: Draw) -> None:
    has_depth = draw.is_volume and draw.chance(0.5)
    cells = draw.dice.choice([4, 10]) * draw.grown("points", 2 + has_depth)
    spacing, across = draw.wavelength / cells, 0.25 * has_depth
    corners = {"from": draw.point(1.5, 1.2, 0.5 - across), "to": draw.point(2.5, 2.2, 0.5 + across)}
    draw.deck["image.region"] = {**corners, "spacing": spacing}
    patch = {"from": draw.point(1.9, 1.6), "to": draw.point(2.1, 1.8), "spacing": spacing / 3}
    draw.maybe("image.refine", [patch], share=0.15)
    draw.maybe("image.band", [0.5 * draw.frequency, 1.5 * draw.frequency], [0, 2 * draw.frequency])


def migration(draw: Draw) -> None:
    experiment(draw, ["exact", "exact", "rays", "finite-difference"])
    region(draw)
    draw.maybe("image.aperture", 0, draw.wavelength, share=0.15)
    draw.maybe("image.taper", 0, 1)


def rtm(draw: Draw) -> None:
    migration(draw)
    draw.maybe("image.velocity_scan", {"from": 0.95, "to": 1.05, "count": 3}, share=0.2)


def tfm(draw: Draw) -> None:
    experiment(draw, ["exact", "exact", "rays"])
    region(draw)
    deck = draw.deck
    deck.pop("image.refine", None)
    draw.maybe("image.angle", "none", 60)
    if "medium.gradient" not in deck and draw.chance(0.4):
        deck["medium.shear_velocity"] = 0.6 * draw.velocity
        deck["medium.back_wall"] = 2.5 * draw.wavelength
        deck["image.views"] = ["L-L", draw.dice.choice(["L-T", "LL-L", "LT-L"])]
        deck["survey.duration"] = max(deck["survey.duration"], 12 / draw.frequency)


def zero_phase(draw: Draw) -> None:
    migration(draw)
    draw.maybe("image.tau_res", 0.01 / draw.frequency, 1 / draw.frequency)
    draw.maybe("image.gate", "envelope")
    draw.maybe("image.window", "none", share=0.15)
    draw.maybe(*draw.dice.choice([("image.mask", "per-frequency"), ("image.reflectors", "remove")]))


def backpropagation(draw: Draw) -> None:
    experiment(draw, ["exact", "exact", "rays", "finite-difference"])
    region(draw)
    draw.maybe("image.form", "far-field")
    draw.maybe("image.target", "sources")
    draw.maybe("image.times", [1.5 / draw.frequency])


def music(draw: Draw) -> None:
    experiment(draw, ["exact", "exact", "rays", "finite-difference"])
    region(draw)
    draw.maybe("image.rank", 1, 1, 2, share=0.6)
    draw.maybe("image.frequency_count", 1, 3)
    draw.maybe("image.reflectors", "remove", share=0.15)


def interferometry(draw: Draw) -> None:
    experiment(draw, ["exact", "finite-difference"])
    draw.maybe("image.virtual_sources", [1])
    draw.maybe("image.form", "matched")


def resonant_multiples(draw: Draw) -> None:
    experiment(draw, ["exact"])
    region(draw)
    deck = draw.deck
    deck["survey.sources"]["count"] *= 5
    deck["survey.duration"] *= 2
    deck["truth.multiples.orders"] = "all"
    deck["truth.reflectors"] = [{"depth": TARGET * draw.wavelength, "reflectivity": 0.4}]
    draw.maybe("image.order", 2, 3)
    draw.maybe(*draw.dice.choice([("image.target", "scatterers"), ("image.migration", "wavepath")]))


def resonant_scattering(draw: Draw) -> None:
    experiment(draw, ["exact"])
    region(draw)
    deck, known = draw.deck, [draw.point(2.8, 1.9)]
    deck["truth.points"] = [{"at": deck.pop("truth.scatterers")[0]["at"], "phase_shift": 90}]
    deck |= {"truth.known": {"at": known, "phase_shift": 90}, "truth.scattering": "resonant"}
    deck |= {"image.known": known, "survey.duration": 1.5 * deck["survey.duration"]}
    draw.maybe("image.order", 2, "primary")


def mirror(draw: Draw) -> None:
    experiment(draw, ["exact"])
    deck = draw.deck
    deck["survey.sources"] = draw.line(1.8, 2.2, 3 * deck["survey.sources"]["count"])
    deck["survey.receivers"] = draw.line(0, WIDTH, deck["survey.receivers"]["count"], z=2.5)
    deck["survey.repeats"] = 2
    del deck["truth.scatterers"]
    deck.pop("survey.spread", None)
    point = {"at": draw.point(2.03, 0.25), "phase_shift": 40, "delay": 2 / draw.frequency}
    deck["truth.points"] = [point]
    draw.maybe("truth.jitter", {"time": 0.1 / draw.frequency, "gain": 0.2})
    draw.maybe(f"image.{draw.dice.choice(['statics', 'normalise', 'split', 'subtract'])}", False)


def locate(draw: Draw) -> None:
    experiment(draw, ["exact", "exact", "rays"])
    region(draw)
    draw.maybe("locate.count", 1, 2, share=0.7)
    draw.maybe("locate.fit", ["velocity"], ["delay"], ["pulse"])


def study(draw: Draw) -> None:
    migration(draw)
    draw.deck |= {"noise.sigma": [0.01, 1, 100], "noise.realisations": 2}
    draw.deck["truth.scatterers"] = draw.deck["truth.scatterers"][:1]


def inversion(draw: Draw) -> None:
    experiment(draw, ["finite-difference"])
    draw.deck["invert.iterations"] = 1
    draw.maybe("invert.smoothing", draw.wavelength / 4)
    draw.maybe("invert.water_depth", draw.wavelength / 2)


# What each sets besides its name. A method gets a row here.
METHODS: dict[str, tuple[Deck, Callable[[Draw], None]]] = {
    "model": ({"task": "model"}, lambda draw: experiment(draw, ["exact", "finite-difference"])),
    "locate": ({"task": "locate"}, locate),
    "noise-study": ({"task": "noise-study"}, study),
    **{name: ({"task": "invert", "invert.method": name}, inversion) for name in ("fwi", "lsrtm")},
    **{
        name: ({"task": "image", "image.method": name}, keys)
        for name, keys in {
            "rtm": rtm,
            "zero-phase": zero_phase,
            "diffraction": migration,
            "tfm": tfm,
            "backpropagation": backpropagation,
            "music": music,
            "interferometry": interferometry,
            "resonant-multiples": resonant_multiples,
            "resonant-scattering": resonant_scattering,
            "time-reversal-mirror": mirror,
        }.items()
    },
}


def drawn(method: str, seed: int, size: str = "", growth: float = 1) -> Deck:
    name, keys = METHODS[method]
    draw = Draw(Random(f"{method} {seed}"), size, growth, dict(name))
    keys(draw)
    return draw.deck


def toml(deck: Deck) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {text(it)}" for key, it in value.items()) + " }"
        if isinstance(value, list):
            return "[" + ", ".join(map(text, value)) + "]"
        return json.dumps(value)

    return "".join(f"{key} = {text(value)}\n" for key, value in deck.items())
