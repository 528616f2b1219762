"""What the library does to the process that it runs in."""

import gc
import os
import re
import signal
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import wavefocus
from wavefocus import _jobs, _native


def status(*names):
    text = Path("/proc/self/status").read_text()
    return [re.search(rf"^{name}:\s*(\w+)", text, re.MULTILINE)[1] for name in names]


def endless(deck):
    """Each shot would take minutes."""
    medium = {**deck["medium"], "shape": [1500, 1500]}
    survey = {**deck["survey"], "duration": 400}
    return {**deck, "task": "model", "truth": None, "medium": medium, "survey": survey}


@pytest.fixture
def interrupted(monkeypatch):
    """Another Python thread presses Ctrl-C once a bar has shown, so it must have had the GIL."""
    has_begun, show = threading.Event(), _jobs.Bar.show

    def noting(bar, state):
        show(bar, state)
        if bar.shown is not None:
            has_begun.set()

    def press():
        if has_begun.wait(60):
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(_jobs, "QUIET_SECONDS", 0)
    monkeypatch.setattr(_jobs.Bar, "show", noting)
    # A test that was started in the background inherits the signal as ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield threading.Thread(target=press, daemon=True).start
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_a_shot_and_frees_its_folder(deck, interrupted, capfd):
    interrupted()
    with pytest.raises(KeyboardInterrupt):
        wavefocus.run(endless(deck), out="out", threads=1)
    assert "modelling:   0%" in capfd.readouterr().err
    wavefocus.run({**deck, "task": "model"}, out="out", force=True, progress=False)


def test_an_operator_goes_on_after_ctrl_c(deck, interrupted):
    deck["survey"]["sources"]["count"] = 60
    born = wavefocus.Born(deck, threads=1, progress=False)
    change = np.ones(born.shape[1])
    born._progress = True
    interrupted()
    with pytest.raises(KeyboardInterrupt):
        for _ in range(1000):
            born @ change
    born._progress = False
    assert born.traces(born @ change).any(["receiver", "time"]).all()


def test_a_run_leaves_signals_streams_threads_and_folders_alone(deck, capfd):
    gc.collect()
    before = status("SigCgt", "SigIgn", "Threads")
    wavefocus.run({**deck, "task": "model"}, progress=False)
    wavefocus.Born(deck)
    deadline = time.monotonic() + 30
    while int(status("Threads")[0]) > int(before[2]):
        assert time.monotonic() < deadline, "a thread outlived its call"
        time.sleep(0.01)
    assert status("SigCgt", "SigIgn") == before[:2]
    assert tuple(capfd.readouterr()) == ("", "") and not os.listdir()


def test_warnings_are_pythons_and_blame_the_caller(deck):
    deck = {**deck, "task": "model", "image": {"tau_res": 0.001}}
    with pytest.warns(wavefocus.RunWarning, match="image.tau_res: this run does not use") as seen:
        result = wavefocus.run(deck)
    assert [(one.filename, str(one.message)) for one in seen] == [
        (__file__, text) for text in result.summary["warnings"]
    ]
    with warnings.catch_warnings(), pytest.raises(wavefocus.RunWarning):
        warnings.simplefilter("error")
        wavefocus.run({**endless(deck), "image": deck["image"]}, threads=1)


def test_traces_that_memory_cannot_hold_are_refused_before_any_work(deck):
    deck["survey"]["sources"]["count"] = deck["survey"]["receivers"]["count"] = 20_000
    deck["survey"]["duration"] = 80
    with pytest.raises(wavefocus.InputError, match="GB of memory.*\nGive it a folder"):
        wavefocus.run({**deck, "task": "model", "truth": None, "solver": {"kind": "exact"}})


def test_a_panic_is_an_ordinary_exception(capfd):
    message = r"lib.rs:\d+:\d+: internal error: it was asked for.\nThis is a bug"
    with pytest.raises(wavefocus.RunError, match=message):
        _jobs.finish(_native.panic())
    assert capfd.readouterr().err == ""


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_runs_and_refuses_its_parents_operator(deck):
    born = wavefocus.Born(deck)
    if (child := os.fork()) == 0:
        code = 1
        try:
            signal.alarm(60)
            wavefocus.run({**deck, "task": "model"})
            with pytest.raises(wavefocus.RunError, match="did not survive the fork"):
                born @ np.ones(born.shape[1])
            code = 0
        finally:
            os._exit(code)
    assert os.waitpid(child, 0)[1] == 0


def test_a_thousand_calls_do_not_grow_memory(deck):
    """An array or a result that each call kept would add 10 MB."""
    deck["survey"].update(sources=[[150, 20]], receivers=[[0, 20]], duration=None)
    deck.update(task="model", truth=None, solver={"kind": "exact"})

    def resident_after(calls):
        for _ in range(calls):
            wavefocus.run({**deck, "data": {"file": np.ones((1, 1, 2500))}}, threads=1)
        gc.collect()
        return int(status("VmRSS")[0]) * 1024

    first = resident_after(50)
    assert resident_after(1000) - first < 3e6
