"""The example notebook runs from top to bottom, and each cell's last value can be shown."""

import ast
import io
import json
import shutil

from matplotlib.figure import Figure

from tests.conftest import ROOT

NOTEBOOK = json.loads((ROOT / "docs/filler.ipynb").read_text(encoding="utf-8"))
CELLS = [cell for cell in NOTEBOOK["cells"] if cell["cell_type"] == "code"]


def last_value(cell, namespace):
    """Run a cell, and return the value of its last line if that is an expression."""
    tree = ast.parse("".join(line for line in cell["source"] if line != "%matplotlib inline\n"))
    last = (
        tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else ast.parse("None", mode="eval").body
    )
    exec(compile(tree, cell["id"], "exec"), namespace)
    return eval(compile(ast.Expression(last), cell["id"], "eval"), namespace)


def rendered(value):
    if not isinstance(value, Figure):
        return value._repr_html_()
    value.savefig(picture := io.StringIO(), format="svg")
    return picture.getvalue()


def test_it_is_stored_without_outputs():
    assert not any(cell["outputs"] or cell["execution_count"] for cell in CELLS)


def test_it_runs(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    (tmp_path / "docs").mkdir()
    monkeypatch.chdir(tmp_path / "docs")
    namespace = {}
    values = [last_value(cell, namespace) for cell in CELLS]
    summary, plot, actions, sweep = (rendered(value) for value in values if value is not None)
    assert "Bottling filler" in summary and "<table" in summary
    assert "<svg" in plot and "hedging_point" in actions and "<table" in sweep
    assert namespace["actions"]["preventive"].values.tolist() == [False, False, False, True]
    assert namespace["arrays"]["value"].equals(namespace["result"]["value"])
    assert 85 <= int(capsys.readouterr().out.split()[-2]) <= 95
