"""The manual tells the truth: its examples run, print what it shows, and its reference is complete."""

import contextlib
import doctest
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import typer

import wfst_pv
from wfst_pv.cli.main import app

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
GUIDES = sorted(DOCS.glob("guides/*.md"))
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
SESSION = re.compile(r"^\$ wfst-pv (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def name(page):
    return str(page.relative_to(ROOT))


def comparable(output):
    """The output without what depends on the machine: timings, the first run's notice and the width of rules."""
    output = re.sub(r"Compiling machine code.*\n", "", output)
    return re.sub("─+", "─", re.sub(r"\bin [\d.,]+ s\b", "in N s", output))


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")  # the examples' data are tiny
@pytest.mark.parametrize("page", PAGES, ids=name)
def test_examples_run(page, cli, clips, request):
    """A page's examples run in order, in a folder that has the demo's clips and each block with a `title="FILE"`.

    `python` blocks run, and the `wfst-pv` lines of `sh` blocks must succeed. The commands of `console` blocks must
    print what follows them, where `...` stands for any text. The smallest neural model stands in for `en-base`.
    """
    shutil.copytree(next(iter(clips)).parent, "recordings")
    shutil.copy(next(iter(clips)), "clip.wav")
    blocks, names = BLOCK.findall(page.read_text().replace("--model en-base", "--model en-tiny")), {}
    if any("--model en-tiny" in text for *_, text in blocks):
        request.getfixturevalue("whisper")  # which skips if the encoder cannot be had
    if any("import transformers" in text for *_, text in blocks):
        pytest.importorskip("transformers")
        request.getfixturevalue("whisper")  # if that can be had, so can wav2vec2
    for _, title, text in blocks:
        if title:
            Path(title).write_text(text)
    for language, _, text in blocks:
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "sh":
            for line in re.findall(r"^wfst-pv (.*)", text.replace("\\\n", " "), re.MULTILINE):
                status, _, err = cli(*shlex.split(line, comments=True))
                assert status == 0, f"{line}\n{err}"
        elif language == "console":
            assert SESSION.match(text), f"a console block starts with `$ wfst-pv`:\n{text}"
            for line, shown in SESSION.findall(text):
                with contextlib.redirect_stderr(sys.stdout):  # interleaved, as in a terminal
                    status, out, _ = cli(*shlex.split(line))
                flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
                assert status == 0, f"{line}\n{out}"
                assert doctest.OutputChecker().check_output(comparable(shown), comparable(out), flags), f"{line}\n{out}"


@pytest.mark.parametrize("page", GUIDES, ids=name)
def test_a_guide_opens_with_a_command_and_its_output(page):
    opening = re.match(r"# .*\n\n```console\n((?s:.*?))```", page.read_text())
    assert opening
    assert all(shown.strip(".\n") for _, shown in SESSION.findall(opening[1]))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    """`make docs` checks the anchors too, but does not see the README."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", BLOCK.sub("", file.read_text()), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], target


def test_the_python_reference_has_the_public_names_and_members_and_no_others():
    page = (DOCS / "reference/python.md").read_text()
    entries = re.findall(r"^::: wfst_pv\.(.*)(?:\n +options:\n +members: \[(.*)\])?", page, re.MULTILINE)
    (pinned,) = Path(__file__).parent.rglob("interface.txt")
    members = dict(line.split(": ") for line in pinned.read_text().splitlines())
    assert {public: sorted(re.findall(r"\w+", listed)) for public, listed in entries} == {
        public: sorted(members.get(public, "").split()) for public in wfst_pv.__all__
    }


def commands(group, prefix=""):
    for word, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix}{word} ")
        else:
            yield prefix + word, command


COMMANDS = dict(commands(typer.main.get_command(app)))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_command_reference_has_each_flag_under_its_command(command):
    page = (DOCS / "reference/commands.md").read_text()
    sections = dict(section.split("\n", 1) for section in page.split("\n## ")[1:])
    written = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", sections[command]))
    if "-o" in written:  # its long form is given once, among the shared options
        written.add("--output")
    options = [each for each in COMMANDS[command].params if each.param_type_name == "option"]
    assert {flag for option in options for flag in (*option.opts, *option.secondary_opts)} - written == set()
