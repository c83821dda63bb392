"""Starting commands and servers on loopback, and making sure that they end."""

import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress

import psutil

SECRET = "not-a-real-secret-0123456789"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.25)
    return value


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Processes:
    """Marks each process that it starts, so that it can find the descendants that outlive it."""

    def __init__(self, folder):
        self.folder, self.mark, self.started = folder, uuid.uuid4().hex, []
        self.environment = {"VOLSPILL_TEST_MARK": self.mark, "PREFECT_HOME": str(folder / "prefect")}

    def start(self, module, *arguments, **environment):
        log = self.folder / f"{len(self.started)}-{module}"
        with log.with_suffix(".out").open("w") as out, log.with_suffix(".err").open("w") as err:
            process = subprocess.Popen(
                [sys.executable, "-m", module, *map(str, arguments)],
                env={**os.environ, **self.environment, **environment},
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
            )
        process.out, process.err = log.with_suffix(".out").read_text, log.with_suffix(".err").read_text
        self.started.append(process)
        return process

    def run(self, module, *arguments, code=0, **environment):
        process = self.start(module, *arguments, **environment)
        assert process.wait(600) == code, process.out() + process.err()
        return process

    def alive(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("VOLSPILL_TEST_MARK") == self.mark:
                    found.append(process)
        return found

    def assert_none_left(self):
        wait_until(lambda: not self.alive(), "every process to end", 20)


@contextmanager
def processes(folder):
    group = Processes(folder)
    try:
        yield group
    finally:
        for process in group.alive():
            with suppress(psutil.Error):
                process.kill()
        for process in group.started:
            process.wait()
