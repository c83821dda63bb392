"""The recorded fault run. Give an empty folder on a file system of a few megabytes to test a really full disk."""

import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import volspill as vs
from tests import faults
from tests.processes import client_in_process, mock_of_s3


def fill_disk(folder, client):
    """Leave a little more room each time, so that the disk fills at every stage of a run."""
    revision, outcomes = faults.Revision(folder), Counter()
    for room in range(0, 4 << 20, 48 << 10):
        revision.reset()
        (folder / "ballast").write_bytes(bytes(shutil.disk_usage(folder).free - room))
        try:
            with faults.small_chunks():
                vs.run_study(revision.study, client=client)
        except vs.StoreError as error:
            assert "No space left" in str(error)
        (folder / "ballast").unlink()
        outcomes[revision.assert_whole()] += 1
        revision.assert_recovers()
        if outcomes["new"]:
            return outcomes


def main():
    if len(sys.argv) > 1:
        with client_in_process() as client:
            print("Full disk:", dict(fill_disk(Path(sys.argv[1]), client)), flush=True)
    with tempfile.TemporaryDirectory() as folder, mock_of_s3(Path(folder)) as s3:
        for place, files, kills in (("In a folder", None, 40), ("On a mock of S3", s3, 20)):
            (own := Path(folder) / str(kills)).mkdir()
            revision = faults.Revision(own, files)
            print(f"{place}. Driver killed:", dict(faults.kill_drivers(revision, kills, seed=1)), flush=True)
            print("With worker processes:", dict(faults.kill_drivers(revision, 2, seed=2, workers=2)), flush=True)
            print("Workers killed:", sum(faults.kill_worker(revision) for _ in range(2)))
            for _ in range(3):
                faults.race_writers(revision)
            print("Two writers at once: 3 races, each leaving one new version", flush=True)


if __name__ == "__main__":
    main()
