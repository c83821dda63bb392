"""Secrets in addresses. A study writes ${NAME}, and only a request ever holds that environment variable's value."""

import os
import re
from collections.abc import Callable

from volspill.errors import InputError

VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")
_PASSWORD = re.compile(r"://[^/?#:@|\[]*:(?!\d+[/?#])([^@|\s]*)@")
# A parameter or a header whose name says that it is a secret, and its value.
_SECRET = r"([\w.-]*(?:key|token|secret|passw(?:or)?d|signature|credentials?|authorization|cookie)|sig|auth|pwd|pass)"
_NAMED = (re.compile(rf"[?&;]{_SECRET}=([^&|]+)", re.I), re.compile(rf"\|\s*{_SECRET}\s*:([^|]+)", re.I))


def refuse_written_secrets(address: str) -> None:
    """An address is recorded in the store and shown in messages. So this refusal does not repeat it."""
    found = [("password", value) for value in _PASSWORD.findall(address) if value]
    for name, value in found + [pair for pattern in _NAMED for pair in pattern.findall(address)]:
        if not VARIABLE.search(value):
            raise InputError(
                f'An address must not hold credentials, and one has its "{name}" written out. Put the value in an '
                "environment variable, such as VENDOR_KEY, and write ${VENDOR_KEY} in its place."
            )


def secrets_of(address: str) -> dict[str, str]:
    """The value of each variable that an address names."""
    if "${" in VARIABLE.sub("", address):
        raise InputError(f"{address} has a malformed variable. Write it as ${{NAME}}, with letters, digits and _.")
    values = {name: os.environ.get(name, "").strip() for name in VARIABLE.findall(address)}
    if unset := [name for name, value in values.items() if not value]:
        raise InputError(f"{address} needs the environment variable {unset[0]}. Set it wherever the study runs.")
    return values


def expand(text: str, secrets: dict[str, str], encode: Callable[[str], str] = str) -> str:
    return VARIABLE.sub(lambda match: encode(secrets[match[1]]), text)
