"""Runs decks in one folder, and reads their results."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py  # type: ignore[import-untyped, import-not-found, unused-ignore]
import numpy as np
from numpy.typing import NDArray
from papers_claims.runs import call

ROOT = Path(__file__).resolve().parents[2]
Array = NDArray[np.float64]


@dataclass(frozen=True)
class Results:
    path: Path

    def array(self, name: str) -> Array:
        with h5py.File(self.path / "result.h5") as file:
            return np.array(file[name], dtype=float)

    def summary(self, key: str) -> Any:
        return json.loads((self.path / "summary.json").read_text(encoding="utf-8"))[key]


@dataclass(frozen=True)
class Folder:
    binary: Path
    path: Path

    def run(self, name: str, deck: str | Path, *settings: str) -> Results:
        """`deck` is a path or its text."""
        if isinstance(deck, str):
            (self.path / f"{name}.toml").write_text(deck, encoding="utf-8")
            deck = self.path / f"{name}.toml"
        overrides = [word for setting in settings for word in ("--set", setting)]
        call(self.binary, "run", deck, "--out", self.path / name, "--force", *overrides)
        return Results(self.path / name)


def misfit(found: Array, expected: Array) -> float:
    """The relative L2 error of the worst trace."""
    errors = np.linalg.norm(found - expected, axis=-1) / np.linalg.norm(expected, axis=-1)
    return float(errors.max())
