import stat
from zipfile import ZipFile, ZipInfo

import pytest

from stata_cf import limits


@pytest.fixture
def folder(stata, tmp_path):
    stata.run("mkdir work\ncd work")
    return tmp_path / "work"


def archive(folder, *members):
    with ZipFile(folder / "t.zip", "w") as file:
        for member in members:
            file.writestr(member, "contents")


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != "t.zip")
    return sorted(path.relative_to(folder).as_posix() for path in found)


def test_files_and_folders(stata, folder):
    archive(folder, "a.txt", "empty/", "data/é.csv", "old\\b.csv")
    (folder / "a.txt").write_text("mine")
    assert "skipping: a.txt" in stata.run("unzipfile t")
    assert stata.session.r == {"processed": 3, "skipped": 1, "extracted": 2}
    assert files(folder) == ["a.txt", "data/é.csv", "old/b.csv"] and (folder / "empty").is_dir()
    assert (folder / "a.txt").read_text() == "mine"
    stata.run("unzipfile t.zip, replace")
    assert (folder / "a.txt").read_text() == "contents"


def test_filters(stata, folder):
    archive(folder, "a.txt", "b.csv", "c.csv")
    stata.run('unzipfile t, ifilter(".*csv") efilter("c.*")')
    assert files(folder) == ["b.csv"]
    stata.fails('unzipfile t, ifilter("*")', 198, "regular expression")


@pytest.mark.parametrize("name", ["../out", "a/../../out", "..\\out", "{}/out", "C:out", "up/out"])
def test_no_member_leaves_the_folder(stata, folder, tmp_path, name):
    (folder / "up").symlink_to(tmp_path)
    archive(folder, "fine.txt", name.format(tmp_path))
    stata.fails("unzipfile t, replace", 693, "outside the working folder")
    assert not (folder / "fine.txt").exists() and not (tmp_path / "out").exists()


def test_links_large_archives_and_damage_are_refused(stata, folder, monkeypatch):
    link = ZipInfo("link")
    link.external_attr = stat.S_IFLNK << 16
    archive(folder, link)
    stata.fails("unzipfile t", 693, "symbolic link")
    archive(folder, "a.txt")
    (folder / "t.zip").write_bytes(
        (folder / "t.zip").read_bytes().replace(b"contents", b"Contents")
    )
    stata.fails("unzipfile t", 610, "CRC")
    monkeypatch.setattr(limits, "MAX_UNZIPPED_BYTES", 7)
    stata.fails("unzipfile t", 693, "the limits are")
    (folder / "t.zip").write_text("text")
    stata.fails("unzipfile t", 610, "zip archive")
    assert files(folder) == []
