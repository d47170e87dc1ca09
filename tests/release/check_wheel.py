"""Build the wheel, install it alone in a new environment, and use it away from the checkout.

`make wheel` runs this. It is not among pytest's tests, because it installs packages.
"""

import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = {"grids": "grids", "hjb": "hjb", "policies": "policies", "configs": "hjb/examples"}
"""Each folder of the checkout that ships, and its place in the wheel."""
COMMANDS = {
    "init basic": ["basic.yaml", "hjb.schema.json"],
    "solve basic.yaml -o basic.zarr": ["basic.zarr/.zmetadata"],
    "export basic.zarr -o policy.csv": ["policy.csv"],
    "plot basic.zarr -o plots": ["plots/hedging_point.png"],
    "report basic.zarr -o report.html --quick": ["report.html"],
}
"""Each command, and files that it must write."""


def run(folder: Path, *command: str | Path) -> None:
    """Show a command's output only if it fails."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}Failed: {' '.join(map(str, command))}")


def left_out(wheel: Path) -> list[str]:
    """The files of the checkout that should be in the wheel and are not."""
    wanted = {f"{package}/py.typed" for package in ("grids", "hjb", "policies")} | {
        f"{place}/{file.relative_to(ROOT / folder).as_posix()}"
        for folder, place in FOLDERS.items()
        for file in (ROOT / folder).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts and not file.name.startswith(".")
    }
    with zipfile.ZipFile(wheel) as archive:
        return sorted(wanted - set(archive.namelist()))


def check(folder: Path) -> None:
    # By way of the source archive, so that nothing left over from an earlier build gets in.
    run(folder, sys.executable, "-m", "build", "--outdir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    if missing := left_out(wheel):
        sys.exit(f"The wheel lacks {', '.join(missing)}. Extend package-data in pyproject.toml.")
    venv.create(folder / "venv", symlinks=True)
    scripts = folder / "venv" / "bin"
    run(folder, sys.executable, "-m", "pip", "--python", scripts / "python", "install", "--no-compile", wheel)
    for command, files in COMMANDS.items():
        run(folder, scripts / "hjb", *command.split())
        if missing := [name for name in files if not (folder / name).is_file()]:
            sys.exit(f"hjb {command} did not write {', '.join(missing)}.")
    print(f"{wheel.name} works with no extras.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch))
