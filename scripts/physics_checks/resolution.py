"""What attenuation, density and geophones mean for super-resolution. Draws physics.png."""

from typing import Any

import matplotlib.pyplot as plt  # type: ignore[import-not-found, unused-ignore]
import numpy as np

from .folder import ROOT, Folder, Results

SCATTERER = np.array([643.7, 606.2])
IGNORED = ["medium.quality=1e12", "truth.quality=30"]
LOCATE = ["task=locate", "noise.sigma=0.05", "image.region.spacing=5"]
SLOW_FLOOR = 'truth.shapes=[{ kind = "layer", depth = 300, slope = 0.03, velocity = 1520 }]'
SEA_NOISE = "noise.amplitude=3e-5"


def column(results: Results, name: str, x: float) -> tuple[Any, Any]:
    """An image's depths, and its values under `x` over their peak."""
    values = results.array(f"image/{name}")[np.abs(results.array("image/x") - x).argmin()]
    return results.array("image/z"), values / max(np.abs(values).max(), 1e-300)


def at_q_30(folder: Folder, axes: Any) -> None:
    deck = ROOT / "inputs/physics/attenuation.toml"
    for name, settings in (("allowed for", []), ("ignored", IGNORED)):
        image = folder.run("spot", deck, *settings)
        depths, values = column(image, "zero_phase", SCATTERER[0])
        (line,) = axes.plot(depths, values, label=f"Q {name}")
        axes.plot(*column(image, "standard", SCATTERER[0]), ":", color=line.get_color())
        weights = image.array("image/zero_phase") ** 2
        nodes = np.stack(np.meshgrid(image.array("image/x"), depths, indexing="ij"), -1)
        centre = np.tensordot(weights, nodes, 2) / weights.sum()
        radius = np.sqrt(np.average(((nodes - centre) ** 2).sum(-1), weights=weights))
        target = folder.run("located", deck, *settings, *LOCATE).summary("targets")[0]
        print(
            f"Q {name}: the spot is {np.linalg.norm(centre - SCATTERER):.1f} m off, and "
            f"{radius:.1f} m in radius. locate is {np.linalg.norm(target['position'] - SCATTERER):.2f} "
            f"m off, with {np.sqrt(target['covariance'][1][1]):.2f} m of deviation in depth, and "
            f"a strength of {target['strength']:.2e}"
        )
    axes.axvline(SCATTERER[1], color="grey", linewidth=0.8)
    axes.set(title="Zero-phase at Q = 30 (dotted: RTM)", xlabel="depth (m)", xlim=(560, 650))


def sea_floor(folder: Folder, axes: Any) -> None:
    deck = ROOT / "inputs/physics/sea-floor.toml"
    for name, settings in (("with density", []), ("without", [SLOW_FLOOR])):
        results = folder.run("floor", deck, SEA_NOISE, *settings)
        for order in results.summary("resonant_multiples")["orders"]:
            keys = ("order", "thickness", "amplitude", "signal_to_noise")
            print(f"Sea floor {name}:", {key: order.get(key) for key in keys})
        if not settings:
            axes.plot(*column(results, "standard", 950), ":", label="primary")
        axes.plot(
            *column(results, "resonant_multiples", 950),
            label=f"multiple, {name}",
            lw=0.7 if settings else 1.5,
        )
    axes.set(title="A floor of mud, in noise", xlabel="depth (m)", xlim=(290, 370))


def hammer(folder: Folder, axes: Any) -> None:
    results = folder.run("hammer", ROOT / "inputs/dutta/hammer.toml")
    print("A hammer and geophones:", results.summary("mirror")["profiles"][0])
    for name, label in (("time_reversal_mirror", "scattered"), ("direct", "direct wave")):
        profile = results.array(f"image/{name}")[8]
        axes.plot(np.linspace(-1.6, 1.6, 17), profile / profile.max(), ".-", label=label)
    axes.axvspan(-0.25, 0.25, color="0.9")
    axes.set(title="The mirror beside a hole of air", xlabel="trial shot's x (m)")


def resolution(folder: Folder) -> None:
    figure, all_axes = plt.subplots(1, 3, figsize=(12, 3.4), layout="constrained")
    for draw, axes in zip((at_q_30, sea_floor, hammer), all_axes, strict=True):
        draw(folder, axes)
        axes.legend(fontsize=8, loc="lower left")
    all_axes[0].set_ylabel("amplitude over its peak")
    figure.savefig(folder.path / "physics.png", dpi=80)
