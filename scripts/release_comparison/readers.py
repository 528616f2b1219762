"""Reads what a run printed and wrote into named parts, with none of the program's own code."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import h5py  # type: ignore[import-not-found, import-untyped, unused-ignore]
import numpy as np

NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
# Times and memory, measured or forecast.
MEASURE = re.compile(
    r"(?<=about )[\d.]+ s|(?<=Done in ).*?B\b|(?<=memory     ).*?B at the peak, of .*?B\b"
)
# Release 31ad7fb forecast the time within the line `cost`. Later it has a line of its own.
FORECAST = re.compile(
    r", or about _ of stepping on one core of this machine|; about _ more to record and read them"
    r"|^time {7}about .*\n",
    re.MULTILINE,
)
# Progress is logged by the clock.
LOGGED = re.compile(r"^[^:\n]+: \d+ of \d+ shots\n", re.MULTILINE)
RADII = re.compile(r"(RMS radius at \[.*?\]: )(.*)")
# Where the parts of SEG-Y's binary header begin, counted from 1 as in the standard.
SEGY_PARTS = (3201, 3257, 3259, 3261, 3301, 3501, 3503, 3521, 3529, 3601)


def read_printed(text: str) -> list[str]:
    """The lines, with one for each image's radius."""
    text, forecasts = FORECAST.subn("", MEASURE.sub("_", LOGGED.sub("", text)))
    lines = ["a forecast of time"] if forecasts else []
    for line in text.splitlines():
        radii = RADII.fullmatch(line)
        lines += [radii[1] + radius for radius in radii[2].split(", ")] if radii else [line]
    return lines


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
                value, kind = plain(stored, file), stored_type(member.attrs.get_id(name))
                if name == "REFERENCE_LIST":
                    # A new array may share a scale.
                    value, kind = dict.fromkeys(map(tuple, value)), stored.dtype.str
                found[f"{member.name}@{name}"] = {"type": kind, "values": value}
    return found


def read_segy(path: Path) -> dict[str, Any]:
    raw = path.read_bytes()
    samples = int.from_bytes(raw[3220:3222], "big")
    traces = np.frombuffer(raw, [("header", "u1", 240), ("values", ">f4", samples)], offset=3600)
    lines = {f"line {at + 1}": raw[80 * at : 80 * at + 80].decode("cp037") for at in range(40)}
    parts = {f"bytes {at}-{to - 1}": raw[at - 1 : to - 1].hex() for at, to in pairwise(SEGY_PARTS)}
    return {**lines, **parts, "trace headers": traces["header"], "traces": traces["values"]}


def read_csv(path: Path) -> list[list[str]]:
    return [line.split(",") for line in path.read_bytes().decode().split("\n")]


def cells(rows: list[list[str]]) -> dict[str, Any]:
    """By row and heading, and as numbers where they are."""
    found: dict[str, Any] = {"heading": ",".join(rows[0]), "lines": len(rows)}
    for at, row in enumerate(rows[1:], 1):
        values = [float(cell) if NUMBER.fullmatch(cell) else cell for cell in row]
        found[f"row {at}"] = dict(zip(rows[0], values, strict=False))
    return found
