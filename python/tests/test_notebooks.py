"""Runs each notebook's cells as Jupyter would, but for its kernel, and checks what they find."""

import ast
import json
from pathlib import Path

import numpy as np

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def executed(name):
    """The notebook's variables, and the HTML of all that its cells show."""
    variables, shown = {}, ""
    for cell in json.loads((NOTEBOOKS / f"{name}.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            assert not cell["outputs"], "notebooks are stored without outputs"
            code = ast.parse("".join(cell["source"]))
            last = code.body.pop().value if isinstance(code.body[-1], ast.Expr) else None
            exec(compile(code, name, "exec"), variables)  # noqa: S102
            value = last and eval(compile(ast.Expression(last), name, "eval"), variables)
            shown += value._repr_html_() if hasattr(value, "_repr_html_") else ""
    return variables, shown


def test_the_flaw_is_found_where_its_echoes_came_from():
    found, shown = executed("flaw")
    strongest = found["result"].tables["indications"].iloc[0]
    assert np.hypot(*(strongest[["x", "z"]] - found["flaw"])) < 0.05e-3
    assert "data:image/png" in shown and "size_x (m)" in shown


def test_the_study_shows_that_noise_moves_a_target():
    errors = executed("noise-study")[0]["errors"]
    assert list(errors.columns) == ["locate", "rtm"]
    assert (errors.iloc[-1] > 2 * errors.iloc[0]).all()


def test_least_squares_fits_the_traces_and_beats_migration():
    found = executed("least-squares")[0]
    assert abs(found["forward"] / found["adjoint"] - 1) < 1e-4
    assert found["unexplained"] < 0.3
    migrated, fitted = (
        np.corrcoef(found[name].values.ravel(), found["change"].ravel())[0, 1]
        for name in ("migrated", "fitted")
    )
    assert fitted > migrated + 0.1
