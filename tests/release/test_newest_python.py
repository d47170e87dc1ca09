import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT


@pytest.mark.skipif(os.name == "nt", reason="the made-up Pythons are shell scripts")
def test_the_newest_python_that_runs_is_found_on_the_path_or_under_pyenv(tmp_path):
    def install(name, script):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return str(path.resolve())

    def newest():
        places = {"PATH": str(tmp_path / "bin"), "PYENV_ROOT": str(tmp_path / "pyenv")}
        command = [sys.executable, ROOT / "tests/release/newest_python.py"]
        return subprocess.check_output(command, env=os.environ | places, text=True).strip()

    install("bin/python3.9", "echo 3 9")
    install("bin/python3.200", "exit 127")
    assert newest() == sys.executable
    on_path = install("bin/python3.99", "echo 3 99")
    assert newest() == on_path
    under_pyenv = install("pyenv/versions/3.100.0/bin/python3", "echo 3 100")
    assert newest() == under_pyenv
