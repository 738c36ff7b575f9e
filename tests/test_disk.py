"""Writing files, with the refusals of Windows imitated."""

from pathlib import Path

import pytest

from mlsa import disk


@pytest.fixture
def scanner(monkeypatch):
    """`scanner(n)` makes the next n tries to replace a file fail, as a virus scanner does."""
    replace, refusals = Path.replace, []

    def held(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(disk.time, "sleep", lambda _: None)
    return lambda count: refusals.extend([PermissionError(13, "Access is denied")] * count)


def test_a_file_is_replaced_once_the_scanner_lets_go(tmp_path, scanner):
    (path := tmp_path / "file").write_bytes(b"old")
    scanner(3)
    disk.replace_file(path, [b"ne", b"w"])
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"new", [path])


def test_a_file_that_stays_held_is_left_as_it_was(tmp_path, scanner):
    (path := tmp_path / "file").write_bytes(b"old")
    scanner(100)
    with pytest.raises(PermissionError):
        disk.replace_file(path, b"new")
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"old", [path])


def test_trying_a_folder_leaves_nothing_in_it(tmp_path):
    assert disk.is_writable(tmp_path)
    assert not disk.is_writable(tmp_path / "missing")
    assert not list(tmp_path.iterdir())
