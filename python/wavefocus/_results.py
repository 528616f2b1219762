"""What a run found, from memory or from its folder."""

from __future__ import annotations

import functools
import io
import json
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
import xarray as xr

from . import _native
from ._arrays import dataset
from ._errors import refusal
from ._jobs import finish

if TYPE_CHECKING:
    from ._native import Group

T = TypeVar("T")

# So many bytes of a folder's arrays are read at once. The rest wait until they are asked for.
READ_AT_ONCE = 1 << 28

# Earlier releases of pandas round a number's last digit, and later ones refuse to be told not to.
IS_ROUGH = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
EXACTLY: dict[str, Any] = {"float_precision": "round_trip"} if IS_ROUGH else {}

# Of the columns that no array shares a name with.
UNITS = {
    r"(size_)?[xyz]|unresolved_within|gap|\w*radius": "m",
    r"covariance_\w+": "m2",
    r"\w+_db": "dB",
    r"tau_res|\w+_delay": "s",
}


class Result:
    """What `run` and `open` return. Only they make one. Units are SI, and z points down."""

    __module__ = "wavefocus"

    def __init__(
        self,
        summary: dict[str, Any],
        groups: Mapping[str, xr.Dataset],
        tables: Mapping[str, pd.DataFrame],
    ) -> None:
        self._summary, self._groups, self._tables = summary, groups, tables

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        return self._summary

    @property
    def groups(self) -> Mapping[str, xr.Dataset]:
        """The groups of `result.h5`, such as `data`, `model`, `study` and `image/refine/0`."""
        return self._groups

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The CSV files by their stems, such as `indications` and `study`.

        A table's `attrs["units"]` has the unit of each column that has one.
        """
        return self._tables

    @property
    def image(self) -> xr.Dataset:
        """The maps of the image region, such as `standard` and `envelope`."""
        return self._one(self.groups, "image")

    @property
    def targets(self) -> pd.DataFrame:
        """The targets that task `locate` found, one a row."""
        return self._one(self.tables, "targets")

    def _one(self, among: Mapping[str, T], name: str) -> T:
        if name not in among:
            raise AttributeError(f"This run made no {name}. It has {self._contents()}.")
        return among[name]

    def _contents(self) -> str:
        return f"groups {list(self.groups)} and tables {list(self.tables)}"

    def __repr__(self) -> str:
        return f"<wavefocus.Result of task {self.summary['task']!r}, with {self._contents()}>"

    def _repr_html_(self) -> str:
        from ._display import html

        return html(self)


class Deferred(Mapping[str, T]):
    """Makes each value when it is first asked for."""

    def __init__(self, makers: Mapping[str, Callable[[], T]]) -> None:
        self.names = sorted(makers)
        self.makers = dict(makers)
        self.made: dict[str, T] = {}

    def __getitem__(self, name: str) -> T:
        if name not in self.made:
            self.made[name] = self.makers[name]()
        return self.made[name]

    def __contains__(self, name: object) -> bool:
        return name in self.makers

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<mapping of {self.names}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def held(summary: str, groups: dict[str, Group], tables: dict[str, bytes]) -> Result:
    datasets = {path: functools.partial(dataset, group) for path, group in groups.items()}
    return result(json.loads(summary), datasets, tables)


def stored(folder: Path) -> Result:
    folder, cure = folder.absolute(), "Give the folder of a finished run"
    path = folder / "result.h5"
    try:
        first = stamp(path)
        summary = json.loads((folder / "summary.json").read_bytes())
        names = [name for name in summary["files"] if name.endswith(".csv")]
        tables = {name: (folder / name).read_bytes() for name in names}
    except OSError as error:
        raise refusal(error.filename, f"it cannot be read: {error.strerror}", cure) from None
    except (ValueError, KeyError, TypeError):
        raise refusal(str(folder / "summary.json"), "this is no run's summary", cure) from None

    def read(name: str) -> Group:
        group = finish(_native.read_group(path, name))
        if stamp(path) != first:
            raise refusal(str(path), "it has been replaced since it was opened", "Open it again")
        return group

    def read_later(name: str) -> xr.Dataset:
        return dataset(read(name))

    datasets: dict[str, Callable[[], xr.Dataset]] = {}
    total = 0
    for name, size in sorted(finish(_native.group_sizes(path)).items(), key=lambda item: item[1]):
        total += size
        if total <= READ_AT_ONCE:
            datasets[name] = functools.partial(dataset, read(name))
        else:
            datasets[name] = functools.partial(read_later, name)
    return result(summary, datasets, tables)


def stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns


def result(
    summary: dict[str, Any],
    datasets: Mapping[str, Callable[[], xr.Dataset]],
    tables: dict[str, bytes],
) -> Result:
    groups = Deferred(datasets)
    stems = {name.removesuffix(".csv"): text for name, text in tables.items()}
    frames = {stem: functools.partial(table, stem, text, groups) for stem, text in stems.items()}
    return Result(summary, groups, Deferred(frames))


def table(name: str, text: bytes, groups: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    frame: pd.DataFrame = pd.read_csv(io.BytesIO(text), **EXACTLY)
    twins = [groups[path] for path in groups if path.endswith(name)]
    units = {}
    for column in frame.select_dtypes("number").columns if len(frame) else frame.columns:
        stated = [twin[column].attrs["units"] for twin in twins if column in twin.variables]
        usual = [unit for pattern, unit in UNITS.items() if re.fullmatch(pattern, column)]
        units[column] = [*stated, *usual, "1"][0]
    frame.attrs["units"] = {column: unit for column, unit in units.items() if unit != "1"}
    return frame
