"""YAML 1.2 text to a tree of nodes.

The tree is built from ruamel's parser events, so no tag constructs anything and the limits hold while
reading. Only numbers in plain decimal become numbers: `010`, `1:30` and dates stay text, for the
formula parser to judge.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from grids.errors import InputError
from hjb.config.flow import check_commas
from hjb.config.tree import Budget, Keys, Node, Scalar, dotted, whole_characters

_TAG = "tag:yaml.org,2002:"
_TAGS = {None, *(_TAG + name for name in ("str", "int", "float", "bool", "null", "map", "seq"))}
_WORDS: dict[str, Scalar] = {
    spelling: value
    for word, value in {"null": None, "~": None, "true": True, "false": False}.items()
    for spelling in (word, word.title(), word.upper())
}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
"""Up to 18 digits, which fit in 64 bits. A longer number is read as a float."""
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_REMEDIES = {
    "'\\t'": "Indent with spaces, not tabs.",
    "'`'": "Remove the ``` lines that came with pasted text.",
    "mapping values": "Check the indentation here and the colon on the line above; quote text with ': '.",
    "alias": "Put a value that starts with * in quotes.",
}
"""The advice for a syntax error, by some words in ruamel's message."""
_TITLE = ("title",)
"""The one key whose value is text whatever it looks like, and may be blank."""


def read_yaml(text: str, source: str, budget: Budget, keys: Keys = ()) -> Node:
    """The one document in the file `source`; or, given its `keys`, one value typed at `source`."""
    return _Reader(text, source, budget, numbered=not keys).document(keys)


def _plain_spaces(line: str) -> str:
    """No-break spaces as spaces, and tabs too unless they indent, where their width is unknown."""
    line = line.replace("\N{NO-BREAK SPACE}", " ")
    content = line.lstrip(" \t")
    if not content or content.startswith("#"):
        return line.replace("\t", " ")
    indent = line.removesuffix(content)
    return indent + content.replace("\t", " ")


def _resolve(text: str) -> Scalar:
    """The value of a scalar that is written without quotes."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    if re.fullmatch(r"[-+]?\.(inf|nan)", text, re.IGNORECASE):
        return text.replace(".", "").lower()
    return _WORDS.get(text, text)


class _Reader:
    """Builds the tree of one text, taking the parser's events in order. With `numbered`, a place has a line."""

    def __init__(self, text: str, source: str, budget: Budget, numbered: bool) -> None:
        self.text = "\n".join(map(_plain_spaces, text.split("\n")))
        self.source = source
        self.budget = budget
        self.numbered = numbered
        self.anchors: dict[str, Node] = {}
        self.events = self._events()

    def _place(self, line: int) -> str:
        return f"{self.source}:{line + 1}" if self.numbered else self.source

    def _events(self) -> Iterator[Any]:
        """The parser's events, with each of its errors as an `InputError`."""
        line = 0
        try:
            for event in YAML(typ="safe", pure=True).parse(self.text):
                line = event.end_mark.line
                yield event
        except MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except ReaderError as error:
            place = self._place(self.text.count("\n", 0, error.position))
            raise InputError("holds a control character. Delete it, or retype the line.", "", place) from None
        except (YAMLError, ValueError, OverflowError, AssertionError):  # ruamel on bad escapes or versions
            message = "is not valid YAML 1.2. Check any backslash escape or % directive."
            raise InputError(message, "", self._place(line)) from None

    def _syntax_error(self, error: MarkedYAMLError) -> InputError:
        problem = " ".join(filter(None, (error.context, error.problem)))
        remedies = [remedy for sign, remedy in _REMEDIES.items() if sign in problem]
        remedy = remedies[0] if remedies else "Check the indentation, colons, brackets and quotes."
        mark = error.problem_mark or error.context_mark
        if error.context_mark and error.context_mark.line != mark.line:
            remedy += f" The fault may start on line {error.context_mark.line + 1}."
        return InputError(f"is not valid YAML: {problem}. {remedy}", "", self._place(mark.line))

    def document(self, keys: Keys) -> Node:
        """The tree of the text, which stands under `keys` in the config."""
        root = None
        for event in self.events:
            place = self._place(event.start_mark.line)
            if not isinstance(event, events.NodeEvent) or _is_blank(event):
                # These count too, or a file of empty documents would have no limit.
                self.budget.spend(keys, place)
            elif root is None:
                root = self._node(event, keys, place)
            else:
                raise InputError("starts a second YAML document. Remove the '---' above it.", "", place)
        if root is None:
            remedy = "Give a value, or null to remove the key." if keys else "Start with 'model: machine'."
            raise InputError(f"is empty. {remedy}", dotted(*keys), self._place(0))
        return root

    def _node(self, event: Any, keys: Keys, place: str) -> Node:
        """The value that starts with this event. A mapping or a list takes all the events up to its end."""
        if isinstance(event, events.AliasEvent):
            return self._alias(event.anchor, keys, place)
        if event.tag not in _TAGS:
            message = f"the YAML tag {event.tag.replace(_TAG, '!!')} is not allowed, and nothing was run."
            raise InputError(f"{message} Remove it, or put the text in quotes.", dotted(*keys), place)
        self.budget.spend(keys, place, getattr(event, "value", None))
        if isinstance(event, events.MappingStartEvent):
            node = Node(self._mapping(event, keys), place)
        elif isinstance(event, events.SequenceStartEvent):
            node = Node(self._sequence(event, keys), place)
        elif _is_text(event, keys):
            node = Node(whole_characters(event.value, keys, place), place)
        else:
            node = Node(_resolve(event.value), place)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _alias(self, anchor: str, keys: Keys, place: str) -> Node:
        if anchor not in self.anchors:
            message = f"*{anchor} has no anchor. Define &{anchor} above it, and outside it."
            raise InputError(message, dotted(*keys), place)
        repeated = self.anchors[anchor]
        self.budget.spend_again(repeated, keys, place)
        return Node(repeated.value, place)

    def _until_end(self) -> Iterator[Any]:
        """The first event of each item, up to the end of the mapping or list that is being read."""
        for event in self.events:
            if isinstance(event, events.CollectionEndEvent):
                return
            yield event

    def _sequence(self, start: Any, keys: Keys) -> list[Node]:
        items: list[Node] = []
        item_events = []
        for index, event in enumerate(self._until_end()):
            place = self._place(event.start_mark.line)
            items.append(self._node(event, (*keys, str(index)), place))
            item_events.append(event)
        if start.flow_style:
            check_commas(item_events, dotted(*keys), self._place)
        return items

    def _mapping(self, start: Any, keys: Keys) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        previous_name = ""
        previous_value = None
        for event in self._until_end():
            place = self._place(event.start_mark.line)
            if not isinstance(event, events.ScalarEvent) or event.tag not in _TAGS:
                raise InputError("a key must be plain text. Write 'name: value'.", dotted(*keys), place)
            name = whole_characters(event.value, keys, place)
            value = next(self.events)
            self.budget.characters -= len(name)
            if _is_blank(value) and (*keys, name) != _TITLE:
                # To YAML, {rate: 0,5} is a rate of 0 and then a key 5 with no value.
                if start.flow_style and previous_value is not None:
                    previous_key = dotted(*keys, previous_name)
                    check_commas([previous_value, event], previous_key, self._place, one_value=True)
                message = "has no value. Give one after ': ', or write null to remove the key."
                raise InputError(message, dotted(*keys, name), place)
            if name in entries:
                message = f"is given twice, here and at {entries[name].place}. Remove one of them."
                raise InputError(message, dotted(*keys, name), place)
            entries[name] = self._node(value, (*keys, name), place)
            previous_name = name
            previous_value = value
        return _merged(entries, keys)


def _is_text(event: events.ScalarEvent, keys: Keys) -> bool:
    """Whether a scalar stays text even if it looks like a number."""
    if event.style or event.tag == _TAG + "str":
        return True
    return keys == _TITLE and event.value != "null"


def _is_blank(event: events.Event) -> bool:
    return isinstance(event, events.ScalarEvent) and not (event.value or event.style or event.tag)


def _merged(entries: dict[str, Node], keys: Keys) -> dict[str, Node]:
    """The entries with those of `<<`. A mapping's own keys win, then the first merged."""
    merge = entries.pop("<<", None)
    if merge is None:
        return entries
    inherited: dict[str, Node] = {}
    for source in merge.as_list():
        if not isinstance(source.value, dict):
            raise InputError("can merge only mappings. Write '<<: *name'.", dotted(*keys, "<<"), merge.place)
        for name, node in source.value.items():
            inherited.setdefault(name, node)
    return inherited | entries
