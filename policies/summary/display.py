"""A result's summary as an object that shows itself, in a terminal and in a notebook."""

from dataclasses import dataclass
from html import escape
from importlib.resources import files

import xarray as xr

from policies.atomic import PathLike
from policies.attrs.common import result_attrs
from policies.format import require_result
from policies.store import as_result
from policies.summary import summarise
from policies.summary.html import parts_html
from policies.summary.outline import OUTLINES, Outline, outline

_NO_MATHS = "tex2jax_ignore mathjax_ignore"
"""Without these classes, a notebook would set the text between two dollar signs as a formula."""


@dataclass(frozen=True, repr=False)
class Summary:
    """What `hjb.summary` returns."""

    text: str
    html: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


def summary(result: xr.Dataset | PathLike) -> Summary:
    """Say what a result means, in sentences and small tables, with its warnings.

    Warnings are never raised in Python, so this is the place to read them. For figures to compute with, use
    `result.attrs`; for a page with plots, use `hjb.report`.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result of any kind, or the path of a stored one.

    Returns
    -------
    Summary
        Printed, it is the text that the command `hjb` prints. As the last line of a notebook's cell, it
        shows as HTML in the notebook's own colours. Its attributes `text` and `html` hold the two.

    Raises
    ------
    InputError
        If `result` is not a result, or cannot be opened.

    Examples
    --------
    >>> import hjb
    >>> result = hjb.solve({
    ...     "model": "quality_shift",
    ...     "units": {"time": "month", "part": "can", "money": "USD", "year": 12},
    ...     "demand": 20160,
    ...     "max_rate": 32400,
    ...     "in_control_time": {"distribution": "weibull", "shape": 1.5, "scale": 1},
    ...     "restoration_time": {"distribution": "gamma", "shape": 2, "mean": 0.05},
    ...     "logistic_delay": 0.1,
    ...     "defect_share": "1%",
    ...     "costs": {"holding": 40, "lost_sale": 400, "raw_material": 500, "operating": 150000,
    ...               "setup": 5000, "restoration": 10000, "preventive": 2000},
    ... })
    >>> print(hjb.summary(result))  # doctest: +ELLIPSIS
    Cost 96,614.6 USD per month, or 1,160,000 USD a year
    <BLANKLINE>
    The best rule
      safety stock      1,304.5 cans
      preventive age  0.13639 months
    ...
    """
    dataset = as_result(result)
    require_result(dataset)
    return Summary(_text(dataset), _html(dataset))


def _text(dataset: xr.Dataset) -> str:
    """The summary, which opens with the alerts, and then the other warnings."""
    attrs = result_attrs(dataset)
    alerts = attrs.get("alerts", [])
    others = [f"Warning: {warning}" for warning in attrs["warnings"] if warning not in alerts]
    lines = [summarise(dataset)]
    if others:
        lines += ["", *others]
    return "\n".join(lines)


def _html(dataset: xr.Dataset) -> str:
    attrs = result_attrs(dataset)
    title = attrs["title"]
    if attrs["kind"] in OUTLINES:
        content = outline(dataset)
        title = title or content.subject
        body = _outline_html(content)
    else:
        # The title and the warnings are set above the text, so it must not repeat them.
        text = summarise(dataset.assign_attrs(title="", alerts=[]))
        body = [f"<pre>{escape(text)}</pre>"]

    style = files(__package__).joinpath("display.css").read_text(encoding="utf-8")
    lines = [f'<div class="hjb-summary {_NO_MATHS}"><style>{style}</style>']
    if title:
        lines.append(f'<div class="title">{escape(title)}</div>')
    for warning in attrs["warnings"]:
        lines.append(f'<div class="caution"><b>Warning:</b> {escape(warning)}</div>')
    return "\n".join([*lines, *body, "</div>"])


def _outline_html(content: Outline) -> list[str]:
    """A block for each section, with the headlines after the first."""
    blocks = [
        f'<div class="heading">{escape(heading)}</div>{parts_html(parts)}'
        for heading, parts in content.sections.items()
        if parts
    ]
    headlines = "".join(
        f"<div>{escape(label)}<b>{escape(figure)}</b>{escape(note)}</div>"
        for label, figure, note in content.headlines
    )
    blocks.insert(1, f'<div class="headlines">{headlines}</div>')
    return blocks
