"""What a run gives, from memory and from a folder."""

import pickle
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavefocus
from wavefocus import _results

# The decks are kept small, at the cost of some advice.
pytestmark = pytest.mark.filterwarnings("ignore::wavefocus.RunWarning")

EXACT = {"solver": {"kind": "exact"}}
STUDY = {"noise": {"sigma": 0.1, "realisations": 2}, "sweep": {"image.method": ["rtm", "music"]}}


@pytest.mark.parametrize(
    ("task", "more", "group", "table"),
    [
        ("model", {}, "data", None),
        ("image", {"image": {"method": "rtm"}}, "image", "indications"),
        ("locate", {**EXACT, "locate": {"count": 1}}, "image", "targets"),
        ("noise-study", {**EXACT, **STUDY}, "study", "study"),
        ("invert", {"invert": {"iterations": 1}}, "model", "history"),
    ],
)
def test_a_dict_gives_the_commands_bits(deck, command, task, more, group, table):
    deck = {**deck, "task": task, **more}
    wavefocus.save(deck, "deck.toml")
    command("run", "deck.toml", "--out", "out")
    held, stored = wavefocus.run(deck), wavefocus.open("out")

    assert group in held.groups and list(held.groups) == list(stored.groups)
    with h5py.File("out/result.h5") as file:
        for path, arrays in held.groups.items():
            xr.testing.assert_identical(arrays, stored.groups[path])
            for name, array in arrays.data_vars.items():
                assert array.values.tobytes() == file[path][name][()].tobytes()
                assert array.attrs["units"] == file[path][name].attrs["units"]
    assert list(held.tables) == list(stored.tables) and (table is None or table in held.tables)
    for name, rows in held.tables.items():
        pd.testing.assert_frame_equal(rows, stored.tables[name], check_exact=True)
    assert held.summary["task"] == stored.summary["task"] == task


def test_targets_are_a_table_with_units(deck):
    result = wavefocus.run({**deck, "task": "locate", **EXACT, "locate": {"count": 1}})
    assert result.targets[["x", "z"]].values == pytest.approx(np.array([[153, 146]]), abs=0.5)
    assert result.targets.attrs["units"]["covariance_xz"] == "m2"
    assert result.image["envelope"].z.attrs["units"] == "m"
    assert pickle.loads(pickle.dumps(result)).targets.equals(result.targets)
    with pytest.raises(AttributeError, match=r"made no targets. It has groups \['data'\]"):
        _ = wavefocus.run({**deck, "task": "model"}).targets


def test_a_large_group_is_read_when_asked_for_and_never_from_another_run(deck, monkeypatch):
    monkeypatch.setattr(_results, "READ_AT_ONCE", 0)
    deck = {**deck, "task": "model", **EXACT}
    first, late = wavefocus.run(deck, out="out"), wavefocus.open("out")
    xr.testing.assert_identical(first.groups["data"], wavefocus.run(deck).groups["data"])
    wavefocus.run({**deck, "wavelet": {"frequency": 12}}, out="out", force=True)
    with pytest.raises(wavefocus.InputError, match="replaced since it was opened"):
        late.groups["data"]
    with pytest.raises(wavefocus.InputError, match="Give the folder of a finished run"):
        wavefocus.open(".")


def test_read_gives_a_files_traces_times_and_stations(deck):
    made = wavefocus.run({**deck, "task": "model", **EXACT}, out="out").groups["data"]
    xr.testing.assert_allclose(wavefocus.read("out/shots.sgy"), made, rtol=1e-12, atol=0)

    analytic = made["traces"].values * (1 + 2j)
    np.savez("both.npz", turned=analytic.T, other=analytic.real)
    axes = ["time", "receiver", "source"]
    found = wavefocus.read("both.npz", variable="turned", axes=axes)
    assert np.array_equal(found["traces"], analytic) and "time" not in found.coords
    with pytest.raises(wavefocus.InputError, match="data.band: this does not say how to read"):
        wavefocus.read("out/shots.sgy", band=[5, 20])


def test_check_gives_the_commands_lines(deck):
    assert wavefocus.check({**deck, "task": "model"})["survey"].startswith("3 shots, 21 traces")


def test_the_package_is_the_command_too_and_starts_without_numpy():
    def call(*arguments):
        program = [sys.executable, "-X", "importtime", "-m", "wavefocus", *arguments]
        return subprocess.run(program, capture_output=True, text=True, timeout=60, check=False)

    shown = call("example", "single-scatterer")
    assert shown.returncode == 0 and "One scatterer" in shown.stdout
    assert "numpy" not in shown.stderr
    assert call("run", "absent.toml").returncode == 2
