import pytest
from cases import ROOT


@pytest.fixture
def samples():
    return ROOT / "tests" / "data" / "import"


@pytest.fixture
def write(tmp_path):
    """Writes a text file, and gives its path."""

    def written(text, name="t.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written
