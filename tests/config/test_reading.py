"""One file: its encoding, its YAML and the limits on its size."""

import json
import time
from pathlib import Path

import pytest

from grids.errors import InputError
from hjb.config.document import read_document

TEXT = "# Café\ntitle: Presse à 5 €\nstock:\n  demand: 0.6\n"
DATA = {"title": "Presse à 5 €", "stock": {"demand": 0.6}}


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content):
        Path("a.yml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_document("a.yml")

    return read


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_files_as_editors_save_them(read, encoding, end):
    document = read(TEXT.replace("\n", end).encode(encoding))
    assert document.data == DATA
    assert document.place("stock.demand") == "a.yml:4"


@pytest.mark.parametrize("style", [{"indent": "\t"}, {"indent": 2}, {"separators": (",", ":")}])
def test_json(read, style):
    data = DATA | {"levels": [0, 1, 1e-6, True], "face": "\N{GRINNING FACE}"}
    assert read(json.dumps(data, **style)).data == data


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("a: [1e-6, 1E5, .5, -3, '0.6', 5%, TRUE]", {"a": [1e-6, 1e5, 0.5, -3, "0.6", "5%", True]}),
        ("a: [010, 1:30, 0x1F, 2024-01-05]", {"a": ["010", "1:30", "0x1F", "2024-01-05"]}),
        ("a: [.inf, -.Inf, .NaN, 1e999]", {"a": ["inf", "-inf", "nan", "1e999"]}),
        ("a: [0,0.6,1]", {"a": [0, 0.6, 1]}),
        ("on: off\nno: yes\narrêt: 1\n2: 3", {"on": "off", "no": "yes", "arrêt": 1, "2": 3}),
        ("%YAML 1.1\n---\na: on\n---\n", {"a": "on"}),
        ("title: 1.10\na: !!str 5", {"title": "1.10", "a": "5"}),
        ("a:\t1\t# note\n\t\nb:\N{NO-BREAK SPACE}2", {"a": 1, "b": 2}),
        ("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}", {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}}),
        ("b: {<<: [{x: 1}, {x: 2, y: 2}]}", {"b": {"x": 1, "y": 2}}),
    ],
)
def test_yaml_values(read, text, data):
    assert read(text).data == data


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("# nothing", "a.yml:1: is empty"),
        ("- 1", "a.yml:1: a config is made of"),
        ("a:\n  b: 1\n  b: 2", "a.yml:3: a.b: is given twice, here and at a.yml:2"),
        ("a: 1\nb: {step: 0,5}", "a.yml:2: b.step: '0,5' looks like a decimal comma"),
        ("b: {min: -1,5e-3, max: 1}", "b.min: '1,5' looks like a decimal comma"),
        ("a: [0, 0,6, 1]", "a.yml:1: a: '0,6' looks like a decimal comma"),
        ("a: {rate: max(x, 1)}", "a.rate: a comma cuts .* quotes"),
        ("a: [max(x, 1)]", "a comma cuts"),
        ("a: {min:0}", "a.min:0: has no value"),
        ("a:\nb: 1", "a.yml:1: a: has no value"),
        ("a:\n\tb: 1", "a.yml:2: .*not tabs"),
        ("a: 1\n  b: 2", "a.yml:2: .*indentation"),
        ("a: [1\nb: 2", "may start on line 1"),
        ("a: 1\n---\nb: 2", "a.yml:3: starts a second"),
        ("a: 1\nb: \x07", "a.yml:2: holds a control character"),
        ('a: "\\UFFFFFFFF"', "not valid YAML"),
        ('a: "\\ud800"', "a: holds a broken character"),
        ("%YAML 1.7\n---\na: 1", "not valid YAML"),
        ("a: &a [*a]", "has no anchor"),
        ("<<: 1", "only mappings"),
        ("[a]: 1", "a key must be plain text"),
        ("a: 1\ntitle: Станок".encode("cp1251"), "a.yml: line 2 is in an unknown code page"),
        ("title: été\n# ".encode() + b"\xe9", "stray byte on line 2"),
        ("```yaml\na: 1\n```", "a.yml:1: .*Remove the ```"),
        (b"PK\x03\x04\x00\x00\x00\x00\x81", "a.yml: is not text"),
    ],
)
def test_refusals_name_place_and_cause(read, text, error):
    with pytest.raises(InputError, match=error):
        read(text)


def test_a_python_tag_runs_nothing(read):
    with pytest.raises(InputError, match=r"a.yml:1: a: the YAML tag !!python/object/apply:os.mkdir"):
        read("a: !!python/object/apply:os.mkdir [made]")
    assert not Path("made").exists()


OVERSIZED = {
    "1 MB": "#" * 1_000_001,
    "50 levels": "a: " + "[" * 51 + "]" * 51,
    "limit of 50": "a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(60)),
    "20,000 values": "a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(20)),
    "200,000 characters": f"a: &a {'x' * 2000}\nb: [{'*a, ' * 200}]",
    "200 characters": "k" * 201 + ": 1",
    "limit of 20,000": "a: [" + "1," * 490_000 + "]",
}


@pytest.mark.parametrize("limit", OVERSIZED)
def test_limits_are_named_at_once(read, limit):
    start = time.process_time()
    with pytest.raises(InputError, match=limit):
        read(OVERSIZED[limit])
    assert time.process_time() - start < 5


def test_unreadable_paths(read):
    read(TEXT)
    with pytest.raises(InputError, match=r"a.yaml: there is no such file. Did you mean 'a.yml'"):
        read_document("a.yaml")
    with pytest.raises(InputError, match="cannot be read"):
        read_document(".")
