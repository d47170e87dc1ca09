import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from grids.errors import InputError
from policies.plots import (
    plot_all,
    plot_control,
    plot_curves,
    plot_policy,
    plot_surface,
    plot_threshold,
    plot_value,
    plot_zones,
)
from policies.store import open, save
from policies.thresholds import Status


def legend(owner):
    box = owner.legends[0] if isinstance(owner, Figure) else owner.get_legend()
    return [text.get_text() for text in box.get_texts()]


def curve(ax, label):
    return next(line.get_ydata() for line in ax.lines if line.get_label() == label)


def test_every_plot_of_a_stored_result_is_written_and_nothing_leaks(plant, tmp_path):
    save(plant, tmp_path / "out.zarr")
    settings = matplotlib.rcParams.copy()
    paths = plot_all(open(tmp_path / "out.zarr"), tmp_path / "plots", format="svg", faults=2, wear=5)
    assert " ".join(path.stem for path in paths) == (
        "policy target target_3d renewal speed_zones check_zones check renew_zones value curves"
    )
    assert sorted(paths) == sorted((tmp_path / "plots").iterdir())
    assert dict.items(matplotlib.rcParams) == dict.items(settings)


@pytest.mark.parametrize(("format", "magic"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_a_model_with_one_axis(simple, tmp_path, format, magic):
    paths = plot_all(simple, tmp_path, format=format)
    assert [path.stem for path in paths] == ["policy", "push", "value"]
    assert all(path.read_bytes().startswith(magic) for path in paths)


def test_a_mode_leaves_out_what_is_closed_in_it(simple, tmp_path):
    assert [path.stem for path in plot_all(simple, tmp_path, format="svg", mode="off")] == ["value"]


@pytest.mark.parametrize("axes", [{"x": [1.0]}, {name: [0.0, 1.0] for name in "abcdef"}])
def test_models_with_only_a_value(make_result, tmp_path, axes):
    paths = plot_all(make_result(["on", "off"], **axes), tmp_path, format="svg")
    assert [path.name for path in paths] == ["value.svg"]


def test_threshold_curves_show_the_slice_they_state(plant):
    ax = plot_threshold(plant, "target", spare=0.4, faults=[0, 2])
    assert "mode = up, spare = 0.5" in ax.get_title("left")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Wear", "Parts in store")
    assert legend(ax) == ["faults = 0", "faults = 2", "beyond the grid"]
    np.testing.assert_equal(curve(ax, "faults = 2"), [2, 3, 3, np.nan, np.nan])


def test_the_policys_picture_states_a_chosen_count(plant):
    assert "faults = 2" in plot_policy(plant, faults=2)[0].figure.get_supxlabel()


def test_flags_and_gaps_are_explained(plant):
    plant["target_status"][0, 0, 1, 0] = Status.IRREGULAR
    assert "irregular zone" in legend(plot_threshold(plant, "target"))
    assert "irregular zone" in legend(plot_surface(plant, "target"))
    ax = plot_threshold(plant, "renewal")
    assert "mode = down" in ax.get_title("left")
    assert legend(ax)[:2] == ["faults = 0 (never)", "faults = 1 (beyond the grid)"]


def test_an_empty_plot_says_why(plant):
    assert "Never" in plot_threshold(plant, "renewal", faults=0).texts[0].get_text()
    assert "Widen" in plot_threshold(plant, "renewal", faults=1).texts[0].get_text()
    assert "not open" in plot_surface(plant, "renewal", mode="up").texts[0].get_text()
    assert plot_zones(plant, "renew")[0].texts[0].get_text().startswith("No in every state")


def test_zones_have_a_panel_per_count_and_a_legend_or_a_colour_bar(plant):
    axes = plot_zones(plant, "speed")
    assert [ax.get_title() for ax in axes] == ["faults = 0", "faults = 1", "faults = 2"]
    np.testing.assert_equal(axes[2].collections[0].get_array().data, plant["speed"][0, :, 0, :, 2].values)
    assert legend(axes[0].figure) == ["0", "0.3"]
    axes = plot_zones(plant, "check", over=["wear", "level", "faults"])
    assert axes[-1].collections[0].colorbar.ax.get_ylabel() == "Check"


def test_a_control_is_drawn_against_its_reference(plant):
    ax = plot_control(plant, "check")[1]
    np.testing.assert_allclose(curve(ax, "Policy"), (plant["wear"] + 1) / 30)
    np.testing.assert_allclose(curve(ax, "Needed share"), plant["wear"] / 40 + 0.1)


def test_the_callers_axes_are_used(plant):
    figure = Figure()
    grid = figure.subplots(3, 3)
    assert plot_zones(plant, "speed", ax=grid[0]) == list(grid[0])
    assert plot_zones(plant, "speed", ax=grid[1, 0], faults=1) == [grid[1, 0]]
    assert "faults = 1" in grid[1, 0].get_title("left")
    assert plot_value(plant, ax=grid[1, 1], over=["wear", "mode"]) is grid[1, 1]
    np.testing.assert_equal(curve(grid[1, 1], "mode = down"), 100 + 3 * plant["wear"].values)
    assert plot_curves(plant, "needed", ax=grid[1, 2]) == [grid[1, 2]]
    assert not figure.legends and not figure.get_suptitle()


def test_names_are_not_read_as_mathematics(make_result):
    result = make_result([r"$\nonsense$", "_b"], x=[0.0, 1.0])
    result["x"].attrs["long_name"] = "$x$"
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot_value(result).figure.savefig(svg, format="svg")
    assert r">mode = $\nonsense$<" in svg.getvalue() and ">$x$<" in svg.getvalue()


def test_bad_requests_are_refused(plant, simple, tmp_path):
    for request, message in [
        (lambda: plot_threshold(plant, "targt"), "Did you mean 'target'"),
        (lambda: plot_value(plant, wear=99), "0 to 20"),
        (lambda: plot_value(plant, wear=[0, 5]), "Give one value"),
        (lambda: plot_value(plant, over=["nothing"]), "different axes"),
        (lambda: plot_zones(plant, "speed", ax=Figure().subplots(2)), "3 panels"),
        (lambda: plot_surface(plant, "target", ax=Figure().subplots()), "3d"),
        (lambda: plot_surface(simple, "stop"), "Use plot_threshold"),
        (lambda: plot_zones(simple, "push"), "Use plot_control"),
        (lambda: plot_curves(simple), "no curves"),
        (lambda: plot_all(plant, tmp_path, format="gif"), "png, svg, pdf"),
        (lambda: plot_all(plant, tmp_path, waer=1), "Did you mean 'wear'"),
    ]:
        with pytest.raises(InputError, match=message):
            request()


def test_imports_stay_light():
    script = (
        "import sys, policies.export, policies.lookup, policies.store\n"
        "assert 'matplotlib' not in sys.modules\n"
        "import policies.plots\n"
        "assert not {'hjb', 'numba', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
