"""Random numbers that depend on a seed and on what is being computed, never on where or in which chunk."""

import hashlib

import numpy as np


def random_stream(seed: int, *identity: object) -> np.random.Generator:
    """The generator for one piece of work, such as `random_stream(0, "arfimax", market, date)`."""
    parts = [np.datetime_as_string(p, "D") if isinstance(p, np.datetime64) else str(p) for p in identity]
    digest = hashlib.sha256("\0".join([str(seed), *parts]).encode()).digest()
    return np.random.default_rng(np.frombuffer(digest, "<u4"))
