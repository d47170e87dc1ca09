"""Finding installed fonts for text that the plot's own font lacks, such as a title in Chinese."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import numpy as np
from matplotlib import font_manager
from matplotlib.figure import FigureBase
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.text import Text

_Arguments = ParamSpec("_Arguments")
_Drawn = TypeVar("_Drawn")


def with_fonts(plot: Callable[_Arguments, _Drawn]) -> Callable[_Arguments, _Drawn]:
    """Make a function that returns one or more axes give their figure's text the fonts that it needs."""

    @wraps(plot)
    def plot_with_fonts(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Drawn:
        axes = plot(*args, **kwargs)
        _add_fonts(np.ravel(np.array(axes, dtype=object))[0].figure)
        return axes

    return plot_with_fonts


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Silence matplotlib's warning for each character without a font, since `with_fonts` gave one for all."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def _add_fonts(figure: FigureBase) -> None:
    texts = figure.findobj(Text)
    lacking: set[str] = set()
    for text in texts:
        if not text.get_text().isascii():
            lacking |= _missing_from(set(text.get_text()), text.get_fontproperties())
    if not lacking:
        return
    families = _families_with(frozenset(lacking))
    # matplotlib takes each character from the first family that has it. Ticks made later copy the first tick.
    for text in texts:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


def _missing_from(characters: set[str], font: FontProperties) -> set[str]:
    """Those of the visible characters that none of a font's families has."""
    lacking = {character for character in characters if not character.isspace()}
    for family in font.get_family():
        member = font.copy()
        member.set_family(family)
        lacking -= _characters_in(font_manager.findfont(member), lacking)
    return lacking


def _characters_in(file: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):  # The font was removed or is damaged.
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


@cache
def _families_with(characters: frozenset[str]) -> tuple[str, ...]:
    """Installed font families that have these characters between them. Warns if some are in none."""
    lacking = set(characters)
    families: list[str] = []
    fonts = _installed_fonts()
    while lacking:
        # The font with the most comes first, so that a word is not pieced together from several.
        best = max(fonts, key=lambda font: len(_characters_in(font.fname, lacking)))
        covered = _characters_in(best.fname, lacking)
        if not covered:
            _warn_of_no_font()
            break
        _stand_in_for_missing_weights(best)
        families.append(best.name)
        lacking -= covered
    return tuple(families)


def _installed_fonts() -> list[FontEntry]:
    """The upright fonts, with those most like the plots' own first: of normal weight, and without serifs."""
    manager = font_manager.fontManager
    # matplotlib lists the fonts on its first run, and never sees one that is installed later.
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):  # It cannot use all, such as those of bitmaps.
            manager.addfont(file)
    # Last Resort has a placeholder for every character.
    fonts = [
        font
        for font in manager.ttflist
        if font.style == "normal" and not font.name.replace(" ", "").lstrip(".").startswith("LastResort")
    ]
    return sorted(
        fonts, key=lambda font: (font.weight not in (400, "normal"), "Sans" not in font.name, font.name)
    )


def _stand_in_for_missing_weights(font: FontEntry) -> None:
    """List a font as its family's normal and bold, where it has none. matplotlib would use it too, but complain."""
    listed = font_manager.fontManager.ttflist
    weights = {other.weight for other in listed if other.name == font.name}
    for name in ("normal", "bold"):
        weight = font_manager.weight_dict[name]
        if weights.isdisjoint({name, weight}):
            listed.append(replace(font, weight=weight))


@cache
def _warn_of_no_font() -> None:
    logging.getLogger("hjb").warning(
        "No installed font has all the characters of this plot's text, so some show as boxes. "
        "Install a font for that script, such as Noto Sans CJK for Chinese, and plot again."
    )
