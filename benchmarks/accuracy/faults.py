"""The recorded fault run. Give an empty folder on a file system of a few megabytes to test a really full disk."""

import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import volspill as vs
from tests import faults
from tests.studies import update


def fill_disk(folder):
    """Leave a little more room each time, so that the disk fills at every stage of a run."""
    revision, outcomes = faults.Revision(folder), Counter()
    for room in range(0, 1 << 20, 24 << 10):
        revision.reset()
        (folder / "ballast").write_bytes(bytes(shutil.disk_usage(folder).free - room))
        try:
            update(revision.study)
        except vs.StoreError as error:
            assert "No space left" in str(error)
        (folder / "ballast").unlink()
        outcomes[revision.assert_whole()] += 1
        revision.assert_recovers()
        if outcomes["new"]:
            return outcomes


def main():
    if len(sys.argv) > 1:
        print("Full disk:", dict(fill_disk(Path(sys.argv[1]))))
    with tempfile.TemporaryDirectory() as folder:
        revision = faults.Revision(Path(folder))
        print("Driver killed:", dict(faults.kill_drivers(revision, 100, seed=1)), flush=True)
        print("Driver killed, with a cluster:", dict(faults.kill_drivers(revision, 6, seed=2, workers=2)), flush=True)
        print("Workers killed:", sum(faults.kill_worker(revision) for _ in range(3)))
        for _ in range(10):
            faults.race_writers(revision)
        print("Two writers at once: 10 races, each leaving one new version")


if __name__ == "__main__":
    main()
