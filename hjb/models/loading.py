"""From a config file to the model that it describes."""

import os
import pkgutil
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import xarray as xr

from grids.errors import InputError, suggest
from hjb.config.complaints import missing_keys_together
from hjb.config.document import Document, read_document
from hjb.config.schema import Spec, validate
from hjb.models.grid_spec import GridSpec
from hjb.models.inputs import input_number
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from policies.store import is_stored_result

MODELS = {
    "machine": "hjb.models.machine.spec:MachineSpec",
    "custom": "hjb.models.custom:CustomSpec",
    "dynamic_inspection": "hjb.models.rule_based.dynamic_inspection:DynamicInspection",
    "quality_shift": "hjb.models.rule_based.quality_shift:QualityShift",
    "acceptance_sampling": "hjb.models.rule_based.acceptance_sampling:AcceptanceSampling",
    "imperfect_pm": "hjb.models.rule_based.imperfect_pm:ImperfectPm",
}
"""Where each model's schema lives. Only the one that a config names is imported."""


@dataclass(frozen=True, eq=False, repr=False)
class Config:
    """A checked config, made by `hjb.load`. Of its members, users need only `data`."""

    document: Document
    """Its data after `extends` and overrides, with the place where each key was set."""
    spec: Any
    """Its keys as a `GridSpec` or a `RuleSpec`."""

    @property
    def has_grid(self) -> bool:
        """Whether its model is solved on a grid, and not as a rule of a few numbers."""
        return isinstance(self.spec, GridSpec)

    def overridden(self, overrides: Mapping[str, Any]) -> "Config":
        """The config with some dotted keys set anew, and checked again."""
        return check(self.document.override(overrides))

    def located(self) -> AbstractContextManager[None]:
        """A context in which each `InputError` gets the file and line of its key."""
        return self.document.located()

    @property
    def data(self) -> dict[str, Any]:
        """The config as plain data, with `extends` and overrides applied. `hjb.load` accepts it."""
        return self.document.root.plain()

    def __repr__(self) -> str:
        return f"<hjb config: {self.spec.title or self.spec.model}>"


Source = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a config, or its keys."""


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read and check a config, from a YAML or JSON file or a mapping.

    Its key `model` is `machine`, `custom` (a `Problem`, key for key), or one of the rule-based models
    `dynamic_inspection`, `quality_shift`, `acceptance_sampling` and `imperfect_pm`. Any number may be
    written as a percentage or a formula, and a time or a rate with its unit, as `"25 days"` or
    `"8% per year"`. Formulas are never run as Python. The command `hjb init` writes a commented config to
    start from.

    Parameters
    ----------
    source : str, path or mapping
        The file, or the config itself. The paths in `extends` are relative to the file, or for a mapping
        to the working folder.
    overrides : mapping, optional
        New values by dotted key, applied after `extends`. None removes a key.

    Returns
    -------
    Config
        What `solve`, `verify`, `evaluate`, `compare` and `sweep` work on. They also take a `source` as it is.
        Its `data` is the config as plain data, with `extends` and the overrides applied.

    Raises
    ------
    InputError
        If a file cannot be read, or a key is unknown, missing or not valid. The message gives the key, a
        remedy and, for a file, the line.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 1, "backlog_cost": 20},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": 0.1},
    ...     "repair": {"mean_time": 2},
    ... }
    >>> hjb.load(plant, {"stock.backlog_cost": 600}).data["stock"]
    {'demand': 0.6, 'holding_cost': 1, 'backlog_cost': 600}
    """
    refuse_result(source)
    return check(read_document(source, overrides))


def as_model(given: Config | Problem | Source) -> Config | Problem:
    """A model that is given as a config, as a `Problem`, or as anything that `load` reads."""
    if isinstance(given, Config | Problem):
        return given
    if not isinstance(given, str | os.PathLike | Mapping):
        raise InputError(f"expected a config, the path of one, or a Problem, not {given!r:.60}.")
    return load(given)


def refuse_result(source: Source) -> None:
    """Refuse a result, in memory or stored, that is given in place of a config."""
    if isinstance(source, xr.Dataset):
        raise InputError(
            'expected a config, not a result. For the config behind it, give result.attrs["config"].'
        )
    if isinstance(source, str | os.PathLike) and is_stored_result(source):
        raise InputError(
            "is a stored result, not a config. Give the YAML or JSON file that was solved.", place=str(source)
        )


def check(document: Document) -> Config:
    """A document as a config of the model that it names, or an `InputError` that says what is wrong and where."""
    config = validated(document)
    # Some faults show only once the model is built. The results of these calls are not needed yet.
    with document.located():
        if config.has_grid:
            compile_process(config.spec.problem)
        else:
            config.spec.searched()
        _check_ranges(config)
    return config


def _check_ranges(config: Config) -> None:
    """Refuse a range under `uncertain` whose key is no number, or cannot take one of its ends."""
    for key, entry in config.spec.uncertain.items():
        input_number(config.spec, key)
        for end, value in (("min", entry.min), ("max", entry.max)):
            try:
                config.overridden({"uncertain": None, key: value})
            except InputError as error:
                message = f"{value:g} is impossible. With it, {error.key or 'the model'}: {error.message}"
                raise InputError(message, f"uncertain.{key}.{end}") from None


def validated(document: Document) -> Config:
    """A document as a config whose keys are checked, but whose model is not yet built."""
    model = document.data.get("model")
    if not isinstance(model, str) or model not in MODELS:
        fault = "is missing." if model is None else f"there is no model '{model}'."
        raise InputError(f"{fault} {suggest(str(model), MODELS)}", "model", document.place("model"))
    schema: type[Spec] = pkgutil.resolve_name(MODELS[model])
    with missing_keys_together(schema, document):
        return Config(document, validate(schema, document))
