"""Lends NumPy's, xarray's and pandas's objects to the library, and labels what comes back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ._errors import refusal
from ._jobs import warn
from ._native import Lent

if TYPE_CHECKING:
    from ._native import Axis, Group

# These say that the stored numbers are not the values.
PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
# An array with an axis of these names holds traces, and is no table.
TIMES = {"time", "times", "t", "nt", "twt", "sample", "samples"}


def lend(array: Any, place: str) -> Lent:
    if isinstance(array, pd.Series):
        is_counted = isinstance(array.index, pd.RangeIndex)
        array = array.to_numpy() if is_counted else array.reset_index()
    if isinstance(array, pd.DataFrame):
        return lend_table(array, place)
    if isinstance(array, xr.DataArray):
        return lend_labelled(array, place)
    return lend_numbers(array, place)


def lend_numbers(array: Any, place: str) -> Lent:
    """Copies them only if they are not in one stretch, or of a type that no file has."""
    numbers = plain_numbers(array, place)
    widest = np.dtype(complex if numbers.dtype.kind == "c" else float)
    if numbers.itemsize > widest.itemsize:
        numbers = numbers.astype(widest)
    is_fortran = numbers.flags.f_contiguous and not numbers.flags.c_contiguous
    stretch = numbers.ravel("F" if is_fortran else "C").view(np.uint8)
    return Lent.array(stretch, numbers.dtype.str, numbers.shape, is_fortran)


def plain_numbers(array: Any, place: str) -> NDArray[Any]:
    if np.ma.is_masked(array):
        cause = "some of its values are masked"
        raise refusal(place, cause, "Say what they should be, with filled()")
    numbers = np.asarray(array)
    if numbers.dtype.kind not in "iufc":
        cause = f"its dtype is {numbers.dtype}, which is not a number"
        raise refusal(place, cause, "Give an array of integers or floats")
    return numbers


def lend_table(table: pd.DataFrame, place: str) -> Lent:
    """As CSV, whose headings may name the columns and their units. A named index is a column."""
    has_index = any(name is not None for name in table.index.names)
    if not all(isinstance(heading, str) for heading in table.columns):
        # With no headings it is a matrix, and a named index is an axis.
        is_labelled = has_index or table.columns.name is not None
        return lend(xr.DataArray(table) if is_labelled else table.to_numpy(), place)
    units = table.attrs.get("units")
    table = table.reset_index() if has_index else table
    if units:
        units = units if isinstance(units, Mapping) else dict.fromkeys(table.columns, units)
        table = with_units(table, units)
    # In full, so that single precision gives the numbers that it would in an array.
    table = table.astype(dict.fromkeys(table.select_dtypes([np.float16, np.float32]), float))
    return Lent.text(table.to_csv(index=False, na_rep="NaN").encode())


def with_units(table: pd.DataFrame, units: Mapping[str, str]) -> pd.DataFrame:
    return table.rename(columns={column: f"{column} ({unit})" for column, unit in units.items()})


def lend_labelled(array: xr.DataArray, place: str) -> Lent:
    if PACKING & array.attrs.keys():
        array = xr.decode_cf(array.to_dataset(name="values"), decode_times=False)["values"]
    unit = unit_of(array)
    worded = [dim for dim in array.dims[::-1] if array[dim].dtype.kind in "OU"]
    if worded and array.ndim == 2 and not TIMES & {str(dim).lower() for dim in array.dims}:
        # Its rows may have names too, but are more.
        across = min(worded, key=lambda dim: array.sizes[dim])
        names = array[across].values.astype(str).tolist()
        table = pd.DataFrame(array.transpose(..., across).values, columns=names)
        return lend_table(with_units(table, dict.fromkeys(names, unit)) if unit else table, place)
    for dim in {"source", "receiver"} & set(array.dims):
        if (
            array[dim].dtype.kind in "iuf"
            and (array[dim][1:].values < array[dim][:-1].values).any()
        ):
            warn(
                f"{place}: its {dim} coordinate does not rise, but it is read in the order stored."
            )
    lent = lend_numbers(array.values, place)
    is_bare = not array.coords and all(str(dim).startswith("dim_") for dim in array.dims)
    if is_bare and unit is None:
        return lent
    return lent.labelled(unit, [axis_of(array, dim) for dim in array.dims])


def axis_of(array: xr.DataArray, dim: Any) -> Axis:
    if dim not in array.coords:
        return str(dim), [], None, None
    along = array.coords[dim]
    values, unit, way = along.values, unit_of(along), along.attrs.get("positive")
    if values.dtype.kind == "M":
        # A date says nothing of when the source fired.
        values, unit = (values - values[:1]) / np.timedelta64(1, "s"), "s since the first"
    elif values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "s"), "s"
    coordinates = values.astype(float).tolist() if values.dtype.kind in "iuf" else []
    return str(dim), coordinates, unit, None if way is None else str(way).lower() == "up"


def unit_of(array: xr.DataArray) -> str | None:
    stated = (array.attrs.get(name) for name in ("units", "unit", "Units"))
    return next((str(unit) for unit in stated if unit), None)


def dataset(group: Group) -> xr.Dataset:
    """It shares the group's memory."""
    arrays, attributes = group
    variables = {}
    for name, axes, units, (data, dtype, shape), words in arrays:
        values = np.array(words) if words else np.frombuffer(data, dtype).reshape(shape)
        downward = {"positive": "down"} if axes == [name] == ["z"] else {}
        variables[name] = xr.Variable(axes, values, {"units": units, **downward})
    return xr.Dataset(variables, attrs=dict(sorted(attributes)))
