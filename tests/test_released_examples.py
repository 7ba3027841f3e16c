"""The Python examples of the released manual run unchanged.

`released-examples/` has a file for each page of commit b82d02d that had any. It holds the page's Python blocks, word
for word, and the files and commands on which they depend. Never edit it: if an example fails, users' programs do too.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

PAGES = sorted(Path(__file__).with_name("released-examples").glob("*.txt"))
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def test_no_example_is_lost():
    assert sum(language == "python" for page in PAGES for language, _, _ in BLOCK.findall(page.read_text())) == 30


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")  # the examples' data are tiny
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run(page, cli, clips):
    shutil.copytree(next(iter(clips)).parent, "recordings")
    shutil.copy(next(iter(clips)), "clip.wav")
    names = {}
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(text)
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
        else:
            for line in text.splitlines():
                status, _, err = cli(*shlex.split(line)[1:])
                assert status == 0, f"{line}\n{err}"
