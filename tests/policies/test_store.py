import asyncio
import errno
import json
import os
import pickle
import shutil
import signal
import stat
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
import zarr
from xarray.backends import BackendArray
from xarray.core import indexing
from zarr.abc.store import OffsetByteRequest, RangeByteRequest, SuffixByteRequest
from zarr.core.buffer import default_buffer_prototype

from grids.errors import InputError
from policies.atomic import atomic, atomic_folder, set_aside
from policies.lookup import lookup
from policies.manifest import CheckedStore, Manifest
from policies.store import check_target, open, save


@pytest.fixture
def stored(simple, tmp_path):
    save(simple, tmp_path / "out.zarr")
    return tmp_path / "out.zarr"


def doubled(result):
    return result.assign(value=result["value"].copy(data=result["value"].values * 2))


def test_round_trip_by_hjb_and_by_plain_xarray(plant, tmp_path, small_blocks):
    plant = plant.assign_coords(mode=np.array(["arrêt", "=1+1"], dtype=object), case=3)
    path = tmp_path / "new földer" / "my plant.zarr"
    save(plant, path)
    opened = open(path)
    assert list(opened.data_vars) == list(plant.data_vars)
    assert list(opened.attrs["config"]) == list(plant.attrs["config"])
    for copy in (pickle.loads(pickle.dumps(opened)), xr.open_zarr(path, chunks=None, consolidated=False)):
        xr.testing.assert_identical(copy, plant)
        assert [copy[name].dtype for name in plant] == [plant[name].dtype for name in plant]
    xr.testing.assert_identical(xr.open_zarr(path), plant)


def test_any_kind_and_numpy_attributes(simple, tmp_path):
    save(simple.assign_attrs(kind="other", facts={"n": np.int64(2), "x": np.arange(2)}), tmp_path / "o")
    assert open(tmp_path / "o").attrs["facts"] == {"n": 2, "x": [0, 1]}
    with pytest.raises(InputError, match="not an hjb result"):
        save(xr.Dataset(), tmp_path / "o")


def test_lazy_variables_are_read_in_blocks(plant, tmp_path, small_blocks):
    values, sizes = plant["value"].values, []

    class Recorded(BackendArray):
        shape, dtype = values.shape, values.dtype

        def __getitem__(self, key):
            sizes.append(values[key.tuple].size)
            return values[key.tuple]

    plant["value"] = (plant["value"].dims, indexing.LazilyIndexedArray(Recorded()), plant["value"].attrs)
    save(plant, tmp_path / "out.zarr")
    assert max(sizes) <= 64 and sum(sizes) == values.size
    sizes.clear()
    lookup(plant, mode="up", level=0.5, spare=0, wear=1, faults=0)
    assert sizes == [4]


@pytest.mark.parametrize("can_swap", [True, False])
def test_saving_an_open_result_over_itself(simple, stored, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr("policies.atomic._exchange", lambda *paths: False)
    opened = open(stored)
    save(opened.assign_attrs(title="Renamed"), stored)
    xr.testing.assert_identical(opened, simple)
    xr.testing.assert_identical(open(stored), simple.assign_attrs(title="Renamed"))
    assert os.listdir(stored.parent) == ["out.zarr"]


def test_an_open_result_never_reads_its_successor(simple, stored):
    opened = open(stored)
    save(doubled(simple), stored)
    with pytest.raises(InputError, match="replaced"):
        opened.load()


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_failed_save_leaves_the_old_result(simple, stored, monkeypatch, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr(Manifest, "write", fail)
    with pytest.raises(type(failure)):
        save(doubled(simple), stored)
    xr.testing.assert_identical(open(stored), simple)
    assert os.listdir(stored.parent) == ["out.zarr"]


def test_a_kill_leaves_the_old_result_and_the_next_save_tidies_up(simple, stored):
    script = (
        "import os, sys; from policies.atomic import atomic_folder\n"
        "with atomic_folder(sys.argv[1]) as draft: (draft / '0').touch(); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, stored]).returncode == -signal.SIGKILL
    assert len(os.listdir(stored.parent)) == 2
    xr.testing.assert_identical(open(stored), simple)
    save(simple, stored)
    assert os.listdir(stored.parent) == ["out.zarr"]


def test_a_kill_between_two_renames_loses_nothing(simple, stored):
    stored.rename(set_aside(stored))
    xr.testing.assert_identical(open(stored), simple)
    save(simple, stored)
    assert os.listdir(stored.parent) == ["out.zarr"]


def test_saving_through_a_link_keeps_the_link(simple, stored):
    link = stored.with_name("latest")
    link.symlink_to(stored)
    save(doubled(simple), link)
    assert link.is_symlink()
    xr.testing.assert_identical(open(stored), doubled(simple))


def test_targets_that_would_lose_something_are_refused(simple, stored, tmp_path, monkeypatch):
    notes = stored / "notes.txt"
    notes.write_text("mine")
    (tmp_path / "empty").mkdir()
    check_target(tmp_path / "empty")
    monkeypatch.chdir(tmp_path / "empty")
    for path, fault in [
        (tmp_path, "not an hjb result"),
        (stored, "notes.txt"),
        (notes, "is a file"),
        (notes / "out.zarr", "cannot hold"),
        (".", "working folder"),
    ]:
        with pytest.raises(InputError, match=fault):
            save(simple, path)
    assert notes.read_text() == "mine"


@pytest.mark.parametrize("key", ["value/0.0", "x/0", ".zmetadata", ".zattrs", "hjb-manifest/.zattrs"])
@pytest.mark.parametrize("harm", ["remove", "truncate", "flip"])
def test_damage_is_named_and_can_be_saved_over(simple, stored, key, harm):
    content = (stored / key).read_bytes()
    (stored / key).unlink()
    if harm != "remove":
        (stored / key).write_bytes(content[:-3] + (b"\x01\x02\x03" if harm == "flip" else b""))
    with pytest.raises(InputError, match="damaged"):
        open(stored).load()
    check_target(stored)


def test_a_chunk_lost_after_opening_is_not_read_as_zeros(stored):
    opened = open(stored)
    shutil.rmtree(stored / "value")
    with pytest.raises(InputError, match="is missing"):
        lookup(opened, mode="on", x=1)


def test_every_way_of_reading_is_checked(stored):
    store, prototype = CheckedStore(stored, Manifest.read(stored)), default_buffer_prototype()
    key, content = "value/0.0", (stored / "value/0.0").read_bytes()
    parts = [(key, part) for part in (RangeByteRequest(1, 4), OffsetByteRequest(3), SuffixByteRequest(2))]
    read = asyncio.run(store.get_partial_values(prototype, parts))
    assert [part.to_bytes() for part in read] == [content[1:4], content[3:], content[-2:]]

    (stored / key).write_bytes(content[:-1] + b"?")
    for reading in (
        store.get(key, prototype),
        store.get_partial_values(prototype, parts),
        store.getsize(key),
    ):
        with pytest.raises(InputError, match="checksum"):
            asyncio.run(reading)


@pytest.mark.skipif(not hasattr(zarr.core.codec_pipeline, "FusedCodecPipeline"), reason="needs a newer zarr")
def test_the_pipeline_that_reads_without_asyncio_is_checked_too(simple, stored, tmp_path):
    save(doubled(simple), tmp_path / "other.zarr")
    with zarr.config.set({"codec_pipeline.path": "zarr.core.codec_pipeline.FusedCodecPipeline"}):
        xr.testing.assert_identical(open(stored), simple)
        shutil.copy(tmp_path / "other.zarr/value/0.0", stored / "value/0.0")
        with pytest.raises(InputError, match="checksum"):
            open(stored).load()


@pytest.mark.skipif(os.name == "nt", reason="reads POSIX permissions")
@pytest.mark.parametrize(("writing", "make"), [(atomic, "touch"), (atomic_folder, "mkdir")])
def test_new_output_has_normal_permissions_and_private_output_stays_private(writing, make, tmp_path):
    def mode(path):
        return stat.S_IMODE(path.stat().st_mode)

    getattr(tmp_path / "normal", make)()
    (tmp_path / "normal folder").mkdir()
    with writing(tmp_path / "out") as draft:
        draft.touch()
        # On Windows a file keeps the permissions of the folder that it was made in.
        assert mode(draft.parent) == mode(tmp_path / "normal folder")
    assert mode(tmp_path / "out") == mode(tmp_path / "normal")

    (tmp_path / "out").chmod(0o700)
    with writing(tmp_path / "out") as draft:
        draft.touch()
        assert mode(draft.parent) == 0o700
    assert mode(tmp_path / "out") == 0o700


def test_absent_foreign_and_newer_stores(stored, tmp_path):
    zarr.open_group(tmp_path / "other.zarr", mode="w").create_array("a", shape=(1,), dtype="i4")
    attributes = json.loads((stored / ".zattrs").read_text())
    (stored / ".zattrs").write_text(json.dumps(attributes | {"format_version": 2}))
    for path, fault in [
        (tmp_path / "absent", "no such result"),
        (tmp_path / "other.zarr", "not an hjb result"),
        (stored / ".zattrs", "not an hjb result"),
        (stored, "newer format 2"),
    ]:
        with pytest.raises(InputError, match=fault):
            open(path)
