"""Every kind of text file reads the same, however it was saved."""

import gzip
import lzma
import unicodedata

import pytest

from tests.hardening.readers import READERS, SAMPLES

FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": lambda text: text.replace("UTF-8", "").encode("cp1252"),
    "blank lines and trailing blanks": lambda text: text.replace("\n", " \t\n\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "colour codes": lambda text: f"\x1b[32m{text}\x1b[0m".replace("UTF-8", "").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
}


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
@pytest.mark.parametrize("name", READERS)
def test_as_the_clean_file(name, tmp_path):
    read, text, path = READERS[name], (SAMPLES / name).read_text(), tmp_path / name
    clean = read(SAMPLES / name)
    tabs = {} if name.endswith((".toml", ".jsonl", ".tsv")) else {"tabs": lambda text: text.replace(" ", "\t").encode()}
    for form, saved in (FORMS | tabs).items():
        path.write_bytes(saved(text))
        assert read(path) == clean, form
