import bz2
import gzip
import lzma
import unicodedata

import pytest

from wfst_pv.errors import InputError, InputWarning
from wfst_pv.storage import files

TEXT = "café K AE F EY\n\nnaïve\tN AY IY V  \n"
LINES = [(1, "café K AE F EY"), (3, "naïve\tN AY IY V")]


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r")),
        *(module.compress(TEXT.encode()) for module in (gzip, lzma, bz2)),
        unicodedata.normalize("NFD", TEXT).encode(),
    ],
    ids=range(12),
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "f").write_bytes(content)
    assert list(files.read_lines(tmp_path / "f")) == LINES


def test_windows_1252_is_read_with_a_warning(tmp_path):
    (tmp_path / "f").write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(InputWarning, match="f:1: not UTF-8, so read as Windows-1252"):
        assert list(files.read_lines(tmp_path / "f")) == LINES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("é\n".encode() + "é".encode("cp1252"), "f:2: the file mixes UTF-8"),
        (gzip.compress(TEXT.encode())[:-9], "damaged or cut off"),
        (b"RIFF\0\0\0\0\xff\xfe\x80", "binary file"),
    ],
    ids=["mixed", "cut off", "binary"],
)
def test_unreadable_text_is_refused(tmp_path, content, message):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=message):
        files.read_text(tmp_path / "f")


def test_decompression_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_DECOMPRESSED_BYTES", 1000)
    (tmp_path / "f").write_bytes(gzip.compress(bytes(1001)))
    with pytest.raises(InputError, match="more than 1,000 bytes"):
        files.read_bytes(tmp_path / "f")


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    (tmp_path / "f").write_text("old")
    with pytest.raises(KeyboardInterrupt), files.write_atomically(tmp_path / "f") as stream:
        stream.write("new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_replaced_file_stays_private(tmp_path):
    (tmp_path / "f").touch(0o600)
    with files.write_atomically(tmp_path / "f") as stream:
        stream.write("new")
    assert (tmp_path / "f").stat().st_mode & 0o777 == 0o600


def test_a_descriptor_that_appends_to_a_file_loses_nothing(tmp_path):
    """As in `-o /dev/stdout >> all.txt`."""
    (tmp_path / "all").write_text("old ")
    with open(tmp_path / "all", "a") as shell, files.write_atomically(f"/dev/fd/{shell.fileno()}") as stream:
        stream.write("new")
    assert (tmp_path / "all").read_text() == "old new"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("привет мир\nёж\n", "cp1251"),
        ("привет мир\n", "utf-16-le"),
        ("żółć\n", "iso-8859-2"),
        ("café\n", "cp1252"),
        ("表示 ソース\n", "shift_jis"),
        ("表示\n", "iso-2022-jp"),
        ("你好 世界\n打开 灯\n", "gb18030"),
    ],
)
def test_a_named_encoding_is_for_files_that_tell_none(tmp_path, text, encoding):
    for saved in (encoding, "utf-8", "utf-8-sig", "utf-16"):
        (tmp_path / "f").write_bytes(text.encode(saved))
        with files.text_encoding(encoding):
            assert files.read_text(tmp_path / "f") == text


def test_a_declared_encoding_goes_before_a_named_one():
    with files.text_encoding("cp1251"):
        assert files.decode_text("é".encode("latin-1"), "f", "latin-1") == "é"


def test_text_that_is_not_in_the_named_encoding_is_told():
    with files.text_encoding("utf-8"), pytest.raises(InputError, match="f:2: the text is not valid utf-8"):
        files.decode_text("a\né".encode("cp1252"), "f")
    with files.text_encoding("cp1251"), pytest.warns(InputWarning, match="f:2: this line looks like UTF-8"):
        files.decode_text("да\n".encode("cp1251") + "нет\n".encode(), "f")


@pytest.mark.parametrize("name", ["klingon", "", "hex", "rot13", "idna", "a\0"])
def test_what_is_no_encoding_is_refused(name):
    with pytest.raises(InputError, match="no encoding of text"), files.text_encoding(name):
        pass
