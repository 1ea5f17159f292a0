import pytest

from stata_cf.data.files.atomic import atomic_output
from stata_cf.errors import StataError


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "a.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(target, replace=True) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.txt", "old")]


def test_replacing_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "a.txt", tmp_path / "link.txt"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    with atomic_output(link, replace=True) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and target.read_text() == "new"
    assert target.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name, code", [("a.txt", 602), ("absent/a.txt", 603), (".", 603)])
def test_refusals(tmp_path, name, code):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(StataError) as caught, atomic_output(tmp_path / name, replace=False):
        pass
    assert caught.value.code == code
