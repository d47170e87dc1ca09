"""The report, in a real browser."""

import itertools
import os
import shutil

import numpy as np
import pytest
from matplotlib.text import Text
from playwright.sync_api import sync_playwright

import hjb
from policies.format import state_dims, with_role
from policies.plots.policy import plot_narrow_policy
from policies.plots.subject import presented
from policies.summary.costs import UNMEASURED
from policies.visits import visits_of
from policies.wording.text import number
from tests.policies.solved import NASTY, solved, with_nasty_names

HOVER = """(points) => {
  const canvas = document.querySelector("#map canvas"), box = canvas.getBoundingClientRect();
  return points.map(([x, y]) => {
    const where = { clientX: box.left + x * box.width, clientY: box.top + y * box.height };
    canvas.dispatchEvent(new PointerEvent("pointermove", where));
    const rows = [...document.querySelectorAll("#readout [data-name]")];
    return Object.fromEntries(rows.map((row) => [row.dataset.name, row.dataset.exact]));
  });
}"""
# The left, right and height of each level text on the map, and the map's width.
WRITTEN = """() => {
  const canvas = document.querySelector("#map canvas"), context = canvas.getContext("2d"), boxes = [];
  context.fillText = (text, x, y) => {
    const { actualBoundingBoxLeft: left, actualBoundingBoxRight: right } = context.measureText(text);
    if (!context.getTransform().b) boxes.push([x - left, x + right, y, canvas.clientWidth]);
  };
  canvas.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowUp" }));
  return boxes;
}"""
# The canvases redraw when their size is observed, which is after one frame's callbacks and before the next's.
AFTER_DRAWING = "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
# Ends the wait for a page whose script has failed or was blocked.
MARK_FAILURE = """for (const event of ["error", "unhandledrejection", "securitypolicyviolation"])
  addEventListener(event, () => (document.documentElement.dataset.failed = event));"""
HANG_MILLISECONDS = 600_000
"""Replaces Playwright's time-outs, which a busy machine can reach. It only ends a test that hangs."""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no chromium on PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"], timeout=HANG_MILLISECONDS
        )


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's report. Any console message, script error or request fails the test."""
    faults, contexts, path = [], [], tmp_path / "report.html"

    def opened(result, **device):
        hjb.report(result, path, quick=True)
        contexts.append(browser.new_context(offline=True, **device))
        contexts[-1].set_default_timeout(HANG_MILLISECONDS)
        page = contexts[-1].new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
        page.add_init_script(MARK_FAILURE)
        page.goto(path.as_uri())
        page.locator("html:not([data-failed]) #loading").wait_for(state="detached")
        page.evaluate(AFTER_DRAWING)
        assert not faults
        return page

    yield opened
    for context in contexts:
        context.close()
    assert not faults


def picture(page, panel):
    page.evaluate(AFTER_DRAWING)
    return page.locator(f"#{panel} canvas").evaluate("canvas => canvas.toDataURL()")


def check_hover(page, result):
    """In each mode, at random places on the map and on the sliders, the page says what lookup says."""
    random, dims, states = np.random.default_rng(0), state_dims(result), set()
    for mode in result["mode"].values:
        page.select_option("#map [name=mode]", mode)
        page.locator("#map input").evaluate_all(
            """(sliders, share) => sliders.forEach((slider) => {
              slider.value = Math.round(share * slider.max);
              slider.dispatchEvent(new Event("input"));
            })""",
            random.uniform(0.3, 1),
        )
        rows = page.evaluate(HOVER, random.uniform([0.12, 0.04], [0.97, 0.86], (12, 2)).tolist())
        assert {row["mode"] for row in rows} == {mode}
        # The page leaves out an axis that makes no difference, so any node of it must do.
        # A duration's phase is held at its default.
        rest = {dim: result[dim].attrs.get("default", random.choice(result[dim])) for dim in dims[1:]}
        state = {dim: [float(row.get(dim, rest[dim])) for row in rows] for dim in dims[1:]}
        found = hjb.lookup(result, mode=mode, **state)
        states |= {(mode, *point) for point in zip(*state.values(), strict=True)}
        for name in with_role(result, "control", "threshold"):
            if mode in result[name].modes:
                np.testing.assert_array_equal([float(row.get(name, "nan")) for row in rows], found[name])
        largest = abs(result["value"].sel(mode=mode)).max().item()
        np.testing.assert_allclose(
            [float(row["value"]) for row in rows], found["value"], rtol=0, atol=5e-9 * largest
        )
    assert len(states) > 5 * result.sizes["mode"]


@pytest.mark.parametrize(
    "model", ["hybrid", "two_mode", "two_products", "perishable_stock", "feedback_inspection"]
)
def test_hover_gives_what_lookup_gives(model, show):
    page = show(solved(model))
    assert page.locator("#thinned").is_hidden()
    assert page.locator("#surface").is_visible() == (model == "hybrid")
    assert "phase" not in page.inner_text("#explorer").lower()
    check_hover(page, solved(model))


@pytest.mark.parametrize("model", ["automatic", "filler", "pump", "uneven"])
def test_hover_gives_what_lookup_gives_between_nodes(model, show):
    result = solved(model)
    page = show(result)
    assert page.locator("#surface").is_visible() == (model in ("automatic", "uneven"))
    axis = result["stock" if model == "uneven" else "age"]
    points = [
        float(row[axis.name]) for row in page.evaluate(HOVER, [[0.31, 0.41], [0.62, 0.53], [0.97, 0.04]])
    ]
    assert not np.isin(points, axis).all()
    assert model == "uneven" or max(points) < 1.8 * visits_of(result).extent(axis.name)[1]
    check_hover(page, result)


@pytest.mark.usefixtures("no_policy_picture")
def test_hover_switches_at_the_threshold_and_not_halfway_between_nodes(show):
    result = solved("automatic")
    points = [[x, y] for y in np.linspace(0.04, 0.6, 150) for x in (0.15, 0.2, 0.3, 0.4, 0.5, 0.7)]
    rows = show(result).evaluate(HOVER, points)
    state = {dim: [float(row[dim]) for row in rows] for dim in ("stock", "age", "failures")}
    rates = [float(row["production_rate"]) for row in rows]
    np.testing.assert_array_equal(rates, hjb.lookup(result, mode="operational", **state)["production_rate"])
    nearest = hjb.lookup(result.drop_vars(with_role(result, "threshold_error")), mode="operational", **state)
    assert (nearest["production_rate"] != rates).any()


@pytest.mark.usefixtures("no_policy_picture")
def test_the_map_opens_on_the_commonest_state_and_its_labels_fit_a_phone(show):
    result = solved("filler")
    page, visits = show(result, viewport={"width": 360, "height": 740}), visits_of(result)
    age = result["age"].values[visits.commonest("age", ["operational"])]
    assert f"Age\t{age:,.0f} parts" in page.inner_text("#readout")
    assert "rarely" not in page.inner_text("#readout") and "rarely visited" in page.inner_text("#map .legend")
    assert f"Maintenance age\tover {number(result['age'].values[-1])} parts" in page.inner_text("#readout")
    boxes = page.evaluate(WRITTEN)
    assert len(boxes) > 5 and all(left >= 18 and right <= width for left, right, _, width in boxes)
    for one, other in itertools.combinations(boxes, 2):
        assert abs(one[2] - other[2]) > 13 or one[1] < other[0] or other[1] < one[0]
    page.evaluate(HOVER, [[0.95, 0.04]])
    assert "rarely visited" in page.inner_text("#readout").lower()


@pytest.mark.usefixtures("no_policy_picture")
def test_a_thinned_automatic_grid_stays_exact(show, monkeypatch):
    monkeypatch.setattr("policies.report.packing.MOST_STATES", 5000)
    page = show(solved("automatic"))
    assert "one node in" in page.inner_text("#thinned")
    check_hover(page, solved("automatic"))


@pytest.mark.parametrize(("limit", "most"), [("MOST_STATES", 2000), ("MOST_BYTES", 8000)])
@pytest.mark.usefixtures("no_policy_picture")
def test_a_large_grid_is_thinned_and_stays_exact(limit, most, show, monkeypatch):
    monkeypatch.setattr(f"policies.report.packing.{limit}", most)
    page = show(solved("hybrid"))
    assert " of stock" in page.inner_text("#thinned")
    check_hover(page, solved("hybrid"))


@pytest.mark.usefixtures("no_policy_picture")
def test_each_choice_changes_the_map_and_dragging_turns_the_surface(show):
    page = show(solved("hybrid"))
    maps = [picture(page, "map")]
    for name, option in [("field", "value"), ("mode", "failed"), ("y", "failures"), ("x", "failures")]:
        page.select_option(f"#map [name={name}]", option)
        maps.append(picture(page, "map"))
    page.fill("#map [name=recovery]", "2")
    maps.append(picture(page, "map"))
    page.press("#map canvas", "ArrowRight")
    assert len({*maps, picture(page, "map")}) == len(maps) + 1
    assert "Failures\t1" in page.inner_text("#readout")

    page.hover("#surface canvas")
    before = picture(page, "surface")
    page.hover("#surface canvas", position={"x": 300, "y": 200})
    assert picture(page, "surface") == before
    page.mouse.down()
    page.hover("#surface canvas", position={"x": 400, "y": 240})
    page.mouse.up()
    turned = picture(page, "surface")
    page.select_option("#surface [name=field]", "preventive_age")
    assert len({before, turned, picture(page, "surface")}) == 3


def test_on_a_phone_the_page_fits_touch_works_and_code_stays_text(show):
    result = with_nasty_names().assign_attrs(alerts=NASTY[:2])
    page = show(result, viewport={"width": 360, "height": 740}, has_touch=True)
    assert page.title() == page.inner_text("h1") == NASTY[1]
    assert page.locator(".warnings li").all_inner_texts() == NASTY
    assert page.locator("#map [name=mode] option").all_inner_texts()[:3] == NASTY
    assert page.locator("script").count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.tap("#map canvas", position={"x": 310, "y": 15})
    assert "Stock\t20 parts\nAge\t150 parts" in page.inner_text("#readout")


@pytest.mark.parametrize("model", ["filler", "two_mode"])
def test_the_picture_can_be_read_on_a_phone_and_prints_wide(model, show):
    result = solved(model).assign_attrs(flatness={})  # So that a single threshold is drawn as a bar.
    page = show(result, viewport={"width": 375, "height": 740})
    image = page.locator(".plots img")
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    figure = plot_narrow_policy(presented(result, "policy"))[0].figure
    figure.draw_without_rendering()
    shown = image.bounding_box()
    assert shown["height"] / shown["width"] == pytest.approx(figure.bbox.height / figure.bbox.width, rel=0.01)

    pixels_per_point = shown["width"] / (72 * figure.get_figwidth())
    texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
    assert min(text.get_fontsize() for text in texts) * pixels_per_point >= 9
    boxes = [Text.get_window_extent(text) for text in [*figure.texts, *figure.axes[0].texts] if text in texts]
    assert len(boxes) > 1 and all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))

    page.emulate_media(media="print")
    page.wait_for_function("image => image.currentSrc === image.src", arg=image.element_handle())


def test_a_policy_states_its_rule_saving_accuracy_and_inputs(show):
    result = solved("evaluated")
    text = show(result).inner_text("body")
    for words in ("Rule: hedging_point 10", "maintain from this age up", "backlog_cost\t400", UNMEASURED):
        assert words in text
    assert f"The optimum saves\n{number(result.saving, 4)}" in text and number(result.cost) in text
    text = show(result.assign_attrs(accuracy={"error_estimate": 12.0, "settings": {}})).inner_text("body")
    assert "Error\n± 20" in text and "hjb verify" not in text
    text = show(result.assign_attrs(accuracy={"error_estimate": np.inf, "settings": {}})).inner_text("body")
    assert "Error\nNot known" in text and "± inf" not in text


@pytest.mark.parametrize(
    ("kind", "words", "plotted"),
    [
        ("rule", "safety stock\t1,314", True),
        ("comparison", "against the best", False),
        ("sweep", "\tbase\t", True),
    ],
)
def test_the_other_kinds_of_result(kind, words, plotted, show):
    page = show(solved(kind))
    assert words in page.inner_text("main")
    widths = page.locator("img").evaluate_all("images => images.map((image) => image.naturalWidth)")
    assert bool(widths) == plotted and all(widths)


def test_the_command(run, tmp_path):
    hjb.save(solved("two_mode"), tmp_path / "out.zarr")
    run("report", tmp_path / "out.zarr", "-o", tmp_path / "report.html")
    hjb.report(solved("two_mode"), tmp_path / "direct.html")
    assert (tmp_path / "report.html").read_bytes() == (tmp_path / "direct.html").read_bytes()
    assert (
        "End the name in .html"
        in run("report", tmp_path / "out.zarr", "-o", tmp_path / "a.pdf", status=2).err
    )
