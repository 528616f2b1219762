"""The package's functions."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from . import _native
from ._arrays import dataset
from ._decks import Deck, is_here, session, toml
from ._jobs import finish
from ._native import Lent
from ._results import Result, held, stored


def run(
    deck: Deck,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: bool = True,
) -> Result:
    """Run a deck, with the bits that `wavefocus run` gives.

    Other Python threads go on meanwhile, but must not write to the deck's arrays. After a second
    Ctrl-C the run may still be reading them, until it has stopped by itself.

    Parameters
    ----------
    deck
        The path of a TOML file, or a dict with the same sections and keys. A dict's paths start at
        the current directory, and an array may stand for any of them. `None` leaves a key out.
    out
        A folder for the command's files and report. The same run resumes there, also after Ctrl-C.
        Without one, nothing is written.
    force
        Start afresh, and replace whatever run `out` holds.
    threads
        The default is this process's share of the cores.
    progress
        Show a bar on the standard error, once a second has passed.

    Raises
    ------
    InputError
        If the deck, an array or a file is wrong, or `out` holds another run.
    RunError
        If the work fails.
    """
    folder = None if out is None else Path(out)
    found = finish(session(deck, threads).run(folder, bool(force)), progress)
    return held(*found) if folder is None else stored(folder)


def check(deck: Deck) -> dict[str, str]:
    """Validate a deck and its files, without running it.

    Returns the lines of `wavefocus check` by their headings: its grid, step, memory and cost. They
    are for people, and their wording may change. Errors and warnings are those of `run`.
    """
    lines: dict[str, str] = {}
    for heading, text in finish(session(deck).check()):
        lines[heading] = f"{lines[heading]}\n{text}" if heading in lines else text
    return lines


def open(folder: str | os.PathLike[str]) -> Result:
    """Read the folder of a finished run, be it from Python, the command or a cluster."""
    return stored(Path(folder))


def read(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]], /, **keys: Any
) -> xr.Dataset:
    """Read traces from any file that a deck's `data.file` takes, or from several.

    `keys` are those of `[data]` that say how to read it, such as `variable`, `axes` or `frame`.

    Returns `traces`, indexed `[source, receiver, time]`, after `frame` if there are several. If the
    file gives them, it has `time` in seconds, and `sources` and `receivers` in metres. Shots with
    fewer receivers than others are padded with zeros, at NaN.
    """
    found = dataset(finish(session({"data": {**keys, "file": path}}).read()))
    if "quadrature" in found:
        traces = found["traces"]
        found["traces"] = traces.copy(data=traces.values + 1j * found["quadrature"].values)
    return found.drop_vars("quadrature", errors="ignore")


def save(deck: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write a dict as a TOML deck, for the command and for a cluster.

    Each array goes beside it, in a file named for the deck and the key. Any that are there already are
    replaced. Relative paths to files that exist are rewritten to start at the deck's folder.
    """
    path, loans = Path(path), {}

    def name(key: str, file: str | Lent) -> str:
        if isinstance(file, Lent):
            key = re.sub(r"\[(\d+)\]", r".\1", key)
            loans[own := f"{path.stem}.{key}.{file.extension()}"] = file
            return own.replace("${", "$${")
        return os.path.relpath(file, path.parent.resolve()) if is_here(file) else file

    text = toml(deck, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    for own, lent in loans.items():
        finish(lent.save(path.with_name(own)))
    finish(Lent.text(text.encode()).save(path))


def example(name: str) -> dict[str, Any]:
    """One of the decks that `wavefocus example` lists, as a dict to change and run."""
    return tomllib.loads(_native.example(name))
