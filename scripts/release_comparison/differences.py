"""Compares what two runs printed and wrote."""

import json
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image  # type: ignore[import-not-found, unused-ignore]

from .readers import NUMBER, cells, read_csv, read_hdf5, read_printed, read_segy
from .runs import Outcome

# Only the names of these are compared.
MEASURED = ("seconds", "cost_in_solves", "peak_memory_mb", "predicted_memory_mb")
# Where the arrays differ by rounding, this share of a picture's pixels may change colour.
ROUNDED_PIXELS = 1e-3


def wrong_defaults(deck: dict[str, Any]) -> list[tuple[str, str]]:
    """Release 31ad7fb stored defaults that locate does not use, and a spacing that rays did not."""
    unused = ("method", "mask", "gate", "tau_res", "window") if deck["task"] == "locate" else ()
    spacing = [("solver", "spacing")] if deck["solver"]["kind"] == "rays" else []
    return [("image", key) for key in unused] + spacing


def largest_difference(old: Any, new: Any) -> float:
    """As a share of the largest magnitude. Infinities and NaNs must stay as they are."""
    old, new = np.asarray(old, np.float64), np.asarray(new, np.float64)
    finite = np.isfinite(old)
    if not (np.array_equal(old[~finite], new[~finite], True) and np.isfinite(new[finite]).all()):
        return float("inf")
    gap = float(np.abs(old[finite] - new[finite]).max(initial=0))
    scale = float(np.abs(old[finite]).max(initial=0))
    return gap / scale if scale else float("inf") if gap else 0.0


def change_in_figures(old: str, new: str) -> float:
    """The largest relative change, between lines that have the same words."""
    pairs = zip(NUMBER.findall(old), NUMBER.findall(new), strict=True)
    return max(largest_difference(float(was), float(now)) for was, now in pairs)


@dataclass(frozen=True)
class Fault:
    what: str
    # Relative, where numbers or pixels differ.
    size: float | None = None
    detail: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.what + ("" if self.size is None else f" by {self.size:.1e}") + self.detail


@dataclass
class Differences:
    tolerance: float
    faults: list[Fault] = field(default_factory=list)
    additions: list[str] = field(default_factory=list)
    roundings: dict[str, float] = field(default_factory=dict)

    def fault(self, what: str, size: float | None = None, detail: str = "") -> None:
        self.faults.append(Fault(what, size, detail))

    def runs(self, old: Path, new: Path) -> None:
        if self.printed(old, new, "run"):
            self.folders(old / "out", new / "out")

    def printed(self, old: Path, new: Path, command: str) -> bool:
        """Returns whether the exit codes agree."""
        was, now = (Outcome.load(place / f"{command}.json") for place in (old, new))
        if was.code != now.code:
            self.fault(f"{command} ends with {now.code}, not {was.code}: {now.stderr}")
            return False
        self.lines(f"{command}'s stdout", read_printed(was.stdout), read_printed(now.stdout))
        self.names(f"{command}'s stderr", read_printed(was.stderr), read_printed(now.stderr))
        return True

    def lines(self, where: str, old: list[str], new: list[str]) -> None:
        """A line may go on, after a semicolon."""
        added = [line for line in new if line not in old]
        self.additions += [f"{where} adds {line!r}" for line in added]
        for line in old:
            if line in new or any(it.startswith(f"{line}; ") for it in added):
                continue
            if alike := [it for it in added if NUMBER.sub("0", it) == NUMBER.sub("0", line)]:
                size, nearest = min((change_in_figures(line, it), it) for it in alike)
                self.fault(f"{where}: {line!r} differs", size, f": {nearest!r}")
            else:
                self.fault(f"{where} lacks {line!r}")

    def names(self, where: str, old: Any, new: Any) -> list[str]:
        """None may be lost. Returns those on both sides."""
        self.faults += [Fault(f"{where} lacks {name!r}") for name in old if name not in new]
        self.additions += [f"{where} adds {name!r}" for name in new if name not in old]
        return [name for name in old if name in new]

    def folders(self, old: Path, new: Path) -> None:
        files = (sorted(file.name for file in at.iterdir() if file.is_file()) for at in (old, new))
        # Pictures come last, when it is known whether the arrays kept their bits.
        for name in sorted(self.names("the folder", *files), key=lambda name: ".png" in name):
            if (old / name).read_bytes() != (new / name).read_bytes():
                try:
                    self.files(name, old / name, new / name)
                except (OSError, ValueError, KeyError, IndexError) as error:
                    self.fault(f"{name} cannot be read: {error!r}")

    def files(self, name: str, old: Path, new: Path) -> None:
        """For files whose bytes differ."""
        match old.suffix:
            case ".h5":
                self.arrays(name, read_hdf5(old), read_hdf5(new))
            case ".json":
                self.summaries(name, json.loads(old.read_bytes()), json.loads(new.read_bytes()))
            case ".csv":
                self.tables(name, read_csv(old), read_csv(new))
            case ".sgy":
                self.values(name, read_segy(old), read_segy(new))
            case ".png":
                self.pictures(name, old, new)
            case ".html":
                pass  # It holds timings, and shows only what the other files hold.
            case _:
                self.fault(f"{name} has other bytes")

    def arrays(self, name: str, old: dict[str, Any], new: dict[str, Any]) -> None:
        if "/@deck" in old:
            was, now = (tomllib.loads(side["/@deck"].pop("values")) for side in (old, new))
            for section, key in wrong_defaults(was):
                if key in was[section] and key not in now[section]:
                    del was[section][key]
                    self.additions.append(f"the stored deck leaves out {section}.{key}")
            exactly = Differences(0, self.faults, self.additions)
            exactly.values("the stored deck", was, now)
            for side in (old, new):
                del side["/@build"]["values"]
        # What a new group or dataset holds is not listed.
        known = {path: new[path] for path in new if (re.sub("[@/][^@/]*$", "", path) or "/") in old}
        self.values(name, old, known)

    def summaries(self, name: str, old: dict[str, Any], new: dict[str, Any]) -> None:
        for key in ("warnings", "files"):
            self.names(f"{name}: {key}", old.pop(key), new.pop(key))
        for side in (old, new):
            for table in (side, side.get("noise_study", {})):
                for key in table.keys() & MEASURED:
                    table[key] = dict.fromkeys(table[key]) if isinstance(table[key], dict) else None
        self.values(name, old, new)

    def tables(self, name: str, old: list[list[str]], new: list[list[str]]) -> None:
        """New columns must come last."""
        width = len(old[0])
        self.additions += [f"{name} adds {heading!r}" for heading in new[0][width:]]
        if {len(row) for row in new[:-1]} != {len(new[0])}:
            self.fault(f"{name} has rows of unequal length")
        new = [row[:width] for row in new]
        if old != new and cells(old) == cells(new):
            self.fault(f"{name} has the same numbers in other bytes")
        self.values(name, cells(old), cells(new))

    def pictures(self, name: str, old: Path, new: Path) -> None:
        was, now = (np.asarray(Image.open(path).convert("RGBA")) for path in (old, new))
        share = float((was != now).any(axis=2).mean()) if was.shape == now.shape else 1.0
        if self.roundings and 0 < share <= ROUNDED_PIXELS:
            self.roundings[f"{name}, in {share:.1e} of its pixels,"] = 0.0
        else:
            self.fault(f"{name} differs", share, " of its pixels")

    def values(self, where: str, old: Any, new: Any) -> None:
        if type(old) is not type(new):
            self.fault(f"{where} is {new!r:.200}, not {old!r:.200}")
        elif isinstance(old, dict):
            for key in self.names(where, old, new):
                self.values(f"{where}: {key}", old[key], new[key])
        elif isinstance(old, list) and len(old) == len(new):
            for index, pair in enumerate(zip(old, new, strict=True)):
                self.values(f"{where}[{index}]", *pair)
        elif isinstance(old, float | np.ndarray):
            self.numbers(where, np.asarray(old), np.asarray(new))
        elif old != new:
            self.fault(f"{where} is {new!r:.200}, not {old!r:.200}")

    def numbers(self, where: str, old: Any, new: Any) -> None:
        if (old.shape, old.dtype) != (new.shape, new.dtype):
            self.fault(f"{where} is {new.dtype} {new.shape}, not {old.dtype} {old.shape}")
        elif old.tobytes() != new.tobytes():
            size, is_real = largest_difference(old, new), old.dtype.kind == "f"
            pair = f": {new}, not {old}" if old.ndim == 0 else ""
            if is_real and self.tolerance > 0 and size <= self.tolerance:
                self.roundings[where] = size
            elif is_real and (negated := largest_difference(old, -new)) < size:
                self.fault(f"{where} has the other sign, and then differs", negated, pair)
            else:
                self.fault(f"{where} differs", size, pair)
