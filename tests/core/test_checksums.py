"""The checksums of large inputs, which are taken while the task runs."""

import hashlib
import json
from pathlib import Path

from hydrogeo import provenance


def test_a_file_of_many_reads_has_its_own_checksum(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "_READ_BYTES", 100)
    maxima = Path(__file__).parents[2] / "examples/rzeszow/annual_max.csv"
    cli("frequency", maxima=maxima, model="gumbel", out=tmp_path).succeeded()
    (entry,) = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))["inputs"]
    assert entry["sha256"] == hashlib.sha256(maxima.read_bytes()).hexdigest()
