"""Writing beside a target and renaming into place, so that a failure leaves the old output whole."""

import ctypes
import os
import platform
import secrets
import shutil
import stat
import sys
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import psutil

from grids.errors import InputError

PathLike = str | os.PathLike[str]

_FLUSH_THREADS = 16
"""A disk commits waiting files together, so a folder's files are flushed many at a time."""
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2
"""Linux's codes for "relative to the working folder" and "swap the two paths", as in renameat2(2)."""


def user_path(path: PathLike) -> Path:
    """A path as a user gave it, with `~` for the home folder. Every path from outside goes through this."""
    # Unlike Path.expanduser, this takes a name such as ~draft.csv as it is where there is no such user.
    return Path(os.path.expanduser(path))


def real_path(path: PathLike) -> Path:
    """The absolute path, with `~` and links followed."""
    return Path(os.path.realpath(user_path(path)))


def check_parent(path: PathLike) -> None:
    """Refuse a path whose folder can be neither written in nor made."""
    folder = next((parent for parent in real_path(path).parents if os.path.exists(parent)), None)
    if folder is None or not folder.is_dir():
        raise InputError(f"{folder or path} cannot hold a file. Choose another path.", place=str(path))
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"the folder {folder} is read-only. Choose another path.", place=str(path))


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a path to write a file at. It takes the place of `path` if the block ends without an error."""
    target = real_path(path)
    check_parent(path)
    if target.exists() and not target.is_file():
        raise InputError("is a folder or a device. Give the name of a file.", place=str(path))
    with _draft(target) as draft:
        yield draft
        _flush(draft)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """Yield a folder to fill, which then replaces `path`. The caller must check that `path` may be deleted."""
    target = real_path(path)
    with _draft(target) as draft:
        draft.mkdir()
        yield draft
        with ThreadPoolExecutor(_FLUSH_THREADS) as pool:
            files = filter(Path.is_file, draft.rglob("*"))
            list(pool.map(_flush, files))  # Reading the results raises any error.
        if target.exists():
            # Only a folder that its owner may write in can be moved.
            draft.chmod(target.stat().st_mode | stat.S_IRWXU)
            if not _exchange(draft, target):
                _replace_in_two_steps(draft, target)
        else:
            draft.rename(target)
        shutil.rmtree(set_aside(target), ignore_errors=True)


def set_aside(target: Path) -> Path:
    """Where the old folder waits during a replacement, on systems that cannot swap two in one step."""
    return target.with_name(f".{target.name}.hjb-old")


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    """A path in a hidden folder beside the target. Also clears the drafts of killed processes."""
    target.parent.mkdir(parents=True, exist_ok=True)
    # A process id means something only on its own computer, so each computer has its own prefix.
    tag = zlib.crc32(os.fsencode(platform.node() + target.name))
    prefix = f".hjb-draft-{tag:08x}-"
    _remove_stale_drafts(target.parent, prefix)
    # The folders of `tempfile` are private, and on Windows a file made in one stays so after it is moved out.
    folder = target.with_name(f"{prefix}{os.getpid()}-{secrets.token_hex(4)}")
    replaces_private = target.exists() and not target.stat().st_mode & stat.S_IROTH
    folder.mkdir(0o700 if replaces_private else 0o777)
    try:
        yield folder / target.name
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _remove_stale_drafts(parent: Path, prefix: str) -> None:
    """Remove each draft whose writer has ended. In a draft's name, the writer's process id follows `prefix`."""
    for draft in parent.glob(f"{prefix}*"):
        process_id = draft.name.removeprefix(prefix).partition("-")[0]
        if process_id.isdecimal() and not psutil.pid_exists(int(process_id)):
            shutil.rmtree(draft, ignore_errors=True)


def _flush(file: Path) -> None:
    with file.open("rb+") as stream:
        os.fsync(stream.fileno())


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, if the system and the file system can."""
    if sys.platform != "linux":
        return False
    libc = ctypes.CDLL(None)
    if not hasattr(libc, "renameat2"):
        return False
    return libc.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0


def _replace_in_two_steps(draft: Path, target: Path) -> None:
    """Set the target aside and move the draft in. If that fails, put the target back."""
    old = set_aside(target)
    shutil.rmtree(old, ignore_errors=True)
    try:
        target.rename(old)
        draft.rename(target)
    finally:
        if not target.exists():
            old.rename(target)
