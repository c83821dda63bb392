"""Scheduled updates on one machine."""

import asyncio
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import httpx
import psutil
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments import run_deployment
from prefect.runner import Runner
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.types.entrypoint import EntrypointType
from pydantic import ValidationError

from volspill.errors import InputError, VolspillError
from volspill.flows.api import explained, greet_server
from volspill.flows.notices import study_key
from volspill.flows.runs import backfill, retried, update
from volspill.tasks.study import Study

_START_SECONDS = 180


def serve(study: Study, cron: str, timezone: str, port: int, say: Callable[[str], None], **parameters: Any) -> None:
    """Update the study now and then on a schedule, and offer its backfill on demand, until interrupted."""
    try:
        schedule = CronSchedule(cron=cron, timezone=timezone)
    except ValidationError as error:
        given = f'--timezone "{timezone}"' if error.errors()[0]["loc"] == ("timezone",) else f'--cron "{cron}"'
        raise InputError(f'{given} is not valid. An example: --cron "30 18 * * 1-5" --timezone Europe/Zurich') from None
    retried(greet_server)
    with ExitStack() as stack, explained():
        # Prefect's temporary server runs no scheduler, so a real one is needed.
        api = PREFECT_API_URL.value() or stack.enter_context(local_server(port))
        stack.enter_context(temporary_settings({PREFECT_API_URL: api}))
        runner = Runner(name=f"volspill-{study_key(study)}", limit=1)
        shared: dict[str, Any] = {
            "name": study_key(study),
            "parameters": {"study": str(study.path), **parameters},
            "entrypoint_type": EntrypointType.MODULE_PATH,
        }
        runner.add_flow(backfill, **shared)
        deployment = runner.add_flow(update, schedules=[schedule], **shared)
        run_deployment(deployment, timeout=0)  # type: ignore[arg-type]
        say(
            f'Updating now, and at "{cron}" in {timezone}. Runs are listed at {api.removesuffix("/api")}. Ctrl-C stops.'
        )
        asyncio.run(runner.start())


@contextmanager
def local_server(port: int) -> Iterator[str]:
    """Run a Prefect server on loopback, and give its API's address."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except (OSError, OverflowError):
            raise InputError(f"Port {port} is not free. Give another --port, or set PREFECT_API_URL.") from None
    api = f"http://127.0.0.1:{port}/api"
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    environment = {
        **os.environ,
        **get_current_settings().to_environment_variables(exclude_unset=True),
        "PREFECT_API_URL": api,
    }
    with tempfile.TemporaryFile() as log:
        # In its own session, so that Ctrl-C reaches it only after the schedules have been paused.
        server = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not _answers(api):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise VolspillError(
                        f"The Prefect server did not start: {log.read().decode(errors='replace')[-500:]}"
                    )
                time.sleep(0.5)
            yield api
        finally:
            _stop(server.pid)


def _answers(api: str) -> bool:
    try:
        return httpx.get(f"{api}/health", trust_env=False).is_success
    except httpx.HTTPError:
        return False


def _stop(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
        family[0].terminate()
        for process in psutil.wait_procs(family, timeout=10)[1]:
            process.kill()
