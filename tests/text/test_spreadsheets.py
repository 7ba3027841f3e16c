import csv
import gzip
import io
import os
import shutil
import subprocess
from collections import Counter
from xml.etree import ElementTree

import pytest

from wfst_pv.variation.counts import VariantCounts

FORMULAS = ["=1+1", "+1+1", "-1+1", "@sum(1)", "\t=1+1", "\r=1+1", " =1+1", '=len("a,b")']
PLAIN = ['say "a"', '"', "a,=1+1", "a;=1+1", "a\n=1+1", "a\r=1+1", "a\t=1+1", "&amp;", "שלום", "a-b"]


@pytest.fixture
def rates():
    chances = Counter({(text, text, text): 4 for text in FORMULAS + PLAIN})
    VariantCounts(applied=Counter(dict.fromkeys(chances, 1)), chances=chances).write_csv(stream := io.StringIO())
    return stream.getvalue()


def test_a_csv_reader_gets_the_text_back(rates):
    rows = list(csv.DictReader(io.StringIO(rates, newline=""), strict=True))
    expected = {*PLAIN, *(f"'{text}" for text in FORMULAS)}
    assert len(rows) == 3 * len(expected)
    assert {row["rule"] for row in rows} == {row["name"] for row in rows} - {""} == expected
    assert {(row["applied"], row["percent"]) for row in rows} == {("1", "25.0")}


@pytest.mark.skipif(not shutil.which("ssconvert"), reason="needs Gnumeric's ssconvert")
def test_a_spreadsheet_sees_text_and_numbers_but_no_formula(rates, tmp_path):
    (tmp_path / "in.csv").write_bytes(f"{rates}=2+2,all,,1,1,1,1,1\n".encode())  # the one formula shows that it looks
    environment = os.environ | {"LC_ALL": "C.UTF-8", "GSETTINGS_BACKEND": "memory"}
    subprocess.run(["ssconvert", "in.csv", "out.gnumeric"], cwd=tmp_path, env=environment, check=True)
    cells = ElementTree.fromstring(gzip.decompress((tmp_path / "out.gnumeric").read_bytes())).findall(".//{*}Cell")
    assert [cell.text for cell in cells if not cell.get("ValueType")] == ["=2+2"]
    number = "40"
    assert {cell.get("ValueType") for cell in cells if int(cell.get("Col")) > 2 and cell.get("Row") != "0"} == {number}


def test_ids_in_the_table_of_speech_rates(cli, clips, tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("=1+1", '"a'):
        shutil.copy(next(iter(clips)), tmp_path / "in" / f"{name}.flac")
    rows = csv.DictReader(io.StringIO(cli("pseudo-syllables", "in", "-o", "grids").out), delimiter="\t")
    assert [(row["id"], float(row["seconds"]) > 0) for row in rows] == [('"a', True), ("'=1+1", True)]
