import os
from pathlib import Path

import pytest

from tests.processes import SECRET, free_port, listens, processes, wait_until
from volspill.cli import main

SHARED = Path(__file__).resolve().parents[2] / "shared"

os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    AWS_EC2_METADATA_DISABLED="true",
    PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",  # seconds on each new server, and unused here
)
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE"):
    os.environ.pop(name, None)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results, which may not be redistributed."""
    if not (SHARED / "data").is_dir():
        if os.environ.get("CI"):
            pytest.fail("CI needs the real data in ../shared")
        pytest.skip("needs the real data in ../shared, which is not part of the repository")
    return SHARED


@pytest.fixture
def command(capsys):
    """Runs a command in this process, checks its exit code, and gives what it printed."""

    def run(*arguments, code=0):
        assert main(list(map(str, arguments))) == code
        return capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    """A local mock of S3 with one bucket."""
    import s3fs

    folder, port = tmp_path_factory.mktemp("s3"), free_port()
    variables = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "XDG_CACHE_HOME": str(folder),
    }
    with pytest.MonkeyPatch.context() as patch, processes(folder) as group:
        for name, value in variables.items():
            patch.setenv(name, value)
        patch.delenv("AWS_PROFILE", raising=False)
        group.start("moto.server", "--host", "127.0.0.1", "--port", port)
        wait_until(lambda: listens(port), "the mock of S3")
        files = s3fs.S3FileSystem(endpoint_url=variables["AWS_ENDPOINT_URL"], use_listings_cache=False)
        files.mkdir("bucket")
        yield files
