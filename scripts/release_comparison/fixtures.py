"""Writes what tests/command/cluster/releases.rs needs to know of a release."""

import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .differences import MEASURED
from .readers import read_hdf5
from .restarts import Stop, stops
from .runs import ROOT, Deck, Release

FOLDER = ROOT / "tests/command/cluster/releases"
MOST_BYTES = 12_000
MOST_FILES = 16


def small_decks() -> list[Deck]:
    paths = sorted(FOLDER.glob("decks/*.toml"))
    return [Deck(f"small/{path.stem}", path, is_resumed=True) for path in paths]


def journal(stop: Stop) -> list[Path]:
    out = stop.place / "out"
    return [out / "journal/identity", *sorted(out.glob("journal/stages/*/*"))]


def is_small(stop: Stop) -> bool:
    sizes = [file.stat().st_size for file in journal(stop)]
    return sum(sizes) <= MOST_BYTES and len(sizes) <= MOST_FILES


def moments(array: Any) -> list[float]:
    """The norm of the finite values, and their product with a chirp of unit norm."""
    values = np.nan_to_num(array.astype(np.float64).ravel(), posinf=0, neginf=0)
    chirp = np.cos(np.arange(values.size) ** 2.0)
    exact = np.linalg.norm(values), values @ chirp / max(np.linalg.norm(chirp), 1)
    return [float(f"{moment:.6e}") for moment in exact]


def leaves(value: Any, at: str = "") -> Iterator[tuple[str, Any]]:
    """Each with its JSON pointer, through the first item of each list of tables."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{at}/{key}")
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield from leaves(value[0], f"{at}/0")
    else:
        yield at, value


def expected(stop: Stop, out: Path) -> dict[str, Any]:
    stored = read_hdf5(out / "result.h5")
    arrays = {name: item["values"] for name, item in stored.items() if is_dataset(name, item)}
    summary = json.loads((out / "summary.json").read_bytes())
    figures = dict(leaves({key: summary[key] for key in summary if key not in MEASURED}))
    places = [at for at in figures if at.endswith(("/position", "/centroid"))]
    return {
        "then": stop.then,
        "kept": stop.kept,
        "files": summary["files"],
        "summary": list(figures),
        "places": {at: figures[at] for at in places if isinstance(figures[at], list)},
        # Those in capitals are HDF5's own, for dimension scales.
        "attributes": [name for name in stored if re.search("@[a-z]", name)],
        "arrays": {name: [array.shape, *moments(array)] for name, array in arrays.items()},
    }


def is_dataset(name: str, item: Any) -> bool:
    return "@" not in name and isinstance(item, dict)


def write(release: Release, deck: Deck, name: str) -> None:
    """Takes the latest small stop within a stage, after which the release stopped again."""
    early = [stop for stop in stops(release, deck) if stop.then != "finished"]
    within = [stop for stop in early if not stop.at.startswith("with 0 ")]
    stop = [early[0], *filter(is_small, within)][-1]
    folder = FOLDER / name / deck.path.stem
    shutil.rmtree(folder, ignore_errors=True)
    for file in journal(stop):
        copy = folder / file.relative_to(stop.place / "out")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    facts = expected(stop, release.unbroken(deck) / "out")
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(fact)}" for key, fact in facts.items())
    (folder / "expected.json").write_text(f"{{\n{lines}\n}}\n")
    print(f"{deck.name}: stopped {stop.at}")
