"""Born modelling, migration, and the misfit's gradient."""

import numpy as np
import pytest
import scipy.optimize

import wavefocus


def bump(model):
    return np.exp(-((model.x - 150) ** 2 + (model.z - 140) ** 2) / 30**2)


def on_land(deck):
    """With a density, a Q and a surface that all vary, and forces and geophones."""
    x, z = np.meshgrid(np.arange(31), np.arange(25), indexing="ij")
    deck["medium"].update(density=1500 + 500 * (z > 0.3 * x + 8), quality=20 + x + z)
    deck["medium"]["topography"] = np.array([[0, 2], [150, 12], [300, 4]])
    deck["survey"].update(force="z", geophone="z")


@pytest.mark.parametrize("scene", ["sea", "land", "volume"])
def test_migration_is_the_transpose_of_born_modelling(deck, scene):
    deck["medium"].update(gradient=1.5, top="free")
    if scene == "land":
        on_land(deck)
    if scene == "volume":
        deck["medium"].update(shape=[9, 8, 10], spacing=20, top=None)
        deck["solver"] = {"absorbing_cells": 6}
        stations = {"sources": [[50, 60, 20]], "receivers": [[20, 30, 20], [130, 90, 30]]}
        deck["survey"].update(stations, duration=0.2)
        deck.update(wavelet={"frequency": 8}, truth=None)
    born, random = wavefocus.Born(deck), np.random.default_rng(1)
    change, traces = random.normal(size=born.shape[1]), random.normal(size=born.shape[0])
    scattered, migrated = born @ change, born.H @ traces
    # Against the product's usual size, since one draw can make it small by chance.
    usual = np.linalg.norm(scattered)
    assert usual > 0 and abs(scattered @ traces - change @ migrated) < 1e-4 * usual
    assert np.array_equal(born @ change, scattered)


@pytest.mark.parametrize("scene", ["open", "land"])
def test_born_modelling_is_the_derivative_of_modelling(deck, scene):
    if scene == "land":
        on_land(deck)
    born = wavefocus.Born(deck)
    change = bump(born.image(np.zeros(born.shape[1])))

    def modelled(step):
        medium = {**deck["medium"], "velocity": 2000 * (1 + step * change.values)}
        keys = {"task": "model", "truth": None, "medium": medium, "solver": {"step": 0.002}}
        return wavefocus.run({**deck, **keys}).groups["data"]["traces"]

    expected = (modelled(0.01) - modelled(-0.01)) / 0.02
    found = born.traces(born @ change.values.ravel())
    assert found.attrs["units"] == modelled(0).attrs["units"]
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)


def test_the_misfit_is_the_inversions_and_its_gradient_is_its_slope(deck):
    deck["invert"] = {"water_depth": 40, "iterations": 1}
    misfit = wavefocus.Misfit(deck)
    value, gradient = misfit(misfit.start)
    history = wavefocus.run({**deck, "task": "invert"}).tables["history"]
    assert value == history["misfit"][0]
    assert not gradient[:, :4].any() and gradient[:, 4].any()

    step = 2 * bump(misfit.start)
    slope = (misfit(misfit.start + step)[0] - misfit(misfit.start - step)[0]) / 2
    assert slope == pytest.approx(np.sum(gradient * step.values), rel=0.01)
    assert np.array_equal(misfit(misfit.start.T)[1], gradient.T)


def test_scipy_lowers_the_misfit(deck):
    misfit = wavefocus.Misfit(deck)
    start = misfit.start.values.ravel()
    first = misfit(start)[0]

    def scaled(velocities):
        value, gradient = misfit(1e3 * velocities)
        return value / first, 1e3 * gradient / first

    bounds = scipy.optimize.Bounds(*np.divide(misfit.bounds, 1e3))
    options = {"jac": True, "bounds": bounds, "options": {"maxiter": 5}}
    assert scipy.optimize.minimize(scaled, start / 1e3, **options).fun < 0.3


def test_an_operator_keeps_its_files_when_the_caller_moves(deck, monkeypatch):
    np.save("velocities.npy", np.full((31, 25), 2000))
    born = wavefocus.Born({**deck, "medium": {"velocity": "velocities.npy", "spacing": 10}})
    monkeypatch.chdir("..")
    assert (born @ np.ones(born.shape[1])).any()


def test_an_operator_refuses_what_it_cannot_take_and_goes_on(deck):
    misfit, born = wavefocus.Misfit(deck), wavefocus.Born(deck)
    for call, message in [
        (lambda: misfit(misfit.start.values.T), r"the shape is \(25, 31\).\nGive \(31, 25\)"),
        (lambda: misfit(misfit.start[:, ::-1]), "coordinates along z are not the operator's"),
        (lambda: misfit(misfit.start.assign_attrs(units="ft/s")), "they are in ft/s"),
        (lambda: misfit(2 * misfit.start), "4000 m/s is outside the bounds, 1400 to 2600"),
        (lambda: born @ np.full(born.shape[1], np.nan), "NaN"),
        (lambda: born.H @ np.ones(born.shape[0], complex), "complex"),
        (lambda: wavefocus.Born({**deck, "solver": {"kind": "exact"}}), "finite differences"),
        (lambda: wavefocus.Misfit({**deck, "invert": {"bands": [[4, 12], [4, 20]]}}), "has one"),
    ]:
        with pytest.raises(wavefocus.InputError, match=message):
            call()
    assert misfit(misfit.start)[0] > 0
    assert not (born @ np.zeros(born.shape[1])).any()
    assert not (born.H @ np.zeros(born.shape[0])).any()
