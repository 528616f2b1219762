"""The solver as operators, for any optimiser."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from ._arrays import dataset, plain_numbers, unit_of
from ._decks import Deck, session
from ._errors import refusal
from ._jobs import finish

if TYPE_CHECKING:
    from ._native import Operator

    Base = LinearOperator[np.floating[Any]]
else:
    Base = LinearOperator


class Born(Base):
    """Born modelling by finite differences, as a SciPy `LinearOperator`. Its adjoint is migration.

    `born @ change` gives the traces that a change in velocity scatters, to first order. The change
    is relative, at each node of the solver's grid. `born.H @ traces` is the exact transpose. Both
    take and give flat vectors, and work in single precision.

    The deck gives the medium, the wavelet and the survey, which may come from its `[data]`. It needs
    no task. Its arrays are copied. `threads` and `progress` are as for `run`.
    """

    __module__ = "wavefocus"

    def __init__(self, deck: Deck, *, threads: int | None = None, progress: bool = True) -> None:
        self._operator = finish(session(deck, threads, lasts=True).born(), progress)
        self._progress = progress
        found = dataset(self._operator.description())
        self._model = found["velocity"].rename("change").assign_attrs(units="1")
        axes = [found[name] for name in ("source", "receiver", "time")]
        blank = np.broadcast_to(found["traces"].values, [axis.size for axis in axes])
        self._traces = xr.DataArray(blank, axes, name="traces", attrs=found["traces"].attrs)
        shape = (self._traces.size, self._model.size)
        super().__init__(np.float32, shape)  # type: ignore[call-arg]  # SciPy's stubs leave it out.

    def image(self, vector: ArrayLike) -> xr.DataArray:
        """A vector of changes on its grid, indexed `[x, z]` or `[x, y, z]`."""
        return self._model.copy(data=shaped(vector, self._model, "the change"))

    def traces(self, vector: ArrayLike) -> xr.DataArray:
        """A vector of traces with its times, indexed `[source, receiver, time]`.

        Shots with fewer receivers than others are padded with zeros.
        """
        return self._traces.copy(data=shaped(vector, self._traces, "the traces"))

    def _matvec(self, change: NDArray[Any]) -> NDArray[Any]:
        values = shaped(np.ravel(change), self._model, "the change")
        return apply(self._operator, values, "the change", False, self._progress)[1]

    def _rmatvec(self, traces: NDArray[Any]) -> NDArray[Any]:
        values = shaped(np.ravel(traces), self._traces, "the traces")
        return apply(self._operator, values, "the traces", True, self._progress)[1]


class Misfit:
    """The misfit of a full-waveform inversion (FWI), as a function that also gives its gradient.

    >>> misfit = wavefocus.Misfit(deck)
    >>> value, gradient = misfit(misfit.start)

    The deck is one for task `invert`, with one band. The misfit is the one that the task minimises,
    with its mutes, windows and estimated source, over the energy of the traces. The deck's arrays
    are copied. `threads` and `progress` are as for `run`.

    The gradient is per m/s, and so is tiny. SciPy's `minimize` takes that for convergence, unless
    it is given `options={"gtol": 0, "ftol": 0}` and a `maxiter`.
    """

    __module__ = "wavefocus"

    def __init__(self, deck: Deck, *, threads: int | None = None, progress: bool = True) -> None:
        self._operator = finish(session(deck, threads, lasts=True).misfit(), progress)
        self._progress = progress
        self._found = dataset(self._operator.description())

    @property
    def start(self) -> xr.DataArray:
        """The medium's velocities in m/s, on the solver's grid."""
        return self._found["velocity"].copy()

    @property
    def bounds(self) -> tuple[float, float]:
        """`invert.bounds` in m/s. They fix the time step, so no velocity may leave them."""
        return self._found.attrs["low"], self._found.attrs["high"]

    def __call__(self, velocities: ArrayLike) -> tuple[float, NDArray[np.float64]]:
        """The misfit, and its derivative with respect to each velocity in m/s.

        The velocities have the shape of `start`, or are flat, and the gradient is like them. Nodes
        in the deck's water keep the velocity of `start`, and have no gradient.
        """
        like = self._found["velocity"]
        if isinstance(velocities, xr.DataArray) and unit_of(velocities) not in (None, "m/s"):
            raise refusal("the velocities", f"they are in {unit_of(velocities)}", "Give m/s")
        values = shaped(velocities, like, "the velocities")
        misfit, gradient = apply(self._operator, values, "the velocities", False, self._progress)
        gradient = gradient.astype(np.float64)
        if isinstance(velocities, xr.DataArray) and set(velocities.dims) == set(like.dims):
            return misfit, like.copy(data=gradient.reshape(like.shape)).transpose(
                *velocities.dims
            ).values
        return misfit, gradient.reshape(np.shape(velocities))


def shaped(array: Any, like: xr.DataArray, place: str) -> NDArray[Any]:
    """Real numbers in the shape of `like`, from that shape or from a flat vector."""
    if isinstance(array, xr.DataArray) and set(array.dims) == set(like.dims):
        array = array.transpose(*like.dims)
        for dim in set(like.dims) & set(array.coords) if array.shape == like.shape else ():
            wanted = like[dim].values
            if not np.allclose(array[dim], wanted, rtol=0, atol=1e-6 * np.abs(wanted).max()):
                cause = f"the coordinates along {dim} are not the operator's"
                raise refusal(place, cause, "Bring it onto those with reindex_like or interp_like")
    numbers = plain_numbers(array, place)
    if numbers.shape not in (like.shape, (like.size,)):
        cure = f"Give {like.shape}, indexed {list(like.dims)}, or {like.size} values in that order"
        raise refusal(place, f"the shape is {numbers.shape}", cure)
    if numbers.dtype.kind == "c":
        raise refusal(place, "these are complex numbers", "Give each part by itself")
    return numbers.reshape(like.shape)


def apply(
    operator: Operator, values: NDArray[Any], place: str, are_traces: bool, progress: bool
) -> tuple[float, NDArray[Any]]:
    """What comes back is in double precision if the `values` are, as an optimiser expects."""
    with np.errstate(over="ignore"):
        single = np.require(values, np.float32, ["C", "A"])
    if not np.isfinite(single).all():
        cause = "a value is NaN, infinite, or too large for a 32-bit float"
        raise refusal(place, cause, "Check the optimiser's step, and the scale of its variables")
    number, found = finish(operator.apply(single, are_traces), progress)
    wide = np.result_type(values.dtype, np.float32)
    return number, np.frombuffer(found, np.float32).astype(wide, copy=False)
