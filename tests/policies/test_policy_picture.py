"""The picture of the whole policy, and what visits and units do to the other plots."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import hjb
from grids.errors import InputError
from policies.format import with_role
from policies.plots import has_policy_picture
from policies.plots.ticks import plain_numbers
from policies.thresholds import Status
from policies.visits import visits_of
from tests.policies.solved import solved
from tests.policies.test_plots import legend


@pytest.fixture(scope="module")
def filler():
    result = solved("filler")
    units = result.units | {"time": "hour", "money": "EUR", "stock": "bottles", "age": "bottles"}
    return result.assign_attrs(units=units | {"production_rate": "bottles per hour"})


def line(ax, label):
    return next(line.get_data() for line in ax.lines if line.get_label() == label)


def words(ax):
    return [" ".join(text.get_text().split()) for text in ax.texts if text.get_text()]


def without_visits(result):
    return result.drop_vars(with_role(result, "visits"))


def test_the_usual_path_builds_stock_until_maintenance_starts(filler):
    (ax,) = hjb.plot_policy(filler)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Age (bottles)", "Stock (bottles)")
    (age, stock), event = line(ax, "usual path"), filler.events["preventive"]["at"]
    assert age[0] == 0
    assert event["age"]["low"] <= age[-1] <= event["age"]["high"]
    assert event["stock"]["low"] <= stock[-1] <= event["stock"]["high"]
    # At the full rate, 3,000 of every 12,000 bottles go into stock.
    late = np.array([0.85, 0.95]) * age[-1]
    assert np.diff(np.interp(late, age, stock)) / np.diff(late) == pytest.approx(0.25, rel=0.1)
    assert np.array(line(ax, "way back"))[:, [0, -1]].T.tolist() == [[age[-1], stock[-1]], [0, stock[0]]]
    # Demand takes 9,000 an hour, during a stop whose median is 2 log 2 hours.
    assert stock[-1] - stock[0] == pytest.approx(9000 * 2 * np.log(2), rel=0.2)


def test_the_picture_says_what_to_do_in_words_that_do_not_overlap(filler):
    (ax,) = hjb.plot_policy(filler)
    assert set(words(ax)) >= {
        "Maintain",
        "No production",
        "Full production rate: 12,000 bottles per hour",
        "Stock target (hedging point)",
    }
    FigureCanvasAgg(ax.figure).draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts if text.get_text()]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_counts_get_panels_and_what_is_held_or_missing_is_said():
    axes = hjb.plot_policy(solved("hybrid"), failures=[0, 2], recovery=5)
    assert [ax.get_title("right") for ax in axes] == ["Failures = 0", "Failures = 2"]
    note = " ".join(axes[0].figure.get_supxlabel().split())
    assert "recovery stock = 5 parts" in note and "replace instead of repairing (mode = failed" in note
    own = Figure().subplots()
    assert hjb.plot_policy(solved("hybrid"), ax=own, failures=2) == [own]
    assert "failures = 2" in " ".join(own.get_title("left").split())


def test_without_visits_there_is_no_path(filler):
    (ax,) = hjb.plot_policy(without_visits(filler))
    assert [line.get_label() for line in ax.lines] == ["hedging point"] and "Maintain" in words(ax)


def test_a_single_threshold_is_drawn_against_its_cost_or_else_as_a_bar():
    result = solved("pump")
    flatness, age = result.flatness["overhaul_age"], result["overhaul_age"][0].item()
    for ax in (*hjb.plot_policy(result), hjb.plot_threshold(result, "overhaul_age")):
        np.testing.assert_allclose(ax.lines[0].get_ydata() - result.cost, flatness["extra_costs"], atol=1e-12)
        assert ax.lines[1].get_xydata().tolist() == [[age, result.cost]]
        assert ax.patches[0].get_bbox().intervalx == pytest.approx(flatness["range"])
    (ax,) = hjb.plot_policy(result.assign_attrs(flatness={}))
    assert [bar.get_x() for bar in ax.patches] == [0, age]
    assert words(ax)[0] == "Carry on"


def test_only_a_policy_with_a_threshold_has_a_picture(simple, make_result):
    bare = make_result(["on"], x=[0.0, 1.0])
    assert (
        has_policy_picture(simple) and not has_policy_picture(bare) and not has_policy_picture(solved("rule"))
    )
    with pytest.raises(InputError, match="Use plot_zones"):
        hjb.plot_policy(bare)


def test_plots_take_a_path_and_leave_the_result_as_it_was(simple, tmp_path):
    hjb.save(simple, path := tmp_path / "out.zarr")
    before = simple.copy(deep=True)
    for given in (simple, path, str(path)):
        assert hjb.plot_policy(given)[0].get_xlabel() == hjb.plot_value(given).get_xlabel() == "x"
    assert simple.identical(before) and not simple.encoding


def test_plots_of_an_axis_share_its_limits_and_fade_what_is_rarely_visited(filler):
    (zones,), curve = hjb.plot_zones(filler, "preventive"), hjb.plot_threshold(filler, "hedging_point")
    (policy,) = hjb.plot_policy(filler)
    for ax in (curve, policy):
        assert ax.get_xlim() == pytest.approx(zones.get_xlim(), abs=0.03 * zones.get_xlim()[1])
        assert ax.get_ylim() == pytest.approx(zones.get_ylim(), abs=0.06 * zones.get_ylim()[1])
    assert "rarely visited" in legend(zones)
    clear = zones.patches[0].get_path().vertices[5:].max(0)
    assert clear == pytest.approx([visits_of(filler).extent(dim)[1] for dim in ("age", "stock")], rel=0.1)
    assert not hjb.plot_zones(without_visits(filler), "preventive")[0].patches


def test_a_level_near_a_cut_end_is_not_drawn(filler):
    result = filler.copy(deep=True)
    result["preventive_age"][0] = result["age"].values[-2]
    result["preventive_age_status"][0] = Status.OK
    ax = hjb.plot_threshold(result, "preventive_age")
    assert np.isnan(ax.lines[0].get_ydata()).all() and words(ax)[0].startswith("Not needed")


def test_the_default_slice_is_the_commonest(filler):
    age = filler["age"].values[visits_of(filler).commonest("age")]
    assert age > 0 and f"age = {age:,.0f} bottles" in hjb.plot_value(filler).get_title("left")


def test_a_plot_of_one_sentence_is_written_only_with_a_slice(plant, tmp_path, monkeypatch):
    monkeypatch.setattr("policies.plots.gallery.drawn", lambda axes, path: lambda: None)
    stems = [path.stem for path in hjb.plot_all(plant, tmp_path)]
    assert stems == ["policy", "target", "speed_zones", "check", "renew_zones", "value", "curves"]


def test_a_surface_has_a_ribbon_for_each_count(plant):
    ax = hjb.plot_surface(plant, "target")
    ax.view_init(elev=90, azim=-90)
    ax.set_proj_type("ortho")
    FigureCanvasAgg(ax.figure).draw()
    facets = [path.vertices[np.isfinite(path.vertices).all(1), 1] for path in ax.collections[-1].get_paths()]
    depths, heights = [np.ptp(facet) for facet in facets if len(facet)], np.concatenate(facets)
    assert max(depths) / np.ptp(heights) == pytest.approx(0.6 / 2.6)


@pytest.mark.parametrize(
    ("unit", "ticks", "texts"),
    [
        ("", [8.4e6, 8.42e6], ["8,400,000", "8,420,000"]),
        ("", [0, 2e-7], ["0.0000000", "0.0000002"]),
        ("%", [0.005, 0.01], ["0.5%", "1.0%"]),
    ],
)
def test_ticks_have_no_offset_or_power(unit, ticks, texts):
    plain_numbers(axis := Figure().subplots().xaxis, unit)
    assert axis.get_major_formatter().format_ticks(ticks) == texts
