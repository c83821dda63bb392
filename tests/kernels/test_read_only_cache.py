"""A read-only install loads the kernels that were compiled before it was locked."""

import errno
import importlib
import sys
import tempfile
from pathlib import Path

import numba
import pytest

SOURCE = "from volspill.kernels.jit import kernel\n\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Define the kernel anew, as another process would, call it, and say whether it was loaded or compiled."""
    (tmp_path / "install").mkdir()
    (tmp_path / "install/doubling.py").write_text(SOURCE)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.syspath_prepend(tmp_path / "install")

    def call(value):
        sys.modules.pop("doubling", None)
        double = importlib.import_module("doubling").double
        assert double(value) == 2 * value
        return "loaded" if double.stats.cache_hits else "compiled"

    yield call
    sys.modules.pop("doubling", None)


def lock(folder, monkeypatch):
    """Root ignores permissions, so fail the trial write by which numba tests a folder."""
    create = tempfile.TemporaryFile

    def refuse(dir):
        if Path(dir).is_relative_to(folder):
            raise OSError(errno.EROFS, "Read-only file system")
        return create(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)


@pytest.mark.parametrize("cache_dir", [None, "cache"])
def test_kernels_load_when_no_folder_can_be_written(call, tmp_path, monkeypatch, cache_dir):
    if cache_dir:
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / cache_dir))
    assert call(1) == "compiled"
    lock(tmp_path, monkeypatch)
    assert [call(1), call(1.5), call(1.5)] == ["loaded", "compiled", "compiled"]


def test_what_a_read_only_install_lacks_is_kept_in_the_users_cache(call, tmp_path, monkeypatch):
    assert call(1) == "compiled"
    lock(tmp_path / "install", monkeypatch)
    assert [call(1), call(1.5), call(1.5), call(1)] == ["loaded", "compiled", "loaded", "loaded"]
    assert [len(list((tmp_path / name).rglob("*.nbc"))) for name in ("install", "home")] == [1, 1]


def test_a_new_cache_folder_starts_empty(call, tmp_path, monkeypatch):
    assert call(1) == "compiled"
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    assert [call(1), call(1)] == ["compiled", "loaded"]
