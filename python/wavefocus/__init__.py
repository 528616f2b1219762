"""Seismic and ultrasound imaging that sees below the wavelength.

>>> import wavefocus
>>> result = wavefocus.run(wavefocus.example("single-scatterer"))
>>> result.image["standard"]

A deck is the path of a TOML file, or a dict with the same sections and keys. In a dict, a NumPy
array, an xarray `DataArray` or a pandas `DataFrame` may stand for any file.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import Error, InputError, RunError, RunWarning
from ._native import VERSION

__version__ = VERSION

# With `open`, which is left out here so that `import *` spares the builtin.
__all__ = [
    "Born",
    "Error",
    "InputError",
    "Misfit",
    "Result",
    "RunError",
    "RunWarning",
    "check",
    "example",
    "read",
    "run",
    "save",
]

if TYPE_CHECKING:
    from ._calls import check, example, read, run, save
    from ._calls import open as open
    from ._operators import Born, Misfit
    from ._results import Result
else:
    # The command starts in this package too, and should not wait for xarray and SciPy.
    def __getattr__(name):
        if name not in __dir__():
            raise AttributeError(f"module 'wavefocus' has no attribute {name!r}")
        home = {"Born": "_operators", "Misfit": "_operators", "Result": "_results"}
        return getattr(import_module(f".{home.get(name, '_calls')}", __name__), name)

    def __dir__():
        return [*__all__, "open"]
