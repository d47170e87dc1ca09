"""One side of the comparison: a tree of hjb's source, and a worker process that runs commands with it."""

import gzip
import hashlib
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

from benchmarks.release.cases import INPUT_FOLDERS, ROOT, Case
from benchmarks.release.differences import Outcome

CACHE = ROOT / ".release_cache"
WORKER = Path(__file__).with_name("worker.py")
_FILE_NAME = re.compile(r"[\w./-]+\.(?:yaml|csv|zip)")


class Side:
    """A revision, whose outcomes are kept, or with None the checkout as it stands."""

    def __init__(self, revision: str | None) -> None:
        self.tree = ROOT if revision is None else _unpacked(revision)
        self.kept = None if revision is None else self.tree.with_name("outcomes")
        self.worker: subprocess.Popen[bytes] | None = None

    def run(self, case: Case) -> list[Outcome]:
        """The outcome of each of a case's commands."""
        if self.kept is None:
            return self._run_afresh(case)
        file = self.kept / f"{_fingerprint(case)}.pickle.gz"
        if file.exists():
            return pickle.loads(gzip.decompress(file.read_bytes()))
        outcomes = self._run_afresh(case)
        self.kept.mkdir(exist_ok=True)
        draft = file.with_suffix(".draft")
        draft.write_bytes(gzip.compress(pickle.dumps(outcomes), compresslevel=1))
        draft.replace(file)
        return outcomes

    def close(self) -> None:
        if self.worker:
            self.worker.kill()
            self.worker.communicate()
            self.worker = None

    def _run_afresh(self, case: Case) -> list[Outcome]:
        """Both sides read the checkout's inputs under the same relative paths, so their messages can be equal."""
        with tempfile.TemporaryDirectory() as folder:
            for inputs in INPUT_FOLDERS:
                shutil.copytree(ROOT / inputs, Path(folder, inputs))
            return [self._run_command(command, folder) for command in case.commands]

    def _run_command(self, command: str, folder: str) -> Outcome:
        worker = self.worker or self._start_worker()
        assert worker.stdin and worker.stdout
        worker.stdin.write(json.dumps([command, folder]).encode() + b"\n")
        worker.stdin.flush()
        try:
            outcome = Outcome(**pickle.load(worker.stdout))
        except EOFError:
            outcome = Outcome(error=f"the process died with status {worker.wait()}", stopped=True)
        if outcome.stopped:
            self.close()
        return outcome

    def _start_worker(self) -> "subprocess.Popen[bytes]":
        environment = os.environ | {
            "PYTHONPATH": str(self.tree),
            "OPENBLAS_NUM_THREADS": "1",  # Idle threads spin, which would count as CPU time.
            "SOURCE_DATE_EPOCH": "0",  # The date that matplotlib writes into a picture.
        }
        command = [sys.executable, "-P", str(WORKER), str(self.tree)]
        self.worker = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )
        assert self.worker.stdout
        if self.worker.stdout.readline() != b"ready\n":
            raise SystemExit(f"The hjb in {self.tree} cannot be imported.")
        return self.worker


def _unpacked(revision: str) -> Path:
    """The folder with a revision's files. It stays, and with it the kernels that were compiled there."""
    named = subprocess.run(
        ["git", "rev-parse", "--verify", "--quiet", f"{revision}^{{commit}}"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    if named.returncode:
        raise SystemExit(f"git knows no revision {revision!r}.")
    commit = named.stdout.strip()
    tree = CACHE / commit / "tree"
    if not tree.exists():
        draft = tree.with_name("draft")
        draft.mkdir(parents=True, exist_ok=True)
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], cwd=draft, input=archive.stdout, check=True)
        draft.rename(tree)
    return tree


def _fingerprint(case: Case) -> str:
    """A digest of all that a revision's outcomes depend on: commands, inputs, the worker and the libraries."""
    digest = hashlib.sha256(repr((case.commands, sys.version, _libraries())).encode())
    for file in [WORKER, *sorted(_named_files(" ".join(case.commands), ROOT))]:
        digest.update(file.read_bytes())
    return digest.hexdigest()[:24]


@cache
def _libraries() -> list[str]:
    return sorted({f"{library.name} {library.version}" for library in distributions()})


def _named_files(text: str, folder: Path) -> set[Path]:
    """The files that a text names, and those that they extend."""
    files = set()
    for name in _FILE_NAME.findall(text):
        file = (folder / name).resolve()
        if not file.is_file():
            continue
        files.add(file)
        if file.suffix == ".yaml":
            extends = re.findall(r"^extends:.*(?:\n[ -].*)*", file.read_text(encoding="utf-8"), re.MULTILINE)
            files |= _named_files(" ".join(extends), file.parent)
    return files
