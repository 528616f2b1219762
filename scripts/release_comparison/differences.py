"""Compares what two runs printed and wrote, with none of the program's own code."""

import json
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py  # type: ignore[import-not-found, import-untyped, unused-ignore]
import numpy as np
from PIL import Image  # type: ignore[import-not-found, unused-ignore]

from .runs import Outcome

# Only the names of these are compared.
MEASURED = ("seconds", "cost_in_solves", "peak_memory_mb", "predicted_memory_mb")
TIMED = re.compile(r"(?<=about )[\d.]+ s|(?<=Done in ).*?B\b|(?<=at the peak, of ).*?B\b")
# Progress is logged by the clock.
LOGGED = re.compile(r"^[^:\n]+: \d+ of \d+ shots\n", re.MULTILINE)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
# Where the arrays differ by rounding, this share of a picture's pixels may change colour.
ROUNDED_PIXELS = 1e-3


def wrong_defaults(deck: dict[str, Any]) -> list[tuple[str, str]]:
    """Release 31ad7fb stored defaults that locate does not use, and a spacing that rays did not."""
    unused = ("method", "mask", "gate", "tau_res", "window") if deck["task"] == "locate" else ()
    spacing = [("solver", "spacing")] if deck["solver"]["kind"] == "rays" else []
    return [("image", key) for key in unused] + spacing


def members(group: Any) -> Iterator[Any]:
    yield group
    if isinstance(group, h5py.Group):
        for member in group.values():
            yield from members(member)


def plain(value: Any, file: Any) -> Any:
    """An attribute as lists, in which a reference is the path that it leads to."""
    if isinstance(value, h5py.Reference):
        return file[value].name
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist(), file)
    if isinstance(value, list | tuple):
        return [plain(item, file) for item in value]
    return value


def stored_type(stored: Any) -> str:
    return f"{stored.dtype.str} {h5py.check_string_dtype(stored.dtype) or ''}{stored.shape}"


def read_hdf5(path: Path) -> dict[str, Any]:
    """Each group, dataset and attribute, the last as `path@name`."""
    found: dict[str, Any] = {}
    with h5py.File(path) as file:
        for member in members(file["/"]):
            found[member.name] = "a group"
            if isinstance(member, h5py.Dataset):
                found[member.name] = {"type": stored_type(member), "values": np.asarray(member)}
            for name, stored in member.attrs.items():
                value = plain(stored, file)
                if name == "REFERENCE_LIST":
                    value.sort()
                kind = stored_type(member.attrs.get_id(name))
                found[f"{member.name}@{name}"] = {"type": kind, "values": value}
    return found


def read_segy(path: Path) -> dict[str, Any]:
    raw = path.read_bytes()
    samples = int.from_bytes(raw[3220:3222], "big")
    traces = np.frombuffer(raw, [("header", "u1", 240), ("values", ">f4", samples)], offset=3600)
    return {"headers": raw[:3600] + traces["header"].tobytes(), "traces": traces["values"]}


def read_csv(path: Path) -> dict[str, Any]:
    text = path.read_bytes().decode()
    rows = [re.findall(NUMBER, line) for line in text.splitlines()[1:]]
    numbers = {f"row {at}": [float(cell) for cell in row] for at, row in enumerate(rows, 1)}
    return {"heading": text.splitlines()[0], "layout": NUMBER.sub("0", text), **numbers}


def largest_difference(old: Any, new: Any) -> float:
    """As a share of the largest magnitude. Infinities and NaNs must stay as they are."""
    old, new = np.asarray(old, np.float64), np.asarray(new, np.float64)
    finite = np.isfinite(old)
    if not (np.array_equal(old[~finite], new[~finite], True) and np.isfinite(new[finite]).all()):
        return float("inf")
    gap = float(np.abs(old[finite] - new[finite]).max(initial=0))
    scale = float(np.abs(old[finite]).max(initial=0))
    return gap / scale if scale else float("inf") if gap else 0.0


@dataclass
class Differences:
    tolerance: float
    faults: list[str] = field(default_factory=list)
    additions: list[str] = field(default_factory=list)
    roundings: dict[str, float] = field(default_factory=dict)

    def runs(self, old: Path, new: Path) -> None:
        if self.printed(old, new, "run"):
            self.folders(old / "out", new / "out")

    def printed(self, old: Path, new: Path, command: str) -> bool:
        """Returns whether the exit codes agree."""
        was, now = (Outcome.load(place / f"{command}.json") for place in (old, new))
        if was.code != now.code:
            self.faults.append(f"{command} ends with {now.code}, not {was.code}: {now.stderr}")
            return False
        for stream, *texts in (("out", was.stdout, now.stdout), ("err", was.stderr, now.stderr)):
            before, after = (TIMED.sub("_", LOGGED.sub("", text)).splitlines() for text in texts)
            self.names(f"{command}'s std{stream}", before, after)
        return True

    def names(self, where: str, old: Any, new: Any) -> list[str]:
        """None may be lost. Returns those on both sides."""
        self.faults += [f"{where} lacks {name!r}" for name in old if name not in new]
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
                    self.faults.append(f"{name} cannot be read: {error!r}")

    def files(self, name: str, old: Path, new: Path) -> None:
        """For files whose bytes differ."""
        match old.suffix:
            case ".h5":
                self.arrays(name, read_hdf5(old), read_hdf5(new))
            case ".json":
                self.summaries(name, json.loads(old.read_bytes()), json.loads(new.read_bytes()))
            case ".csv" | ".sgy":
                read = read_csv if old.suffix == ".csv" else read_segy
                own = Differences(self.tolerance, additions=self.additions)
                own.values(name, read(old), read(new))
                self.faults += own.faults
                self.roundings |= own.roundings
                if not own.faults and not own.roundings:
                    self.faults.append(f"{name} has the same numbers in other bytes")
            case ".png":
                self.pictures(name, old, new)
            case ".html":
                pass  # It holds timings, and shows only what the other files hold.
            case _:
                self.faults.append(f"{name} has other bytes")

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
        self.values(name, old, new)

    def summaries(self, name: str, old: dict[str, Any], new: dict[str, Any]) -> None:
        for key in ("warnings", "files"):
            self.names(f"{name}: {key}", old.pop(key), new.pop(key))
        for side in (old, new):
            for key in side.keys() & MEASURED:
                side[key] = dict.fromkeys(side[key]) if isinstance(side[key], dict) else None
        self.values(name, old, new)

    def pictures(self, name: str, old: Path, new: Path) -> None:
        was, now = (np.asarray(Image.open(path).convert("RGBA")) for path in (old, new))
        share = float((was != now).any(axis=2).mean()) if was.shape == now.shape else 1.0
        if self.roundings and 0 < share <= ROUNDED_PIXELS:
            self.roundings[f"{name}, in {share:.1e} of its pixels,"] = 0.0
        else:
            self.faults.append(f"{name} has other bytes, and {share:.1e} of its pixels differ")

    def values(self, where: str, old: Any, new: Any) -> None:
        if type(old) is not type(new):
            self.faults.append(f"{where} is {new!r:.200}, not {old!r:.200}")
        elif isinstance(old, dict):
            for key in self.names(where, old, new):
                self.values(f"{where}: {key}", old[key], new[key])
        elif isinstance(old, list) and len(old) == len(new):
            for index, pair in enumerate(zip(old, new, strict=True)):
                self.values(f"{where}[{index}]", *pair)
        elif isinstance(old, float | np.ndarray):
            self.numbers(where, np.asarray(old), np.asarray(new))
        elif old != new:
            self.faults.append(f"{where} is {new!r:.200}, not {old!r:.200}")

    def numbers(self, where: str, old: Any, new: Any) -> None:
        if (old.shape, old.dtype) != (new.shape, new.dtype):
            self.faults.append(f"{where} is {new.dtype} {new.shape}, not {old.dtype} {old.shape}")
        elif old.tobytes() != new.tobytes():
            difference = largest_difference(old, new)
            if old.dtype.kind == "f" and self.tolerance > 0 and difference <= self.tolerance:
                self.roundings[where] = difference
            else:
                pair = f": {new}, not {old}" if old.ndim == 0 else ""
                self.faults.append(f"{where} differs by {difference:.1e}{pair}")
