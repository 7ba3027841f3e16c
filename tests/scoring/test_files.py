import json
from pathlib import Path

import pytest

from tests.voices import by_voice
from wfst_pv import InputError, InputWarning, read_corpus, score_files, write_html_report


@pytest.fixture
def corpus(cli, clips):
    """Two clips. The file `first` has one word too many, and `second` is right."""
    utterances = read_corpus([by_voice(list(clips)[:2])])
    right = "".join(f"{one.id} {one.text}\n" for one in utterances)
    Path("first").write_text(right.replace("\n", " please\n", 1))
    Path("second").write_text(right)
    return utterances


def test_the_figures_and_the_page_are_the_commands(cli, corpus):
    scored = score_files(corpus, "first", "second")
    assert [report.errors for report in scored.reports] == [1, 0] and scored.comparison.relative == -100
    write_html_report(scored, "ours.html", corpus, title="recordings", log=(told := []).append)
    _, out, err = cli("score", "recordings", "first", "second", "--json", "--errors", "--html", "theirs.html")
    assert json.loads(out) == json.loads(json.dumps(scored.to_json(alignments=True)))
    assert Path("ours.html").read_text() == Path("theirs.html").read_text()
    assert "Audio for 2 of 2" in told[0] and "Audio for 2 of 2" in err


def test_a_doubt_about_ids_is_a_warning(cli):
    Path("ref").write_text("turn it on\nturn it up\n")
    Path("hyp").write_text("turn it off\nturn it up\n")
    with pytest.warns(InputWarning, match="seem to have no ids"):
        scored = score_files("ref", "hyp")
    assert repr(scored) == "<ScoredFiles: WER 16.67%>" and scored.comparison is None


def test_refusals(corpus):
    with pytest.raises(InputError, match="read_corpus"):
        score_files("recordings", "first")
    scored = score_files("second", "first", ids=True)
    with pytest.raises(InputError, match="audio budget"):
        write_html_report(scored, "page.html", corpus, audio_budget=-1)
    with pytest.raises(InputError, match="would replace the recording"):
        write_html_report(scored, corpus[0].path, corpus)
