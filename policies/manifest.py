"""The checksums of a stored result, and a zarr store that checks every read against them.

Zarr reads a missing chunk as fill values, and reads whatever is at the path now. The checksums are
taken when the result is opened, so they also catch a result that was replaced since.
"""

import asyncio
import builtins
import json
import zlib
from collections.abc import AsyncIterator, Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store

from grids.errors import InputError

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer, BufferPrototype  # Not in zarr 3.0.

GROUP = "hjb-manifest"
"""The manifest is the attributes of this empty subgroup, which other zarr readers pass over."""


def damaged(folder: Path, fault: str) -> InputError:
    """The error to raise for a stored result with this fault."""
    return InputError(f"the result is damaged: {fault}. Solve again, or restore a copy.", place=str(folder))


@dataclass
class Manifest:
    """The variables in their order, which zarr does not keep, and the CRC-32 of each file."""

    variables: list[str]
    checksums: dict[str, int] = field(default_factory=dict)

    def add(self, folder: Path, key: str, content: bytes) -> None:
        """Write one file of the result, and note its checksum."""
        (folder / key).parent.mkdir(exist_ok=True)
        (folder / key).write_bytes(content)
        self.checksums[key] = zlib.crc32(content)

    def write(self, folder: Path) -> None:
        (folder / GROUP).mkdir()
        (folder / GROUP / ".zgroup").write_text(json.dumps({"zarr_format": 2}))
        (folder / GROUP / ".zattrs").write_text(json.dumps(asdict(self)))

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Read the manifest, and check that the files it lists are there."""
        try:
            manifest = cls(**json.loads((folder / GROUP / ".zattrs").read_bytes()))
            missing = [key for key in manifest.checksums if not (folder / key).is_file()]
        except FileNotFoundError:
            raise damaged(folder, "it has no checksums, so it is incomplete or not saved by hjb") from None
        except (ValueError, TypeError):
            raise damaged(folder, "its checksums cannot be read") from None
        if missing:
            raise damaged(folder, f"the file {missing[0]} is missing")
        return manifest


class CheckedStore(Store):
    """A read-only folder in which only files that match the manifest can be read.

    It wraps none of zarr's stores, so a way of reading that zarr adds cannot go round `_read`.
    It has no `get_sync`, so zarr reads it through `get`.
    """

    supports_writes = False
    supports_deletes = False
    supports_partial_writes = False
    supports_listing = True

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        super().__init__(read_only=True)
        self.folder = folder
        self.manifest = manifest

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CheckedStore):
            return False
        return self.folder == other.folder and self.manifest == other.manifest

    def _read(self, key: str) -> bytes | None:
        """A whole file, checked; or None if the result never had it."""
        try:
            content = (self.folder / key).read_bytes()
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            content = None
        checksum = None if content is None else zlib.crc32(content)
        if checksum == self.manifest.checksums.get(key):
            return content
        if not self.folder.exists() or Manifest.read(self.folder) != self.manifest:
            raise InputError(
                "the result was replaced or removed after it was opened. Open it again.",
                place=str(self.folder),
            )
        raise damaged(self.folder, f"the file {key} does not match its checksum")

    async def get(
        self, key: str, prototype: "BufferPrototype", byte_range: ByteRequest | None = None
    ) -> "Buffer | None":
        content = await asyncio.to_thread(self._read, key)
        if content is None:
            return None
        return prototype.buffer.from_bytes(content[_as_slice(byte_range, len(content))])

    async def get_partial_values(
        self, prototype: "BufferPrototype", key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> "builtins.list[Buffer | None]":
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return key in self.manifest.checksums

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in self.manifest.checksums:
            if key.startswith(prefix):
                yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        start = f"{prefix.rstrip('/')}/" if prefix else ""
        names = [key.removeprefix(start).partition("/")[0] async for key in self.list_prefix(start)]
        for name in dict.fromkeys(names):
            yield name

    async def set(self, key: str, value: "Buffer") -> None:
        self._check_writable()

    async def set_partial_values(self, key_start_values: object) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()


def _as_slice(byte_range: ByteRequest | None, size: int) -> slice:
    if byte_range is None:
        return slice(None)
    if isinstance(byte_range, RangeByteRequest):
        return slice(byte_range.start, byte_range.end)
    if isinstance(byte_range, OffsetByteRequest):
        return slice(byte_range.offset, None)
    return slice(max(size - byte_range.suffix, 0), None)
