"""Inputs by address. Every server is on loopback, and the only other file system is in memory."""

import base64
import datetime
import gzip
import ipaddress
import logging
import os
import shutil
import ssl
import sys
import time
import traceback
from pathlib import Path
from urllib.parse import quote

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import volspill as vs
from tests.processes import SECRET, free_port
from tests.publisher import LOGIN_PAGE, answer, cut_off, isolate, publishing
from tests.studies import HERE, snapshot, stored, update, write_study
from volspill.errors import UnreachableError
from volspill.ingest.sources import find_sources, is_reachable, local_path
from volspill.ingest.web_request import WebRequest

FILE = b"date,US\n" + b"".join(b"2024-01-%02d,%d.5\n" % (day, day) for day in range(1, 21))
LONGER = FILE + b"2024-01-21,21.5\n"
MONDAY, LATER = "Mon, 22 Jan 2024 10:00:00 GMT", "Mon, 22 Jan 2024 10:00:20 GMT"


@pytest.fixture(autouse=True)
def pauses(monkeypatch, tmp_path):
    return isolate(monkeypatch, tmp_path)


@pytest.fixture
def server():
    with publishing() as server:
        server.files["/iv.csv"], server.address = FILE, f"{server.url}/iv.csv"
        server.script = server.scripts["/iv.csv"]
        yield server


def content(address):
    (source,) = find_sources(address, required=False)
    with local_path(source) as path:
        return path.read_bytes()


def study_of(folder, address, more=""):
    (folder / "study").mkdir(exist_ok=True)
    return write_study(folder / "study", f'[inputs.implied]\nkind = "daily"\npath = "{address}"\n{more}')


def test_only_a_change_is_downloaded(server):
    assert vs.read_series(server.address).to_numpy()[:, 0].tolist() == [day + 0.5 for day in range(1, 21)]
    first = find_sources(server.address)
    server.files["/iv.csv"] = LONGER
    assert content(server.address) == LONGER and find_sources(server.address)[0].stamp != first[0].stamp
    assert [request.code for request in server.requests] == [200, 304, 200, 304]
    assert Path(first[0].path).read_bytes() == FILE  # a run that is still reading it


@pytest.mark.parametrize(("now", "condition"), [(LATER, MONDAY), (MONDAY, None)])
def test_a_time_of_change_is_used_once_its_second_has_passed(server, now, condition):
    server.script += [answer(200, FILE, last_modified=MONDAY, date=now), answer(304 if condition else 200, FILE)]
    assert content(server.address) == content(server.address) == FILE
    assert server.requests[1].headers["if-modified-since"] == condition


def test_a_condition_is_not_put_to_another_file(server):
    server.script += [answer(302, location="/old.csv"), answer(302, location="/new.csv")]
    server.scripts["/old.csv"].append(answer(200, FILE, last_modified=MONDAY, date=LATER))
    server.files["/new.csv"] = LONGER
    assert [content(server.address), content(server.address)] == [FILE, LONGER]
    assert "if-modified-since" not in server.requests[-1].headers


def test_the_cache_may_be_damaged_absent_or_unwritable_and_does_not_grow(server, tmp_path, monkeypatch):
    (source,) = find_sources(server.address)
    Path(source.path).write_bytes(FILE[:40])
    assert content(server.address) == FILE
    shutil.rmtree(tmp_path / "cache")  # as on a worker of another machine
    assert is_reachable(source) and Path(source.path).read_bytes() == FILE
    server.script += [answer(200, LONGER)] * 2
    assert content(server.address) == LONGER and Path(source.path).exists()
    os.utime(source.path, (0, 0))
    assert content(server.address) == LONGER and not Path(source.path).exists()
    monkeypatch.setenv("XDG_CACHE_HOME", str(study_of(tmp_path, "")))
    assert content(server.address) == FILE


PASSING = {
    "503 Service Unavailable": answer(503),
    "429 Too Many Requests": answer(429),
    "204 No Content": answer(204),
    "empty": answer(200),
    "cut off": cut_off(LONGER),
    "was cut off": answer(200, b"%x\r\n%s\r\n" % (len(FILE), FILE), content_length=None, transfer_encoding="chunked"),
}


@pytest.mark.parametrize("cause", PASSING)
def test_a_passing_fault_is_retried_a_bounded_number_of_times(server, pauses, cause):
    server.script += [PASSING[cause]] * 7
    with pytest.raises(UnreachableError, match=cause):
        content(server.address)
    assert len(server.requests) == 4 and pauses == [1, 2, 4]
    assert content(server.address) == FILE


def test_a_body_of_no_stated_length_must_come_twice(server):
    server.script += [answer(200, body, content_length=None) for body in (FILE, LONGER, LONGER)]
    assert content(server.address) == LONGER


@pytest.mark.parametrize(("header", "seconds"), [("45", 45), (LATER, 20), ("soon", 1), ("-5", 1)])
def test_retry_after_is_honoured(server, pauses, header, seconds):
    server.script += [answer(429, retry_after=header, date=MONDAY)]
    assert content(server.address) == FILE and pauses == [pytest.approx(seconds, abs=1)]


def test_a_long_retry_after_ends_the_run_and_holds_for_its_next_try(server, pauses):
    server.script += [answer(503, retry_after=3600)]
    for _ in range(2):
        with pytest.raises(UnreachableError, match=r"Run again in 3,[56]\d\d s"):
            content(server.address)
    assert len(server.requests) == 1 and not pauses
    pauses.append(3600)
    assert content(server.address) == FILE


def test_silence_a_trickle_and_a_closed_port(server, pauses, monkeypatch):
    def trickle():
        while len(pauses) < 30:
            pauses.append(100)
            yield b"1,2\n"
            time.sleep(0.01)

    server.script += [answer(200, trickle())]
    with pytest.raises(UnreachableError, match="did not arrive within 900 s"):
        content(server.address)
    monkeypatch.setenv("VOLSPILL_FETCH_TIMEOUT", "0.05")
    server.script += [lambda: time.sleep(1) or answer(200, FILE)] * 4
    with pytest.raises(UnreachableError, match="no answer within VOLSPILL_FETCH_TIMEOUT = 0.05 s"):
        content(server.address)
    with pytest.raises(UnreachableError, match="no connection"):
        content(f"http://127.0.0.1:{free_port()}/iv.csv")
    monkeypatch.setenv("VOLSPILL_FETCH_TIMEOUT", "long")
    with pytest.raises(vs.InputError, match="must be a positive number"):
        content(server.address)


@pytest.mark.parametrize("packed", [False, True])
def test_the_size_limit_and_its_remedy(server, monkeypatch, tmp_path, packed):
    body = FILE * 100
    server.script += [answer(200, gzip.compress(body), content_encoding="gzip") if packed else answer(200, body)] * 2
    monkeypatch.setenv("VOLSPILL_FETCH_MAX_MB", "0.01")
    with pytest.raises(vs.InputError, match="larger than 0.01 MB.*VOLSPILL_FETCH_MAX_MB"):
        content(server.address)
    assert not any(snapshot(tmp_path / "cache").values())
    monkeypatch.setenv("VOLSPILL_FETCH_MAX_MB", "1")
    assert content(server.address) == body


REFUSED = {
    "404 Not Found.*publishers move": [answer(404)],
    "403 Forbidden.*key": [answer(403)],
    "206 Partial Content": [answer(206, FILE)],
    "304 Not Modified": [answer(302, location="/other"), answer(304)],
    "sent a web page": [answer(200, LOGIN_PAGE, content_type="text/csv")],
    "a web page": [answer(200, "<HTML lang=en>".encode("utf-16"))],
    "an XML document": [answer(200, b'<?xml version="1.0"?><Error/>')],
    "a JSON message": [answer(200, b'{\n "Note": "Too many calls"}')],
    "more than 10 times": [answer(302, location="/iv.csv")] * 11,
    "not https": [answer(302, location="ftp://127.0.0.1/iv.csv")],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_is_not_retried_and_is_not_a_vanished_file(server, pauses, tmp_path, cause):
    update(study := study_of(tmp_path, server.address))
    before, server.scripts["/other"] = snapshot(study.parent), server.script
    server.script += REFUSED[cause]
    with pytest.raises(vs.InputError, match=cause):
        update(study, allow_removals=True)
    assert not pauses and snapshot(study.parent) == before


def test_data_that_resembles_a_page_is_read(server):
    server.script += [answer(200, b"<DATE>,<CLOSE>\n20240102,13.2\n", content_type="text/html")]
    assert vs.read_series(server.address).item() == 13.2


def test_secrets_reach_their_own_host_and_nothing_else(server, tmp_path, command, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("KEY", f"{SECRET}&/ +")
    sent = f"?api_key={quote(os.environ['KEY'], safe='')}"
    study = study_of(tmp_path, f"{server.url}/a?api_key=${{KEY}} | X-Token: ${{KEY}}", "optional = true")
    with publishing() as other:
        other.files["/iv.csv"] = FILE
        server.scripts[f"/a{sent}"] += [answer(302, location=f"/b{sent}", set_cookie="visit=1")] * 99
        script = server.scripts[f"/b{sent}"]
        said = []
        for cause, reply in {
            "": answer(302, location=f"{other.url}/iv.csv"),
            "another host, with the value of KEY": answer(302, location=f"{other.url}/?next={quote(sent)}"),
            "repeats the value of KEY": answer(200, f"Invalid key,{os.environ['KEY']}\n".encode()),
            "a web page": answer(200, f"<html>{SECRET}".encode()),
            "401": answer(401, SECRET.encode()),
            "503": answer(503, SECRET.encode()),
            "cut off": answer(200, FILE, **{f"bad {SECRET}": "header"}),
        }.items():
            script[:] = [reply] * 9
            said += command("update", study, *HERE, "--json")
            assert cause in said[-2]
            if cause:
                with pytest.raises(vs.VolspillError) as caught:
                    update(study_of(tmp_path / "cache", vs.load_study(study).steps["implied"].path))
                said += traceback.format_exception(caught.value)
    assert stored(study, "implied").sizes["date"] == 20
    assert {request.headers["x-token"] for request in server.requests} == {os.environ["KEY"]}
    assert server.requests[1].headers["cookie"] == "visit=1"
    assert other.requests and SECRET not in str([(request.path, str(request.headers)) for request in other.requests])
    assert SECRET not in "".join(said) + caplog.text + str(snapshot(tmp_path))


def test_a_password_is_sent_as_a_login(server, monkeypatch):
    monkeypatch.setenv("PASSWORD", "p@ss:w/rd")
    with publishing() as other:
        other.files["/iv.csv"] = FILE
        server.script += [answer(307, location=server.address), answer(307, location=f"{other.url}/iv.csv")]
        assert content(server.address.replace("//", "//ann:${PASSWORD}@")) == FILE
    login = f"Basic {base64.b64encode(b'ann:p@ss:w/rd').decode()}"
    assert [request.headers["authorization"] for request in server.requests + other.requests] == [login, login, None]


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (f"http://ann:{SECRET}@HOST/iv.csv", '"password" written out'),
        (f"http://ann:a/{SECRET}@HOST/iv.csv", '"password" written out'),
        (f"http://HOST/iv.csv?id=1&apiKey={SECRET}", '"apiKey" written out'),
        (f"http://HOST/iv.csv | Authorization: Bearer {SECRET}", '"Authorization" written out'),
        (f"memory://ann:{SECRET}@HOST/iv.csv", '"password" written out'),
        ("http://HOST/iv.csv?key=${UNSET}", "needs the environment variable UNSET"),
        ("http://HOST/iv.csv?id=${A-B}", "malformed variable"),
        ("http://HOST/iv.csv | ${KEY}", "malformed header"),
        ("http://127.0.0.1:${KEY}/iv.csv", "not a valid address"),
        ("http:///iv.csv", "not a valid address"),
        ("memory://${KEY}/iv.csv", "only as its user or password"),
        ("htps://HOST/iv.csv", "htps:// addresses cannot be used"),
    ],
)
def test_a_bad_address_is_refused_before_any_request(server, monkeypatch, address, cause):
    monkeypatch.setenv("KEY", SECRET)
    with pytest.raises(vs.InputError, match=cause) as caught:
        vs.read_series(address.replace("HOST", server.url.partition("//")[2]))
    assert SECRET not in str(caught.value) and not server.requests


def test_another_host_gets_no_secret_unencrypted_and_is_reached_through_the_proxy(server, monkeypatch):
    """The server stands in for another host by being taken for one."""
    monkeypatch.setattr("volspill.ingest.web_request.is_loopback", lambda host: False)
    monkeypatch.setenv("KEY", SECRET)
    with pytest.raises(vs.InputError, match="unencrypted"):
        WebRequest(f"{server.address}?key=${{KEY}}")
    with publishing() as proxy:
        proxy.files[server.address] = LONGER
        monkeypatch.setenv("http_proxy", proxy.url)
        assert content(server.address) == LONGER and not server.requests


def certificate(path):
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=loopback")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    host = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day).add_extension(host, False)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(private + draft.sign(key, hashes.SHA256()).public_bytes(pem))
    return path


def test_https_checks_the_certificate_and_is_never_left(server, tmp_path, monkeypatch):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(own := certificate(tmp_path / "own.pem"))
    with publishing(tls) as secure:
        secure.files["/iv.csv"] = LONGER
        with pytest.raises(vs.InputError, match="not trusted.*SSL_CERT_FILE"):
            content(f"{secure.url}/iv.csv")
        monkeypatch.setenv("SSL_CERT_FILE", str(own))
        assert content(f"{secure.url}/iv.csv") == LONGER
        secure.scripts["/iv.csv"].append(answer(302, location=server.address))
        with pytest.raises(vs.InputError, match="not https"):
            content(f"{secure.url}/iv.csv")


@pytest.fixture
def memory(monkeypatch):
    monkeypatch.setattr(MemoryFileSystem, "store", {})
    monkeypatch.setattr(MemoryFileSystem, "pseudo_dirs", [""])
    files = fsspec.filesystem("memory")
    for name in ("iv/2024/a.csv", "iv/b.csv", "iv/tmp/c.csv", "iv/notes.md"):
        files.pipe(name, FILE)
    return files


def test_another_file_system_has_files_globs_and_folders(memory):
    def names(pattern):
        return [source.name.removeprefix("memory://iv/") for source in find_sources(pattern, required=False)]

    assert names("memory://iv") == names("memory://iv/") == names("memory://iv/**/*.csv") == ["2024/a.csv", "b.csv"]
    assert names("memory://iv/*.csv") == names("memory://iv/b.csv") == ["b.csv"] and names("memory://iv/d.csv") == []
    (before,) = find_sources("memory://iv/b.csv")
    memory.pipe("iv/b.csv", changed := FILE.replace(b"20.5", b"20.7"))
    assert find_sources("memory://iv/b.csv")[0].stamp != before.stamp and content("memory://iv/b.csv") == changed


@pytest.mark.parametrize(("error", "code"), [(TimeoutError, 3), (FileNotFoundError, 3), (PermissionError, 2)])
def test_a_folder_that_cannot_be_listed_is_not_taken_for_empty(memory, tmp_path, command, monkeypatch, error, code):
    command("update", study := study_of(tmp_path, "memory://iv"), *HERE)
    listing = MemoryFileSystem.ls

    def failing(self, path, **options):
        if path.endswith("2024"):
            raise error(SECRET)
        return listing(self, path, **options)

    monkeypatch.setattr(MemoryFileSystem, "ls", failing)
    said = command("update", study, *HERE, code=code).err
    assert "memory://iv" in said and SECRET not in said


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "gcsfs", None)
    monkeypatch.setattr(sys.modules["fsspec.registry"], "registry", {})
    with pytest.raises(vs.InputError, match="gs:// addresses needs a package that is not installed: pip install gcsfs"):
        vs.read_series("gs://bucket/iv.csv")


@pytest.mark.parametrize("path", ['"ADDRESS"', '{ US = "ADDRESS" }', '{ US = { path = "ADDRESS" } }'])
def test_a_written_secret_is_refused_even_in_an_optional_step(tmp_path, server, path):
    path = path.replace("ADDRESS", f"{server.address}?api_key={SECRET}")
    study = write_study(tmp_path, f'[inputs.iv]\nkind = "daily"\noptional = true\npath = {path}')
    with pytest.raises(vs.InputError, match="must not hold credentials") as caught:
        update(study)
    assert SECRET not in str(caught.value)
    assert not (tmp_path / "store").exists()
