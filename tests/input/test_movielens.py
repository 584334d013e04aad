"""The MovieLens loader, on a made-up archive of the official form, served from this process."""

import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

import pymmgn
from pymmgn.io import datasets

RNG = np.random.default_rng(0)
CELLS = RNG.choice(6040 * 3952, 500, replace=False)
FRAME = pd.DataFrame(
    {"user": CELLS // 3952 + 1, "movie": CELLS % 3952 + 1, "rating": RNG.integers(1, 6, 500)}
)
with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
    archive.writestr(
        "ml-1m/ratings.dat", "".join(f"{u}::{m}::{r}::9\n" for u, m, r in FRAME.values)
    )
ARCHIVE = buffer.getvalue()


@pytest.fixture
def server(tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            self.send_response(self.server.status)
            self.end_headers()
            self.wfile.write(self.server.body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.body = 0, 200, ARCHIVE
        monkeypatch.setattr(datasets, "URL", f"http://127.0.0.1:{server.server_port}/ml-1m.zip")
        monkeypatch.setattr(datasets, "ARCHIVE_BYTES", len(ARCHIVE))
        monkeypatch.setattr(datasets, "ARCHIVE_MD5", hashlib.md5(ARCHIVE).hexdigest())
        monkeypatch.setattr(datasets, "RATINGS", len(FRAME))
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("PYMMGN_DATA", raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_it_downloads_once_and_mends_a_damaged_cache(server, tmp_path):
    data = pymmgn.load_movielens_1m()
    np.testing.assert_array_equal(
        data.pairs().assign(rating=data.values), FRAME.sort_values(["movie", "user"])
    )
    pymmgn.load_movielens_1m(download=False)
    assert server.requests == 1
    (tmp_path / "pymmgn" / "ml-1m.zip").write_bytes(ARCHIVE[:-1])
    assert len(pymmgn.load_movielens_1m()) == 500
    assert server.requests == 2


def test_a_local_copy_gives_the_same_split_with_no_download(server, tmp_path, monkeypatch):
    downloaded = pymmgn.load_movielens_1m().split(0.1, 3)[1]
    (tmp_path / "ml-1m").mkdir()
    by_user = FRAME.sort_values(["user", "movie"])
    by_user.to_csv(tmp_path / "ml-1m" / "ratings.csv.xz", index=False)
    (tmp_path / "pymmgn" / "ml-1m.zip").unlink()
    monkeypatch.setenv("PYMMGN_DATA", str(tmp_path))
    local = pymmgn.load_movielens_1m().split(0.1, 3)[1]
    assert server.requests == 1
    expected = by_user.iloc[np.random.default_rng(3).permutation(500)[:50]]
    for test in (downloaded, local):
        np.testing.assert_array_equal(
            test.pairs().assign(rating=test.values), expected.sort_values(["movie", "user"])
        )


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [(404, b"", "404"), (200, ARCHIVE[:99], "checksum"), (200, ARCHIVE[::-1], "checksum")],
    ids=["absent", "cut off", "altered"],
)
def test_a_bad_download_is_refused_and_not_kept(server, tmp_path, status, body, message):
    server.status, server.body = status, body
    with pytest.raises(pymmgn.PymmgnError, match=f"{message}.*PYMMGN_DATA"):
        pymmgn.load_movielens_1m()
    assert not list(tmp_path.iterdir())


def test_the_real_data_have_their_published_counts(data_path):
    data_path("ml-1m")
    data = pymmgn.load_movielens_1m(download=False)
    counts = [56_174, 107_557, 261_197, 348_971, 226_310]
    assert np.unique(data.values, return_counts=True)[1].tolist() == counts
    assert len(data.split(0.05)[1]) == 50_010
