"""Print the path of the newest Python on the PATH or under pyenv. That may be the one that runs this."""

import os
import re
import subprocess
import sys
from pathlib import Path

_NAME = re.compile(r"python3(\.\d+)?")
# numba has no wheels for previews or for PyPy, and without ensurepip there is no making an environment.
_PROBE = """
import ensurepip, sys, sysconfig
assert sys.version_info.releaselevel == "final" and sys.implementation.name == "cpython"
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:2])
"""


def candidates() -> list[Path]:
    pyenv = Path(os.environ.get("PYENV_ROOT") or os.path.expanduser("~/.pyenv"))
    # pyenv's shims are slow, and run only the versions that are switched on.
    folders = [Path(folder) for folder in os.get_exec_path() if Path(folder) != pyenv / "shims"]
    folders += sorted(pyenv.glob("versions/*/bin"), reverse=True)
    files = [file for folder in folders for file in folder.glob("python3*") if _NAME.fullmatch(file.name)]
    return list(dict.fromkeys(Path(os.path.realpath(file)) for file in files))


def version(python: Path) -> tuple[int, ...]:
    """The major and minor version, or nothing for a Python that does not run or will not do."""
    try:
        done = subprocess.run([python, "-I", "-c", _PROBE], capture_output=True, text=True, check=True)
        return tuple(map(int, done.stdout.split()))
    except (OSError, ValueError, subprocess.CalledProcessError):
        return ()


if __name__ == "__main__":
    # Of equals, max takes the first.
    print(max([Path(sys.executable), *candidates()], key=version))
