"""Writing small studies, running them, and comparing stores."""

import shutil
import tempfile
from pathlib import Path

import xarray as xr

import volspill as vs
from volspill.storage import format as store_format
from volspill.tasks import row_work, work
from volspill.tasks.planning import plan_rows
from volspill.tasks.run import RunOptions, open_run

HERE = ["--no-prefect", "--workers", "0"]


def write_long(data, path):
    """Write a Dataset of (date, market) variables as a long CSV file, to full precision."""
    data.to_dataframe().dropna(how="all").reset_index().to_csv(path, index=False)
    return path


def write_study(folder, text):
    path = Path(folder) / "study.toml"
    path.write_text(text)
    return path


def update(study, **options):
    """Run in this process, without Prefect or a cluster."""
    return vs.run_study(study, **{"workers": 0, **options})


def use_small_chunks(set_attribute=setattr):
    set_attribute(plan_rows, "CHUNK_BYTES", 12_000)
    set_attribute(store_format, "MOST_CHUNK_ROWS", 32)
    set_attribute(row_work, "DIRECT_BYTES", 0)
    set_attribute(work, "JOURNAL_SECONDS", 0)
    set_attribute(work, "FEW_ROWS", 8)


def stored(study, step):
    return vs.open_store(vs.load_study(study).store)[step].to_dataset().load()


def assert_same_store(first, second, tolerance=1e-9):
    first, second = vs.open_store(first), vs.open_store(second)
    assert list(first.children) == list(second.children)
    for name in first.children:
        one, other = first[name].to_dataset().load(), second[name].to_dataset().load()
        xr.testing.assert_allclose(one, other, rtol=0, atol=tolerance)
        assert one.attrs == other.attrs
        for key in one.variables:
            assert one[key].attrs == other[key].attrs


def assert_equals_fresh_backfill(study):
    """The invariant: the study's store equals a backfill of the same inputs into an empty one."""
    loaded = vs.load_study(study)
    fresh = tempfile.mkdtemp()
    try:
        with open_run(loaded, RunOptions(action="backfill", workers=0), store=fresh) as run:
            for name in loaded.steps:
                run.step(name)
            run.commit()
        assert_same_store(loaded.store, fresh)
    finally:
        shutil.rmtree(fresh)


def snapshot(folder):
    """Every file under a folder with its content, to show that nothing was written."""
    paths = sorted(Path(folder).rglob("*"))
    return {path: path.readlink() if path.is_symlink() else path.is_file() and path.read_bytes() for path in paths}
