"""Waits for the library's work, with progress, warnings and Ctrl-C."""

from __future__ import annotations

import contextlib
import inspect
import time
import warnings
from typing import TYPE_CHECKING, NoReturn, TypeVar

from tqdm import tqdm

from ._errors import Error, RunWarning

if TYPE_CHECKING:
    from ._native import Job

T = TypeVar("T")

POLL_MILLISECONDS = 50
# A call that ends sooner shows no bar.
QUIET_SECONDS = 1.0


def finish(job: Job[T], progress: bool = False) -> T:
    """The job's result or error. Any other exception stops the job first, so that it holds no folder or core."""
    bar = Bar(time.monotonic() + QUIET_SECONDS)
    try:
        while True:
            try:
                found = job.wait(POLL_MILLISECONDS)
            finally:
                state, remarks = job.news()
                for remark in remarks:
                    warn(remark)
            if found is not None:
                return found
            if progress:
                bar.show(state)
    except Error:
        raise
    except BaseException:
        # A second Ctrl-C ends this wait too, and leaves the job to stop by itself.
        with contextlib.suppress(Error):
            job.stop()
            while job.wait(POLL_MILLISECONDS) is None:
                job.stop()
        raise
    finally:
        bar.close()


def warn(text: str) -> None:
    """Blames the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, RunWarning, stacklevel=level)


class Bar:
    """One line on the standard error, for whichever stage is under way."""

    def __init__(self, due: float) -> None:
        self.due = due
        self.state: tuple[str, int, int] | None = None
        self.shown: tqdm[NoReturn] | None = None

    def show(self, state: tuple[str, int, int] | None) -> None:
        last, self.state = self.state, state or self.state
        if self.state is None or time.monotonic() < self.due:
            return
        stage, done, total = self.state
        if self.shown is None:
            self.shown = Line(desc=stage, total=total, initial=done, unit="shot", leave=False)
        elif last and (last[0] != stage or done < last[1]):
            self.shown.set_description(stage, refresh=False)
            self.shown.initial = 0
            self.shown.reset(total)
        self.shown.update(done - self.shown.n)

    def close(self) -> None:
        if self.shown is not None:
            self.shown.close()


if TYPE_CHECKING:
    Line = tqdm[NoReturn]
else:

    class Line(tqdm):
        # tqdm would otherwise leave a thread running in the caller's process.
        monitor_interval = 0
