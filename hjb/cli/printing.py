"""How commands print a result: as a summary or as JSON, with its warnings."""

import json
import math
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

NOT_STORED = "\nNot stored. Add -o NAME.zarr to store it for export and plots."
_LEFT_OUT_OF_JSON = ("format", "format_version", "hjb_version", "kind", "config")
_NULL_IN_A_RULE = ("cost", "error_bound", "states")
"""A policy's JSON always has these keys. A rule's has them too, as null where they do not apply."""


def store_and_print(result: "xr.Dataset", output: Path | None, as_json: bool) -> None:
    """Store a result if asked to, and print its summary and warnings."""
    from policies.store import save

    if output:
        save(result, output)
    print_result(result, output, as_json)


def print_result(result: "xr.Dataset", stored_in: Path | None, as_json: bool) -> None:
    """Print a result's summary or its JSON, and then its warnings to standard error."""
    from policies.attrs.common import result_attrs
    from policies.summary import summarise

    attrs = result_attrs(result)
    if as_json:
        print_json(_result_record(result))
        warn(attrs["warnings"])
        return

    print(summarise(result))
    if stored_in:
        print(f"\nStored in {stored_in}.")
    # The summary opens with the alerts, and a terminal need not show them twice.
    on_terminal = sys.stdout.isatty() and sys.stderr.isatty()
    already_shown = attrs.get("alerts", []) if on_terminal else []
    warn(warning for warning in attrs["warnings"] if warning not in already_shown)


def _result_record(result: "xr.Dataset") -> dict[str, object]:
    """What `--json` prints: a result's attributes, and the cases of a sweep."""
    from policies.attrs.common import result_attrs

    attrs = result_attrs(result)
    record: dict[str, object] = {}
    if attrs["kind"] == "rule":
        record |= dict.fromkeys(_NULL_IN_A_RULE)
    record |= {key: value for key, value in attrs.items() if key not in _LEFT_OUT_OF_JSON}
    if attrs["kind"] == "sweep":
        record["cases"] = _case_records(result)
    return record


def _case_records(sweep: "xr.Dataset") -> list[dict[str, object]]:
    from policies.cases import Cases
    from policies.format import with_role

    cases = Cases(sweep)
    ungrouped = with_role(sweep, "outcome", "goal", "figure")
    groups = {"decision": with_role(sweep, "decision"), "kpis": with_role(sweep, "kpi")}
    errors = with_role(sweep, "kpi_error")
    records = []
    for case in cases.all:
        record: dict[str, object] = {"settings": cases.settings(case)}
        for name in ungrouped:
            record[name] = cases.entry(name, case)
        for group, names in groups.items():
            if names:
                record[group] = {name: cases.entry(name, case) for name in names}
        if errors:
            record["kpi_errors"] = {
                name.removesuffix("_kpi_error"): cases.entry(name, case) for name in errors
            }
        records.append(record)
    return records


def print_json(record: Mapping[str, object]) -> None:
    """Print a record as strict JSON, in which a number that is not finite becomes null."""
    print(json.dumps(_finite_or_none(record), indent=2))


def _finite_or_none(item: object) -> object:
    if isinstance(item, Mapping):
        return {key: _finite_or_none(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_finite_or_none(value) for value in item]
    if isinstance(item, float) and not math.isfinite(item):
        return None
    return item


def warn(warnings: Iterable[str]) -> None:
    """Print warnings to standard error, after whatever has been printed so far."""
    sys.stdout.flush()
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
