"""The checksums of a stored result, and a zarr store that checks every read against them.

Zarr reads a missing chunk as fill values, and reads whatever is at the path now. The checksums are
taken when the result is opened, so they also catch a result that was replaced since.
"""

import json
import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from zarr.abc.store import ByteRequest
from zarr.storage import LocalStore, WrapperStore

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


class CheckedStore(WrapperStore[LocalStore]):
    """A read-only folder in which only files that match the manifest can be read."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        super().__init__(LocalStore(folder, read_only=True))
        self.folder = folder
        self.manifest = manifest

    async def get(
        self, key: str, prototype: "BufferPrototype", byte_range: ByteRequest | None = None
    ) -> "Buffer | None":
        content = await super().get(key, prototype, byte_range)
        found = None if content is None else zlib.crc32(content.as_numpy_array().data)
        if found == self.manifest.checksums.get(key):
            return content
        if not self.folder.exists() or Manifest.read(self.folder) != self.manifest:
            raise InputError(
                "the result was replaced or removed after it was opened. Open it again.",
                place=str(self.folder),
            )
        raise damaged(self.folder, f"the file {key} does not match its checksum")
