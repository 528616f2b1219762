"""From a dict to the TOML that the library reads, and the arrays that stand for its files."""

import functools
import glob
import numbers
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import tomli_w
import xarray as xr

from . import _native
from ._arrays import lend, plain_numbers, unit_of
from ._errors import refusal
from ._native import Lent

Deck: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

# Is given a key's full name, and its path or its array. Returns the path to write.
Namer: TypeAlias = Callable[[str, str | Lent], str]
# The names and the indices that lead to a value.
Steps: TypeAlias = tuple[str | int, ...]

MOST_THREADS = 4096
SWEEP = "sweep"
# No deck's values lie deeper, so a dict that does holds itself.
DEEPEST = 16


def session(deck: Deck, threads: int | None = None, *, lasts: bool = False) -> _native.Session:
    """One that `lasts` beyond the call has its paths made absolute, in case the caller moves."""
    is_count = isinstance(threads, numbers.Integral) and 1 <= int(threads) <= MOST_THREADS
    if threads is not None and not is_count:
        cure = f"Give a whole number from 1 to {MOST_THREADS}"
        raise refusal("threads", f"{threads!r} does not fit here", cure)
    if not isinstance(deck, Mapping):
        return _native.Session(Path(deck).absolute() if lasts else Path(deck), None, {}, threads)
    loans = {}

    def name(key: str, file: str | Lent) -> str:
        if isinstance(file, str):
            return os.path.abspath(file) if lasts and is_here(file) else file
        loans[_native.stand_in(key)] = file
        return _native.stand_in(key)

    return _native.Session(None, toml(deck, name), loans, threads)


def is_here(path: str) -> bool:
    """Whether it leads to files from the current directory. It may instead be a number with a unit."""
    return not os.path.isabs(path) and (os.path.exists(path) or bool(glob.glob(path)))


def toml(deck: Mapping[str, Any], name: Namer) -> str:
    return tomli_w.dumps(plain(deck, (), name))


@functools.cache
def file_keys() -> dict[str, int]:
    return dict(_native.file_keys())


def is_for_a_file(steps: Steps) -> bool:
    """Whether the value to which these `steps` lead may be a file's path."""
    if steps[:1] == (SWEEP,):
        # A sweep has a list of values for each key, and each stands where the key would.
        lists = [at for at, step in enumerate(steps) if isinstance(step, int)]
        steps = (*steps[1 : lists[0]], *steps[lists[0] + 1 :]) if lists else ()
    key = ".".join(step for step in steps if isinstance(step, str))
    depth = next((at for at, step in enumerate(steps[::-1]) if isinstance(step, str)), 0)
    return depth <= file_keys().get(key, -1)


def plain(value: Any, steps: Steps, name: Namer) -> Any:
    """`value` in the types that TOML has."""
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)[1:]
    place = f"<dict>: {key}"
    if len(steps) > DEEPEST:
        raise refusal(place, "this is nested too deeply for a deck", "Check that it holds no loop")
    if isinstance(value, xr.Dataset):
        cure = f"Give one of its arrays: {', '.join(map(str, value.data_vars))}"
        raise refusal(place, "this is a whole Dataset", cure)
    if isinstance(value, Mapping):
        given = ((str(own), item) for own, item in value.items() if item is not None)
        return {own: plain(item, (*steps, own), name) for own, item in given}
    if isinstance(value, str | os.PathLike):
        return name(key, os.fsdecode(value)) if is_for_a_file(steps) else os.fsdecode(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, numbers.Integral) and abs(int(value)) < 2**63:
        return int(value)
    if isinstance(value, numbers.Real):
        # The shortest digits, so that float32(0.1) means 0.1.
        return float(str(value)) if isinstance(value, np.floating) else float(value)
    if isinstance(value, list | tuple | range):
        return [plain(item, (*steps, index), name) for index, item in enumerate(value)]
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        if is_for_a_file(steps) and np.ndim(value) > 0:
            return name(key, lend(value, place))
        return plain(listed(value, place), steps, name)
    cause = f"a value of type {type(value).__name__} does not fit in a deck"
    raise refusal(place, cause, "Give a number, text, a list, a dict or an array")


def listed(array: Any, place: str) -> Any:
    """The items of an array for a key that takes no file, each with any unit that it has."""
    if np.ndim(array) > 0:
        return list(array if isinstance(array, xr.DataArray) else np.asanyarray(array))
    if np.asarray(array).dtype.kind in "Ub":
        return np.asarray(array).item()
    number = plain_numbers(array, place)[()]
    unit = unit_of(array) if isinstance(array, xr.DataArray) else None
    return number if unit in (None, "1") else f"{number!s} {unit}"
