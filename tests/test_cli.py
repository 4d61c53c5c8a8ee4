import io

import pytest

from ldtransport.cli import COMMANDS, main


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert "DIR" in capsys.readouterr().out


@pytest.mark.parametrize("words", [[], ["biuld"], ["copy"], ["build", "--jobs", "two"]])
def test_a_wrong_command_line_is_refused(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert "usage: ldtransport" in capsys.readouterr().err


def test_a_folder_that_cannot_be_made_gets_one_line(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["copy", str(tmp_path / "file" / "below")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("ldtransport copy:") and "below" in line


def test_text_that_the_output_cannot_encode_is_escaped(walk, monkeypatch):
    walk.returning("len(name)", parameters="name = 'ψ'")
    log = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", log)
    assert walk.value("-p", "name", "κ₂", out=walk.folder / "λ scan") == 2
    assert main(["copy", str(walk.folder / "λ copy")]) == 0
    assert rb"\u03bb scan" in log.buffer.getvalue() and rb"\u03bb copy" in log.buffer.getvalue()
