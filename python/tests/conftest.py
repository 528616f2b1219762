import os
import subprocess

import pytest

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def deck():
    """Lacks only its task."""
    return {
        "medium": {"velocity": 2000, "shape": [31, 25], "spacing": 10},
        "wavelet": {"frequency": 15},
        "survey": {
            "sources": {"from": [50, 20], "to": [250, 20], "count": 3},
            "receivers": {"from": [0, 20], "to": [300, 20], "count": 7},
            "interval": 0.004,
            "duration": 0.4,
        },
        "truth": {"scatterers": [{"at": [153, 146], "size": 10, "velocity": 2300}]},
    }


@pytest.fixture
def command():
    """The program that cargo builds, which has no Python in it."""

    def call(*arguments):
        program = [os.environ["WAVEFOCUS_COMMAND"], *map(str, arguments)]
        done = subprocess.run(program, capture_output=True, text=True, timeout=120, check=False)
        assert done.returncode == 0, done.stderr

    return call
