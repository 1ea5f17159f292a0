import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from stata_cf.data.dataset import Dataset
from stata_cf.data.files import downloads, transfer
from stata_cf.data.files.dta import write_dta
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The address of a loopback server with good and bad copies of a.dta."""
    files = {"/page/a.dta": b"<html>Sign in</html>", "/table.csv": b"x\n7\n"}
    for number in (1, 2):
        write_dta(Dataset.of([Variable.of("x", np.array([number]))]), tmp_path / "made.dta")
        files[f"/r{number}/a.dta"] = files["/cut/a.dta"] = (tmp_path / "made.dta").read_bytes()
    finished = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path.startswith("/silent"):
                finished.wait()
            elif self.path not in files:
                self.send_error(404)
            else:
                self.send_response(200)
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
        yield f"http://127.0.0.1:{server.server_port}"
        finished.set()
        server.shutdown()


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
