"""Arrays that stand for files."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavefocus

X, Z = 10.0 * np.arange(31), 10.0 * np.arange(25)
# In steps of 125 m/s, which even 16-bit floats hold exactly, also in km/s.
VELOCITIES = 2000.0 + 125 * ((np.add.outer(X, 3 * Z) // 200) % 4)
RECEIVERS = np.column_stack([50.0 * np.arange(7), np.full(7, 20.0)])


@pytest.fixture
def deck(deck):
    deck["survey"].update(sources=[[150, 20]], duration=0.25)
    return {**deck, "task": "model", "truth": None}


def within(deck, velocities, **keys):
    return {**deck, "medium": {"velocity": velocities, "spacing": 10, **keys}}


def traces(deck, **options):
    return wavefocus.run(deck, threads=1, **options).groups["data"]["traces"]


def labelled():
    """Depth first and from the bottom up, in other units."""
    heights = ("height", -Z[::-1] / 1e3, {"units": "km"})
    axes = {"height": heights, "x": ("x", X, {"units": "m"})}
    return xr.DataArray(VELOCITIES.T[::-1] / 1e3, axes, list(axes), attrs={"units": "km/s"})


def test_any_order_stride_or_real_type_gives_the_files_bits(deck):
    np.save("velocities.npy", VELOCITIES)
    expected = traces(within(deck, Path("velocities.npy")))
    assert not expected.equals(traces(within(deck, VELOCITIES[::-1])))
    unaligned = np.frombuffer(b"\0" + VELOCITIES.tobytes(), offset=1).reshape(VELOCITIES.shape)
    forms = [
        np.asfortranarray(VELOCITIES),
        np.repeat(VELOCITIES, 3, axis=1)[:, 1::3],
        VELOCITIES[::-1, ::-1].copy()[::-1, ::-1],
        unaligned,
        np.ma.array(VELOCITIES),
        xr.DataArray(VELOCITIES),
        *(VELOCITIES.astype(dtype) for dtype in ["f4", ">f8", "g", "i2", ">u2", "i4", "u8"]),
    ]
    for form in forms:
        assert traces(within(deck, form)).equals(expected), form.dtype
    halves = (VELOCITIES / 125).astype("f2")
    assert traces(within(deck, halves, velocity_scale=125)).equals(expected)


@pytest.mark.parametrize("order", ["C", "F"])
def test_an_array_in_one_stretch_is_not_copied_or_kept(deck, order):
    recorded = np.ones((1, 7, 100_000), np.float32, order)
    survey = {**deck["survey"], "duration": None}
    deck = {**deck, "survey": survey, "solver": {"kind": "exact"}, "data": {"file": recorded}}
    wavefocus.check(deck)
    tracemalloc.start()
    assert "of 100000 samples" in wavefocus.check(deck)["survey"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < recorded.nbytes / 10
    # NumPy refuses this while anything else holds the array.
    deck.clear()
    recorded.resize(1)


@pytest.mark.filterwarnings("ignore:.*comes with the direct wave")
def test_labels_give_the_axes_the_grid_and_the_unit(deck):
    expected = traces(within(deck, VELOCITIES))
    assert traces(within(deck, labelled(), spacing=None)).equals(expected)

    imaging = {**deck, "task": "image", "image": {"method": "rtm"}}
    bare = {**imaging, "data": {"file": expected.values}}
    untimed = {**deck["survey"], "interval": None, "duration": None}
    turned = {**imaging, "survey": untimed, "data": {"file": expected.T}}
    images = [wavefocus.run(one).image for one in (bare, turned)]
    assert images[0].identical(images[1]) and images[0]["standard"].any()
    assert wavefocus.read(expected[0].to_pandas())["traces"].shape == expected.shape
    with pytest.warns(wavefocus.RunWarning, match="receiver coordinate does not rise"):
        wavefocus.read(expected[:, ::-1])


def test_tables_may_be_arrays_or_frames(deck):
    def heard(receivers):
        return traces({**deck, "survey": {**deck["survey"], "receivers": receivers}})

    expected, in_km = traces(deck), RECEIVERS[:, ::-1] / 1e3
    assert heard(RECEIVERS).equals(expected)
    stated = pd.DataFrame(in_km, columns=["z", "x"])
    stated.attrs["units"] = {"x": "km", "z": "km"}
    for receivers in [
        stated,
        stated.set_index(["z", "x"]),
        xr.DataArray(RECEIVERS[:, ::-1], {"part": ["Depth", "easting"]}, ["station", "part"]),
        pd.DataFrame(in_km, columns=["depth (km)", "x (km)"]),
        xr.DataArray(in_km.T, {"part": ["z", "x"]}, ["part", "station"], attrs={"units": "km"}),
        xr.DataArray(RECEIVERS * 100, attrs={"units": "cm"}),
    ]:
        xr.testing.assert_allclose(heard(receivers), expected, atol=1e-7)


def test_a_densitys_unit_is_used_or_refused(deck):
    def heard(values, unit, **keys):
        density = {"file": xr.DataArray(values, attrs={"units": unit}), **keys}
        return traces(within(deck, VELOCITIES, density=density))

    # A geophone, since pressure does not depend on the density's scale.
    deck["survey"]["geophone"] = "z"
    expected = heard(VELOCITIES, "kg m-3")
    assert heard(VELOCITIES / 1e3, "g/cm^3").equals(expected)
    assert heard(VELOCITIES / 16, "lb/ft3", scale=16).equals(expected)
    with pytest.raises(wavefocus.InputError, match="lb/ft3"):
        heard(VELOCITIES / 16, "lb/ft3")
    with pytest.warns(wavefocus.RunWarning, match="calls for 1"):
        assert not heard(VELOCITIES, "kg/m3", scale=2).equals(expected)


@pytest.mark.filterwarnings("ignore::wavefocus.RunWarning")
def test_density_quality_and_topography_are_arrays_as_they_are_files(deck):
    # Square, so that no shape can give away which way round a map lies.
    velocities = VELOCITIES[:25].T
    arrays = {
        "density": 3 * velocities - 5000,
        "quality": {"file": velocities / 1e3, "scale": 10},
        "topography": np.array([[0, 2], [150, 12], [300, 4]]),
    }
    deck["survey"]["receivers"] = RECEIVERS[:5]
    whole = within(deck, velocities, axes=["z", "x"], **arrays)
    wavefocus.save(whole, "deck.toml")
    expected = traces("deck.toml")
    assert traces(whole).equals(expected)
    for key in arrays:
        assert not traces({**whole, "medium": {**whole["medium"], key: None}}).equals(expected)


def test_an_array_is_a_list_where_no_file_is_taken(deck):
    at = xr.DataArray(np.float32([0.15, 0.02]), attrs={"units": "km"})
    survey = {**deck["survey"], "sources": [at], "duration": np.array(0.25)}
    survey["interval"] = np.timedelta64(4_000_000, "ns")
    medium = {**deck["medium"], "shape": np.array([31, 25]), "spacing": np.int8(10)}
    assert traces({**deck, "survey": survey, "medium": medium}).equals(traces(deck))


@pytest.mark.parametrize(
    ("velocities", "keys", "message"),
    [
        (np.ones(9), {}, r"<array for medium.velocity>: its shape is \[9\], which cannot be"),
        (np.ones((2, 3, 4, 5)), {}, "Give an array of two or three axes"),
        (VELOCITIES.T, {"shape": [31, 25]}, "If it is transposed, set medium.axes"),
        (np.ones((0, 4)), {}, r"its shape is \[0, 4\]"),
        (VELOCITIES + 0j, {}, "holds complex numbers"),
        (VELOCITIES > 0, {}, "<dict>: medium.velocity: its dtype is bool"),
        (np.ma.masked_greater(VELOCITIES, 2200), {}, "masked"),
        (np.where(VELOCITIES > 2200, np.nan, VELOCITIES), {}, "NaN"),
        (labelled().to_dataset(name="vp"), {}, "Give one of its arrays: vp"),
        (2000, {"shape": np.ones((2, 2))}, "<dict>: medium.shape.*does not fit here"),
        (2000, {"spacng": 10}, "^<dict>: medium.spacng: there is no such key.\n.*spacing"),
        ({1, 2}, {}, "a value of type set does not fit"),
    ],
)
def test_a_wrong_array_is_a_clear_error(deck, velocities, keys, message):
    with pytest.raises(wavefocus.InputError, match=message):
        wavefocus.run(within(deck, velocities, **keys))


def test_a_folder_knows_its_run_by_the_arrays_contents_and_labels(deck):
    first = labelled()
    traces(within(deck, first, spacing=None), out="out")
    traces(within(deck, first.copy(), spacing=None), out="out")
    nudged = first.copy()
    nudged[3, 4] += 0.001
    for other in (nudged, first.assign_coords(x=first.x.copy(data=X[::-1]))):
        with pytest.raises(wavefocus.InputError, match="force"):
            traces(within(deck, other, spacing=None), out="out")


def test_a_saved_deck_runs_elsewhere_and_resumes_the_same_folder(deck, command):
    np.savetxt("sources.txt", [[150, 20]])
    survey = {**deck["survey"], "sources": "sources.txt", "receivers": pd.DataFrame(RECEIVERS)}
    deck = within({**deck, "survey": survey}, np.asfortranarray(VELOCITIES))
    expected = traces(deck, out="out")
    wavefocus.save(deck, "job/deck.toml")
    assert np.array_equal(np.load("job/deck.medium.velocity.npy"), VELOCITIES)
    command("run", "job/deck.toml", "--out", "out")
    assert wavefocus.open("out").groups["data"]["traces"].equals(expected)


def test_a_saved_deck_keeps_its_labels(deck, command):
    times = np.arange(0, 200.0, 2)
    phase = (np.pi * 0.015 * (times - 100)) ** 2
    pulse = xr.DataArray((1 - 2 * phase) * np.exp(-phase), [("time", times, {"units": "ms"})])
    deck["survey"]["receivers"] = xr.DataArray(RECEIVERS / 1e3, attrs={"units": "km"})
    deck = {**within(deck, labelled(), spacing=None), "wavelet": {"kind": "file", "file": pulse}}
    wavefocus.save(deck, "job/deck.toml")
    Path("job").rename("moved")
    command("run", "moved/deck.toml", "--out", "out")
    expected = traces(deck)
    assert wavefocus.open("out").groups["data"]["traces"].equals(expected)
    ricker = traces({**deck, "wavelet": {"frequency": 15, "delay": 0.1}})
    assert abs(ricker - expected).max() < 1e-3 * abs(expected).max()


def test_runs_side_by_side_each_read_their_own_array(deck):
    decks = [within(deck, VELOCITIES + more) for more in range(4)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(traces, decks))
    assert all(found.equals(traces(own)) for found, own in zip(together, decks, strict=True))
    assert not together[0].equals(together[1])


@pytest.mark.filterwarnings("ignore::wavefocus.RunWarning")
def test_a_study_sweeps_arrays(deck):
    study = {
        **deck,
        "task": "noise-study",
        "solver": {"kind": "exact"},
        "truth": {"scatterers": [{"at": [153, 106], "size": 10, "velocity": 2300}]},
        "image": {"method": "rtm"},
        "noise": {"sigma": np.array([0.01]), "realisations": 1},
        "sweep": {"survey.receivers": np.stack([RECEIVERS, RECEIVERS * [0.5, 1] + [75, 0]])},
    }
    listed = {"survey.receivers": study["sweep"]["survey.receivers"].tolist()}
    found, expected = (
        wavefocus.run(one).tables["study"]["radius"] for one in (study, {**study, "sweep": listed})
    )
    assert found.equals(expected) and found[0] != found[1]
    wavefocus.save({"sweep": {"medium": [{"velocity": VELOCITIES}]}}, "deck.toml")
    assert np.array_equal(np.load("deck.sweep.medium.0.velocity.npy"), VELOCITIES)
