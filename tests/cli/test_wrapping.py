"""`--encoding`, and what is said of input that ends too soon."""

from pathlib import Path

import numpy as np
import typer

import wfst_pv
from wfst_pv.cli.main import app
from wfst_pv.phonology.lexicon import LexiconFile


def test_a_named_encoding_serves_beside_utf_8(cli):
    Path("words.dict").write_text("да D AA\nнет N EH T\n", "cp1251")
    Path("phrases.txt").write_text("да\nнет\n", "utf-8")
    compile = ("compile", "--grammar", "phrases.txt", "--lexicon", "words.dict", "-o", "graph")
    status, _, err = cli(*compile)
    assert status == 2 and "Windows-1252" in err and "--encoding" in err
    status, _, err = cli(*compile, "--encoding", "windows-1251")
    assert status == 0 and "warning" not in err and set(wfst_pv.load_graph("graph").grammar.words) == {"да", "нет"}
    assert "Windows-1252" in cli(*compile).err  # it held for one command only


def test_every_command_that_reads_text_takes_an_encoding():
    commands = dict(typer.main.get_command(app).commands)
    commands |= {f"g2p {name}": command for name, command in commands.pop("g2p").commands.items()}
    assert [name for name, own in commands.items() if all(one.name != "encoding" for one in own.params)] == ["demo"]


def test_an_early_end_is_not_called_aborted(cli, monkeypatch):
    Path("empty.npy").touch()
    monkeypatch.setattr(wfst_pv, "load_model", lambda _: np.load("empty.npy"))
    status, _, err = cli("inspect", "en-us")
    assert status == 2 and "ended too soon" in err and "No data left in file" in err and "Aborted" not in err


def test_a_lexicon_that_is_parsed_later_keeps_its_named_encoding(tmp_path):
    """A Sphinx model's is, and is stored with every graph."""
    (tmp_path / "words.dict").write_text("да D AA\n", "cp1251")
    with wfst_pv.text_encoding("cp1251"):
        file = LexiconFile.read(tmp_path / "words.dict")
    assert list(file.parse().entries) == ["да"]
