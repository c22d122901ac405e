import json
import os

import pytest

from femtoopt import InputError
from femtoopt.files.atomic import atomic_write, format_json, make_folder, write_text


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "a") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_link_and_the_permissions_survive(tmp_path):
    (tmp_path / "a").touch(0o600)
    (tmp_path / "link").symlink_to("a")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "a").read_text() == "new"
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(tmp_path / "pipe", "through")
        assert reader.read() == "through"


def test_places_that_take_no_file(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="this is a folder"):
        write_text(tmp_path, "")
    with pytest.raises(InputError, match="there is no folder"):
        write_text(tmp_path / "absent" / "a", "")
    with pytest.raises(InputError, match="a file is in the way"):
        make_folder(tmp_path / "file" / "folder")


def test_json_reads_back_and_is_strict():
    document = {"a": [[0.1, 5e-324], []], "b": [{"c": None}, 2], "\u2028": {}}
    assert json.loads(format_json(document)) == document
    with pytest.raises(ValueError, match="Out of range"):
        format_json({"a": [float("nan")]})
