"""One request for a published file, through its redirects, with its secrets kept from other hosts and from logs."""

import base64
import hashlib
import ipaddress
import logging
import re
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from http.cookiejar import CookieJar
from urllib.parse import quote, unquote

import httpx

from volspill.errors import InputError
from volspill.ingest.credentials import expand, refuse_written_secrets, secrets_of
from volspill.version import __version__

MOST_REDIRECTS = 10
_HEADER = re.compile(r"([A-Za-z][\w-]*)\s*:\s*([ -~]+)", re.ASCII)
_NO_SECRET = "If that is no secret, write it out in the address."

# httpx logs each address, and httpcore each answer's headers, in which a redirect may repeat a secret.
_is_requesting = ContextVar("volspill_requesting", default=False)
for _logger in ("httpx", *(f"httpcore.{part}" for part in ("connection", "http11", "http2", "proxy", "socks"))):
    logging.getLogger(_logger).addFilter(lambda record: not _is_requesting.get())


class WebRequest:
    """`address` is as a study writes it: a URL, then any headers, each after " | ". Messages give only that."""

    def __init__(self, address: str) -> None:
        refuse_written_secrets(address)
        self.address, self._secrets = address, secrets_of(address)
        url, *headers = (part.strip() for part in address.split(" | "))
        try:
            self._url = httpx.URL(expand(url, self._secrets, partial(quote, safe="")))
            is_valid = bool(self._url.host) and (self._url.port or 0) < 1 << 16
        except (httpx.InvalidURL, UnicodeError):
            is_valid = False
        if not is_valid or "${" in re.split("[/?#]", url.partition("://")[2])[0].rpartition("@")[2]:
            raise InputError(f"{address} is not a valid address. Write its host out, as in https://host/file.csv.")
        if self._secrets and self._url.scheme == "http" and not is_loopback(self._url.host):
            raise InputError(f"{address} would send a secret unencrypted. Use https://. {_NO_SECRET}")
        self._headers: dict[str, str] = {}
        for header in headers:
            if not (match := _HEADER.fullmatch(expand(header, self._secrets))):
                raise InputError(f'{address} has a malformed header. Write it as " | Name: value", in ASCII.')
            self._headers[match[1].lower()] = match[2]
        if self._url.userinfo:
            login = base64.b64encode(f"{self._url.username}:{self._url.password}".encode()).decode()
            self._headers.setdefault("authorization", f"Basic {login}")
            self._url = self._url.copy_with(userinfo=b"")

    @contextmanager
    def answer(
        self, timeout: float, conditions: Callable[[str], dict[str, str]]
    ) -> Iterator[tuple[httpx.Response, str]]:
        """The last answer, with its body unread, and a hash of the request that got it.

        `conditions` gives the further headers for a request with such a hash.
        """
        url, cookies, token = self._url, CookieJar(), _is_requesting.set(True)
        try:
            for _ in range(MOST_REDIRECTS + 1):
                own = self._headers if self._is_own(url) else {}
                asked = hashlib.sha256(repr((str(url), own)).encode()).hexdigest()
                headers = {"user-agent": f"volspill/{__version__}", "accept-encoding": "gzip"} | own | conditions(asked)
                with self._client(url, timeout, cookies) as client, client.stream("GET", url, headers=headers) as reply:
                    if reply.next_request is None:
                        yield reply, asked
                        return
                    url = self._redirected(url, reply.next_request.url)
        except httpx.ConnectError as error:
            if _is_caused_by(error, ssl.SSLCertVerificationError):
                raise InputError(
                    f"The server of {self.address} has a certificate that is not trusted. Check the address, or set "
                    "the environment variable SSL_CERT_FILE to a file with your organisation's certificates."
                ) from None
            raise
        except httpx.InvalidURL:
            raise InputError(f"{self.address} redirects to something that is no address. Check it.") from None
        finally:
            _is_requesting.reset(token)
        raise InputError(
            f"{self.address} redirects more than {MOST_REDIRECTS} times, as a site that wants a login may. Give the "
            "address of the file itself."
        )

    def refuse_echo(self, start: bytes) -> None:
        """A reader would quote such an answer in its message. Short values also turn up in data by chance."""
        if name := self._secret_in(start.decode(errors="replace"), shortest=8):
            raise InputError(
                f"The answer from {self.address} repeats the value of {name}, as a refusal of a key does. Check that "
                f"variable. {_NO_SECRET}"
            )

    def _client(self, url: httpx.URL, timeout: float, cookies: CookieJar) -> httpx.Client:
        """A client that is given its transport ignores the environment's proxies. Plain http loads no certificates."""
        direct = httpx.HTTPTransport(verify=url.scheme == "https") if is_loopback(url.host) else None
        try:
            return httpx.Client(transport=direct, timeout=timeout, cookies=cookies)
        except (ImportError, ValueError, httpx.InvalidURL):
            raise InputError(
                f"{self.address} cannot be fetched through the proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY. Give an "
                "http:// proxy there, or for SOCKS, pip install socksio."
            ) from None

    def _is_own(self, url: httpx.URL) -> bool:
        return (url.host, url.port) == (self._url.host, self._url.port)

    def _redirected(self, old: httpx.URL, new: httpx.URL) -> httpx.URL:
        if new.scheme not in ("https", old.scheme):
            raise InputError(f"{self.address} redirects to an address that is not https. Give the file's own address.")
        if not self._is_own(new) and (name := self._secret_in(str(new), shortest=1)):
            raise InputError(
                f"{self.address} redirects to another host, with the value of {name} in the new address. If you trust "
                f"that host, give its address in the study. {_NO_SECRET}"
            )
        return new

    def _secret_in(self, text: str, shortest: int) -> str | None:
        forms = (text, unquote(text), unquote(unquote(text)))  # a login page's "?next=" is encoded twice
        found = (name for name, value in self._secrets.items() if any(value in form for form in forms))
        return next((name for name in found if len(self._secrets[name]) >= shortest), None)


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _is_caused_by(error: BaseException | None, kind: type[Exception]) -> bool:
    return error is not None and (isinstance(error, kind) or _is_caused_by(error.__cause__ or error.__context__, kind))
