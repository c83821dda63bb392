"""Input files at fsspec's addresses, such as gs://, az:// and sftp://, where their package is installed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from volspill.errors import InputError, UnreachableError
from volspill.ingest.credentials import expand, refuse_written_secrets, secrets_of

# What the services call the entry that changes with a file, the surest first.
_VERSIONS = ("etag", "ETag", "generation", "mtime", "last_modified", "LastModified", "modify", "updated", "created")
_DENIED = re.compile("Permission|Authenticat|Credential|Forbidden|error_perm")  # each package has its own errors


def list_files(address: str) -> dict[str, tuple[int, str]]:
    """The size and version of a file, or of each file below a folder, by address.

    fsspec's own `find` takes a folder that it fails to list for an empty one.
    """
    with other_file_system(address) as files:
        top = files._strip_protocol(address).rstrip("/")
        try:
            waiting = [files.info(top or "/")]
        except FileNotFoundError:
            return {}
        found = {}
        while waiting:
            entry = waiting.pop()
            name = entry["name"].rstrip("/")
            if entry["type"] == "link" and (target := files.info(name))["type"] == "file":
                entry = target
            if entry["type"] == "directory":
                waiting += [inner for inner in files.ls(name or "/", detail=True) if inner["name"].rstrip("/") != name]
            elif entry["type"] == "file":
                version = next((str(entry[key]) for key in _VERSIONS if entry.get(key)), "")
                found[address + name.removeprefix(top)] = entry["size"], version
        return found


@contextmanager
def other_file_system(address: str) -> Iterator[Any]:
    """Whatever goes wrong on the way becomes one message. It quotes no error, since that may hold a password."""
    refuse_written_secrets(address)
    kind, secrets = _file_system_class(address.partition("://")[0]), secrets_of(address)
    if "${" in re.sub("://[^/]*@", "", address):
        raise InputError(f"{address} may have a variable only as its user or password. Write the rest out.")
    files = None
    try:
        options = kind._get_kwargs_from_urls(address)
        options = {key: expand(value, secrets) if isinstance(value, str) else value for key, value in options.items()}
        files = kind(**options, use_listings_cache=False, skip_instance_cache=True)
        yield files
    except Exception as error:
        cause = type(error).__name__
        if _DENIED.search(cause):
            raise InputError(f"Access to {address} was denied. Check the credentials in the environment.") from None
        if files is None and isinstance(error, TypeError | ValueError):
            raise InputError(
                f"{address} cannot be opened ({cause}). Check it, and the account that its package takes from the "
                "environment."
            ) from None
        raise UnreachableError(f"{address} cannot be read ({cause}). Run again when the service is back.") from None


def _file_system_class(scheme: str) -> Any:
    import fsspec

    try:
        return fsspec.get_filesystem_class(scheme)
    except ImportError as error:
        package = getattr(error.__cause__, "name", None)
        remedy = f"pip install {package.partition('.')[0]}" if package else str(error).rstrip(".")
        raise InputError(f"Reading {scheme}:// addresses needs a package that is not installed: {remedy}.") from None
    except ValueError:
        raise InputError(
            f"{scheme}:// addresses cannot be used. Give a path, or an address such as https://, s3://, gs:// or sftp://."
        ) from None
