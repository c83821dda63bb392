"""Timing on one core. Import this first: it limits the thread pools before they load."""

import os
import platform
import resource
import sys
import time
from pathlib import Path

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ.setdefault(_name, "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def cpu_seconds(function, repeats=5):
    """The first call's CPU time, which includes compiling or loading kernels, and the best of the next."""
    times = []
    for _ in range(repeats + 1):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return times[0], min(times[1:] or times)


def compare(title, ours, peer, peer_name, target=None, repeats=5, peer_repeats=1, peer_scale=1.0):
    """Print our time beside a peer's. `peer_scale` scales up a peer that was given only part of the work."""
    first, best = cpu_seconds(ours, repeats)
    peers = cpu_seconds(peer, peer_repeats)[1] * peer_scale
    goal = "" if target is None else f" (target {target})"
    print(f"{title}: {best:.4g} s, first call {first:.3g} s; {peer_name} {peers:.4g} s; {peers / best:.1f} times{goal}")
    return peers / best


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def describe_machine():
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
