"""A config file and those that it extends, as layers to merge in order."""

import os
from pathlib import Path

from grids.errors import InputError, suggest
from hjb.config.encoding import decode
from hjb.config.tree import MAX_BYTES, Budget, Node
from hjb.config.yaml_reader import read_yaml
from policies.atomic import user_path

MAX_FILES = 50
"""The most files in one config. Each takes a few calls of recursion, which must stay within Python's limit."""


class Layers:
    """Collects `layers`, each after those that it extends. A file reached twice counts once, first."""

    def __init__(self) -> None:
        self.layers: list[Node] = []
        self.budget = Budget()
        self._seen: set[str] = set()

    def add_file(self, path: Path, chain: dict[str, str]) -> None:
        """Add a file and those it extends. `chain` maps each file that led here to the place of its `extends`."""
        tree = read_yaml(self._read(path), str(path), self.budget)
        self._seen.add(os.path.realpath(path))
        self.add(tree, path, chain)

    def add(self, tree: Node, path: Path | None, chain: dict[str, str]) -> None:
        """Add a tree that came from `path`, or from no file."""
        if not isinstance(tree.value, dict):
            message = "a config is made of 'key: value' lines. Start with 'model: machine'."
            raise InputError(message, place=tree.place)
        entries = dict(tree.value)
        extends = entries.pop("extends", None)
        if extends is not None and extends.value is not None:
            real_path = os.path.realpath(path) if path else ""
            for parent in extends.as_list():
                self._extend(parent, path, chain | {real_path: parent.place})
        self.layers.append(Node(entries, tree.place))

    def _extend(self, parent: Node, child: Path | None, chain: dict[str, str]) -> None:
        """Add the file that `parent` names in the `extends` of the file `child`."""

        def refusal(message: str) -> InputError:
            return InputError(message, "extends", parent.place)

        if not isinstance(parent.value, str) or "\0" in parent.value:
            raise refusal("must be the path of a config file, or a list of paths.")
        path = _folder(child) / user_path(parent.value.replace("\\", "/"))
        if not os.path.isfile(path):
            raise refusal(f"there is no file {path}. {_nearest(path)}")
        real = os.path.realpath(path)
        if real in chain:
            circle_start = list(chain).index(real)
            places = list(chain.values())[circle_start:]
            raise refusal(f"goes in a circle: {' -> '.join([*places, str(path)])}. Remove one 'extends'.")
        if real in self._seen:
            return
        if len(self._seen) >= MAX_FILES:
            raise refusal(f"passes the limit of {MAX_FILES} files. Join some of them.")
        self.add_file(path, chain)

    def _read(self, path: Path) -> str:
        try:
            with path.open("rb") as file:
                # One byte over the budget shows that a file is too long, without reading it all.
                raw = file.read(self.budget.bytes + 1)
        except FileNotFoundError:
            raise InputError(f"there is no such file. {_nearest(path)}", place=str(path)) from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(f"cannot be read: {reason}. Name a YAML or JSON file.", "", str(path)) from None
        self.budget.bytes -= len(raw)
        if self.budget.bytes < 0:
            message = f"the config is over the limit of {MAX_BYTES / 1e6:g} MB. Is this the right file?"
            raise InputError(message, place=str(path))
        try:
            return decode(raw)
        except InputError as error:
            raise InputError(error.message, place=str(path)) from None


def _folder(path: Path | None) -> Path:
    """The folder that holds the file itself, rather than a link to it."""
    if path is None:
        return Path()
    if path.is_symlink():
        return path.resolve().parent
    return path.parent


def _nearest(path: Path) -> str:
    """Advice for a path with no file, from the configs in its folder."""
    try:
        names = [name for name in os.listdir(path.parent) if name.endswith((".yaml", ".yml", ".json"))]
    except (OSError, ValueError):
        names = []
    return suggest(path.name, sorted(names)) if names else "Check the path."
