"""Exceptions and warnings. Their text is the command's: the place, the cause and the cure."""


class Error(Exception):
    """Why a call did not finish."""

    __module__ = "wavefocus"


class InputError(Error, ValueError):
    """The deck, an array or a file is wrong."""

    __module__ = "wavefocus"


class RunError(Error, RuntimeError):
    """The input was sound, but the work failed, as on a full disk."""

    __module__ = "wavefocus"


class RunWarning(UserWarning):
    """The run goes on, but may not give what was meant."""

    __module__ = "wavefocus"


def refusal(place: str, cause: str, cure: str) -> InputError:
    """`cause` and `cure` carry no full stop."""
    return InputError(f"{place}: {cause}.\n{cure}.")
