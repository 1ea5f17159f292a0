import shutil
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from stata_cf.data.dataset import Dataset
from stata_cf.data.files import downloads, transfer
from stata_cf.data.files.dta import write_dta
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.frontends import cli


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server with good and bad copies of a.dta."""
    files = {"/page/a.dta": b"<html>Sign in</html>", "/table.csv": b"x\n7\n"}
    files["/donn%C3%A9es%20d'%C3%A9t%C3%A9.csv"] = files["/export"] = b"x\n8\n"
    files["/export.csv"] = files["/partial.csv"] = files["/table.csv"]
    files["/set.do"] = b"scalar s = `1'\nscalar list s\n"
    for number in (1, 2):
        write_dta(Dataset.of([Variable.of("x", np.array([number]))]), tmp_path / "made.dta")
        files[f"/r{number}/a.dta"] = files["/cut/a.dta"] = (tmp_path / "made.dta").read_bytes()
    finished = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path.startswith("/silent"):
                finished.wait()
            elif self.path == "/chunked.csv":
                self.wfile.write(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n")
                self.wfile.write(b"4\r\nx\n7\n\r\n")
            elif self.path not in files:
                self.send_error(404)
            else:
                self.send_response(206 if "partial" in self.path else 200)
                self.send_header("Content-Type", "text/html")
                self.send_header("Content-Length", len(files[self.path]))
                self.end_headers()
                self.wfile.write(files[self.path][: 99 if "cut" in self.path else None])

        def log_message(self, *_):
            pass

    monkeypatch.delenv("STATA_CF_OFFLINE")
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("STATA_CF_CACHE", str(tmp_path / "cache"))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        finished.set()
        server.shutdown()


@pytest.fixture
def site(server):
    return f"http://127.0.0.1:{server.server_port}"


def test_the_cache_serves_offline_and_tells_folders_apart(site, monkeypatch):
    for offline in ("0", "1"):
        monkeypatch.setenv("STATA_CF_OFFLINE", offline)
        for number in (1, 2):
            assert downloads.read_published(f"{site}/r{number}/a.dta")["x"].values() == [number]
    with pytest.raises(StataError, match="STATA_CF_DATA"):
        downloads.read_published(f"{site}/r3/a.dta")


@pytest.mark.parametrize("folder, code", [("cut", 677), ("page", 610), ("no", 601), ("silent", 2)])
def test_a_failed_download_is_not_cached(site, tmp_path, monkeypatch, folder, code):
    if folder == "silent":
        monkeypatch.setattr(transfer, "TIMEOUT_SECONDS", 0.1)
    with pytest.raises(StataError) as caught:
        downloads.read_published(f"{site}/{folder}/a.dta")
    assert caught.value.code == code
    assert not (tmp_path / "cache").exists()


def test_other_sites_are_read_afresh(site, stata, tmp_path):
    stata.run(f"webuse set {site}/r2\nwebuse a")
    assert stata.value("x") == 2
    stata.run(f'import delimited "{site}/table.csv"')
    assert stata.value("x") == 7
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize(
    "name", ["données d'été.csv", "donn%C3%A9es%20d'%C3%A9t%C3%A9.csv", "export"]
)
def test_an_address_is_fetched_as_typed(site, stata, name):
    stata.run(f'import delimited "{site}/{name}"')
    assert stata.value("x") == 8


def test_a_suffix_is_tried_only_when_the_address_fails(site, stata):
    assert stata.run(f"import delimited {site}/table\ndisplay x").endswith("7\n")
    assert stata.run(f"use {site}/r2/a, clear\ndisplay x") == "2\n"
    stata.fails(f"use {site}/r3/a", 601, "r3/a not found")


@pytest.mark.parametrize(
    "text, code, mentioning",
    [
        ("import delimited {}/page/a.dta", 610, "web page"),
        ("do {}/page/a.dta", 610, "web page"),
        ("copy {}/page/a.dta b.dta", 610, "web page"),
        ("copy {}/page/a.dta .", 610, "web page"),
        ("import delimited {}/partial.csv", 672, "206"),
        ("import delimited {}/chunked.csv", 677, "before the end"),
        ("copy {}/cut/a.dta b.dta", 677, "before the end"),
        ("confirm file {}/absent.csv", 601, "not found"),
        ("copy a.dta {}/a.dta", 633, "may not write"),
        ("file open out using {}/a.txt, write", 633, "may not write"),
    ],
)
def test_what_is_not_the_file_is_refused(site, stata, tmp_path, text, code, mentioning):
    stata.fails(text.format(site), code, mentioning)
    assert [file.name for file in tmp_path.iterdir()] == ["made.dta"]


def test_every_reader_takes_an_address(site, stata, tmp_path):
    assert stata.run(f"do {site}/set.do 5\ndisplay s").endswith("end of do-file\n5\n")
    assert stata.run(f"run {site}/set 6\ndisplay s") == "6\n"
    assert stata.run(f"local 1 7\nquietly include {site}/set.do\ndisplay s") == "7\n"
    assert stata.run(f"type {site}/table.csv") == "x\n7\n"
    stata.run(f"confirm file {site}/table.csv\nfile open f using {site}/table.csv, read")
    assert stata.run("file read f line\ndisplay `\"`line'\"'") == "x\n"
    stata.run(f"copy {site}/r1/a.dta .\ncopy {site}/page/a.dta page.html")
    assert (tmp_path / "page.html").read_text() == "<html>Sign in</html>"
    stata.run(f"use a\nappend using {site}/r2/a.dta")
    assert stata.column("x").tolist() == [1, 2]
    stata.run(f"infile str1 s using {site}/table.csv, clear")
    assert stata.column("s").tolist() == ["x", "7"]


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_https_trusts_the_authorities_of_certifi_and_no_stranger(
    server, stata, tmp_path, monkeypatch
):
    import certifi

    pem = tmp_path / "loopback.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    request += " -subj /CN=loopback -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out"
    subprocess.run([*request.split(), pem], cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem, tmp_path / "key.pem")
    server.socket = context.wrap_socket(server.socket, server_side=True)
    text = f"import delimited https://127.0.0.1:{server.server_port}/table.csv"
    stata.fails(text, 677, "certificate")
    monkeypatch.setattr(certifi, "where", lambda: str(pem))
    stata.run(text)
    assert stata.value("x") == 7


def test_fileexists_and_the_command_line_take_an_address(site, stata, capsys):
    assert stata.run(f'display fileexists("{site}/set.do"), fileexists("{site}/no.do")') == "1 0\n"
    stata.run(f"confirm file {site}/set.do")
    assert cli.main([f"{site}/set.do", "41"]) == 0
    assert "s =         41" in capsys.readouterr().out


def test_a_download_stops_once_past_its_limit(site, monkeypatch):
    monkeypatch.setattr(transfer, "_CHUNK_BYTES", 10)
    with downloads.downloaded(f"{site}/r1/a.dta", limit=25) as path:
        assert path.stat().st_size == 30
