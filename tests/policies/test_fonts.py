"""Text that the plots' font lacks. The tests make their own font, for characters that no installed one has."""

import io

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

from policies.plots import fonts, plot_all, plot_value

WORD = "\U0010fabc\U0010fabd"


@pytest.fixture(autouse=True)
def _forget_the_fonts(monkeypatch):
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    fonts._families_with.cache_clear()
    fonts._warn_of_no_font.cache_clear()


@pytest.fixture
def foreign(make_result):
    result = make_result([WORD, "off"], x=[0.0, 1.0])
    result["x"].attrs["long_name"] = WORD[0]
    return result.assign_attrs(title=WORD)


def install_font(path, monkeypatch):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "triangle"], pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, WORD), "triangle"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (800, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(path)])


def test_a_font_that_was_just_installed_draws_the_text(foreign, tmp_path, monkeypatch, caplog):
    install_font(tmp_path / "triangles.ttf", monkeypatch)
    for ax in (None, Figure().subplots()):
        svg = io.StringIO()
        axes = plot_value(foreign, ax=ax)
        axes.xaxis.label.set_fontweight("bold")
        # matplotlib would warn of a missing character, which fails the test.
        axes.figure.savefig(svg, format="svg")
        assert 'href="#Triangles-' in svg.getvalue()
    assert not caplog.records


def test_without_a_font_there_is_one_warning(foreign, tmp_path, caplog):
    for format in ("png", "svg", "pdf"):
        assert all(path.stat().st_size for path in plot_all(foreign, tmp_path, format=format))
    (warning,) = caplog.messages
    assert "Install a font" in warning
