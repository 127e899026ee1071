"""What Windows decides for a program: the encoding of pipes, media types, ports and locks."""

import os
import re
import socket
import subprocess
import sys
import urllib.request

import pytest

from hydrogeo.output import staged

#: The command on a Polish system, whose registry another program has spoilt.
POLISH = """
import mimetypes, sys
for stream in (sys.stdout, sys.stderr):
    stream.reconfigure(encoding="cp1250")
for ending in (".js", ".css", ".html"):
    mimetypes.add_type("text/plain", ending)
from hydrogeo.__main__ import main
main()
"""


def hydrogeo(*words, **variables):
    environment = os.environ | {"PYTHONIOENCODING": ""} | variables
    command = [sys.executable, "-c", POLISH, *words]
    return subprocess.run(command, capture_output=True, env=environment, timeout=120)


def test_redirected_output_is_utf_8():
    assert "χ²" in hydrogeo("frequency", "--help").stdout.decode()
    assert "α-żółć.yaml" in hydrogeo("check", "α-żółć.yaml").stderr.decode()


def test_an_encoding_that_the_user_chose_is_kept():
    said = hydrogeo("check", "α-żółć.yaml", PYTHONIOENCODING="cp1250").stderr
    assert r"\u03b1-żółć.yaml" in said.decode("cp1250")


@pytest.fixture(scope="module")
def port(demo):
    command = [sys.executable, "-c", POLISH, "serve", "--atlas", demo, "--port=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as server:
        try:
            yield int(re.search(r"http://127\.0\.0\.1:(\d+)/", server.stderr.readline())[1])
        finally:
            server.terminate()


def test_the_web_map_names_its_own_media_types(port):
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    url = f"http://127.0.0.1:{port}/"
    with fetch(url) as page:
        assert page.headers.get_content_type() == "text/html"
        parts = re.findall(r'(?:src|href)="(static/[^"]+)"', page.read().decode())
    found = {
        (part.rpartition(".")[2], fetch(url + part).headers.get_content_type()) for part in parts
    }
    assert found == {("js", "text/javascript"), ("css", "text/css")}


def test_the_web_map_shares_its_port_with_no_other_server(port, demo):
    second = hydrogeo("serve", "--atlas", demo, f"--port={port}")
    assert (second.returncode, b"another --port" in second.stderr) == (2, True)
    with socket.socket() as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with pytest.raises(OSError, match=r"in use|100(13|48)"):
            other.bind(("127.0.0.1", port))


def test_a_folder_is_locked_against_another_process_and_then_left_clean(tmp_path):
    out = tmp_path / "żółty"
    with staged(out, overwrite=False) as staging:
        (staging.new / "a.txt").touch()
        second = hydrogeo("qgis-plugin", "--out", out)
    assert (second.returncode, b"Another run is writing" in second.stderr) == (2, True)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.txt", "żółty"]
