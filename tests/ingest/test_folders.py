import errno
import os

import pytest

import volspill as vs
from volspill.ingest.sources import find_sources


def names(pattern, root):
    return [source.name for source in find_sources(pattern, root)]


@pytest.fixture
def tree(tmp_path):
    for name in (
        "in/a",
        "in/2024/b",
        "in/.snapshot/a",
        "in/2024/_temporary/b",
        "in/up.tmp/c",
        "in/#recycle/d",
        "far/e",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}.csv").write_text("x")
    (tmp_path / "in/linked").symlink_to("../far")
    (tmp_path / "in/0-latest").symlink_to("2024")
    (tmp_path / "in/2024/up").symlink_to("../..")
    return tmp_path


@pytest.mark.parametrize("pattern", ["in", "in/**/*.csv", "in/**", "i?"])
def test_hidden_and_temporary_folders_are_skipped_and_links_are_followed_once(tree, pattern):
    assert names(pattern, tree) == ["in/2024/b.csv", "in/a.csv", "in/linked/e.csv"]


def test_a_folder_that_is_spelt_out_is_read(tree):
    assert names("in/.snapshot", tree) == names("in/.snap*/*.csv", tree) == ["in/.snapshot/a.csv"]
    assert names(f"{tree}/in/*.tmp/c.csv", tree) == ["in/up.tmp/c.csv"]


@pytest.mark.parametrize("pattern", ["in", "in/*/*.csv"])
def test_an_unreadable_folder_is_named(tree, monkeypatch, pattern):
    scandir = os.scandir

    def refusing(path):  # the tests may run as root, whom no permission stops
        if os.path.realpath(path).endswith("far"):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    with pytest.raises(vs.InputError, match="in/linked cannot be read: Permission denied"):
        names(pattern, tree)


def test_a_link_that_leads_nowhere_is_named(tree):
    (tree / "in/2019").symlink_to("../unmounted")
    with pytest.warns(vs.DataWarning, match="in/2019 is a link that leads nowhere"):
        assert len(names("in", tree)) == 3


def test_on_s3_folder_markers_and_hidden_folders_are_skipped(s3):
    for key in ("t/", "t/US/", "t/US/a.csv", "t/US/.snapshot/a.csv", "t/DE/a.csv", "t/odd.csv/", "t.csv"):
        s3.call_s3("put_object", Bucket="bucket", Key=key, Body=b"" if key.endswith("/") else b"x")
    for pattern in ("t", "t/", "t/*/a.csv", "t/**/*.csv"):
        assert names(f"s3://bucket/{pattern}", None) == ["s3://bucket/t/DE/a.csv", "s3://bucket/t/US/a.csv"]
    assert names("s3://bucket/t.csv", None) == names("s3://bucket/*.csv", None) == ["s3://bucket/t.csv"]
