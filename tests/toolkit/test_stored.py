"""Documents with a format version."""

from typing import ClassVar

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrogeo import InputError
from hydrogeo.toolkit.stored import Stored


class Gauge(Stored):
    FORMAT: ClassVar[str] = "test-gauge"
    VERSION: ClassVar[int] = 2
    name: str
    depths: tuple[float | None, ...]

    @classmethod
    def upgrade(cls, document, version):
        return {"name": document["name"], "depths": [document["depth"]]}


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
@given(
    name=st.sampled_from(["007", "no", "null", "", "Łódź: 'a'\n#"]),
    depths=st.lists(st.none() | st.floats(allow_nan=False, allow_infinity=False)),
)
def test_a_stored_document_comes_back_exactly(tmp_path, suffix, name, depths):
    gauge = Gauge(name=name, depths=depths)
    gauge.save(tmp_path / f"gauge{suffix}")
    assert Gauge.load(tmp_path / f"gauge{suffix}") == gauge


def test_old_documents_are_upgraded_and_others_refused(tmp_path):
    path = tmp_path / "gauge.yaml"

    def load(text):
        path.write_text(text, encoding="utf-8")
        return Gauge.load(path)

    assert load("{format: test-gauge, format_version: 1, name: a, depth: 2}").depths == (2,)
    for text, message in {
        "{format: test-gauge, format_version: 3}": "Upgrade hydrogeo",
        "{format: hydrogeo-run}": "is a 'hydrogeo-run' file",
        "{format: test-gauge, format_version: 2, name: a, depths: [x]}": "'depths.0'",
    }.items():
        with pytest.raises(InputError, match=message):
            load(text)
