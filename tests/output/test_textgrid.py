import os
import shutil
import subprocess

import numpy as np
import pytest

from wfst_pv.output.textgrid import file_for, write_tiers

LABELS = [
    '"',
    'a"b""',
    '" xmin = 3',
    "a,b",
    "two\nlines",
    "! remark",
    "<exists>",
    "item [2]:",
    "a\\",
    "=1",
    "שלום",
    "𝄞",
]
LIST = """
Read from file: "a.TextGrid"
name$ = Get tier name: 1
writeInfo: name$
count = Get number of intervals: 1
for n to count
    label$ = Get label of interval: 1, n
    mark$ = Get label of point: 2, n
    end = Get end time of interval: 1, n
    appendInfo: "|", label$, "|", mark$, "|", end
endfor
"""


@pytest.mark.skipif(not shutil.which("praat_nogui"), reason="needs Praat")
@pytest.mark.parametrize("number", [float, np.float64, np.float32])
def test_praat_reads_every_label_as_it_was_given(tmp_path, number):
    intervals = [(number(n and n - 0.5), number(n + 0.5), label) for n, label in enumerate(LABELS)]
    points = [(end, label) for _, end, label in intervals]
    write_tiers(tmp_path / "a.TextGrid", intervals[-1][1], {'my "words"': intervals}, {"marks": points})
    (tmp_path / "list.praat").write_text(LIST)
    environment = os.environ | {"HOME": str(tmp_path)}
    output = subprocess.check_output(["praat_nogui", "--run", tmp_path / "list.praat"], env=environment).decode()
    assert output.strip() == 'my "words"' + "".join(f"|{label}|{label}|{end}" for end, label in points)


def test_ids_get_files_of_their_own_inside_the_folder(tmp_path):
    names = ["../a", "..", "/a", "a\\b", "%2Fa", '"<a>"']
    paths = {file_for(name, tmp_path, ".TextGrid") for name in names}
    assert (len(paths), {path.resolve().parent for path in paths}) == (len(names), {tmp_path})
