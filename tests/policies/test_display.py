"""`hjb.summary` and the command of that name."""

import json
import re
import subprocess
import sys
import zipfile
from html import escape

import pytest
import xarray as xr

import hjb
from tests.conftest import ROOT

KINDS = ["policy", "policy-evaluated", "rule", "comparison", "sweep", "simulation", "verification", "fit"]
MARKUP = "<script>alert(1)</script> & $x$"


@pytest.fixture
def stored(kind, tmp_path):
    with zipfile.ZipFile(ROOT / f"tests/release/format-1/{kind}.zip") as archive:
        archive.extractall(tmp_path / "result.zarr")
    return tmp_path / "result.zarr"


@pytest.mark.parametrize("kind", KINDS)
def test_the_text_is_what_the_command_prints(kind, stored, run):
    printed, summary = run("summary", stored), hjb.summary(stored)
    assert str(summary) == repr(summary)
    assert str(summary).split() == (printed.out + printed.err).split()
    assert json.loads(run("summary", stored, "--json").out)["warnings"] == hjb.open(stored).attrs["warnings"]
    assert not re.search(r"\de[-+]\d", str(summary))


@pytest.mark.parametrize("kind", KINDS)
def test_each_warning_shows_once_and_text_stays_text(kind, stored):
    warnings = [f"First {MARKUP}", f"Second {MARKUP}"]
    result = hjb.open(stored).assign_attrs(title=MARKUP, warnings=warnings, alerts=warnings[:1])
    summary = hjb.summary(result.assign_attrs(units={"money": MARKUP, "time": MARKUP}))
    html = summary._repr_html_()
    for warning in warnings:
        assert str(summary).count(warning) == html.count(escape(warning)) == 1
    assert "<script" not in html
    assert ("<pre>" if kind in ("simulation", "verification", "fit") else "<table>") in html


@pytest.mark.parametrize("kind", ["policy"])
def test_the_styles_touch_nothing_else_and_leave_the_theme_its_text_colour(stored):
    (style,) = re.findall(r"<style>(.*?)</style>", hjb.summary(stored).html, re.DOTALL)
    selectors = ",".join(re.findall(r"^(.*?) \{", style, re.MULTILINE)).split(",")
    assert all(selector.strip().startswith("div.hjb-summary") for selector in selectors)
    assert set(re.findall(r"[ ;]color: (\w+|#)", style)) == {"inherit"}


@pytest.mark.parametrize("kind", ["policy"])
def test_it_needs_no_compiler(stored):
    script = "import sys, hjb; hjb.summary(sys.argv[1])._repr_html_(); assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", script, stored], check=True)


def test_a_stored_sweep_prints_the_json_of_its_command(run, tmp_path):
    vary = ["--vary", "price.best=1700,1800", "-o", tmp_path / "cases.zarr"]
    first = run("sweep", "configs/imperfect_pm.yaml", *vary, "--json").out
    assert json.loads(run("summary", tmp_path / "cases.zarr", "--json").out) == json.loads(first)


def test_another_dataset_is_refused():
    with pytest.raises(hjb.InputError, match="not an hjb result"):
        hjb.summary(xr.Dataset())
