import io
from pathlib import Path

import pytest
from praatio import textgrid

import wfst_pv
from tests.voices import by_voice
from wfst_pv import Alignment, InputError, Result, Utterance, Word, write_alignments, write_results
from wfst_pv.output.formats import ALIGNMENT_FORMATS, RESULT_FORMATS, Format
from wfst_pv.search.result import AlignedWord, Phone

SEGMENTS = [Utterance(name, "call.wav", start=at, end=at + 2, recording="call") for name, at in (("b", 5), ("a", 1))]

pytestmark = pytest.mark.usefixtures("cli")


def result(name, word, start=0.5):
    return Result((Word(word, start, start + 0.5, ()),), "ok", 0.0, start + 1, name)


def written(results, *arguments, **options):
    write_results(results, "out", *arguments, **options)
    return Path("out").read_text()


def files(path):
    return {file.name: file.read_text() for file in Path(path).glob("[!.]*")} or Path(path).read_text()


@pytest.fixture
def clip(clips):
    (utterance,) = wfst_pv.read_corpus([by_voice(list(clips)[:1])])
    return utterance


@pytest.mark.parametrize("format", RESULT_FORMATS)
def test_results_are_written_as_decode_writes_them(cli, home, clip, format):
    found = wfst_pv.Recognizer(home, wfst_pv.SearchSettings(lattice=True)).recognize(clip)
    confidence = ["--confidence"] * RESULT_FORMATS[format].has_confidences
    options = ("--format", format, "--whole", "--lattices", "theirs", *confidence)
    assert written([found], format, lattices="ours") == cli("decode", "--graph", home, clip.path, *options).out
    assert files("ours") == files("theirs")


@pytest.mark.parametrize("format", ALIGNMENT_FORMATS)
def test_alignments_are_written_as_align_writes_them(cli, clip, format):
    write_alignments(wfst_pv.align([clip]), "ours", format, utterances=[clip])
    assert cli("align", "recordings", "-o", "theirs", "--format", format).status == 0
    assert files("ours") and files("ours") == files("theirs")


def test_a_ctm_is_sorted_however_the_results_come():
    results, placed = [result("b", "late"), result("a", "early")], {"utterances": SEGMENTS, "recording_times": True}
    assert written(results) == "b late\na early\n"
    assert written(results, "ctm") == "a 1 0.50 0.50 early\nb 1 0.50 0.50 late\n"
    assert written(results, "ctm", **placed) == "call 1 1.50 0.50 early\ncall 1 5.50 0.50 late\n"
    assert written(results[:1], "ctm", **placed) == "call 1 5.50 0.50 late\n"
    assert written([]) == ""


def test_the_parts_of_a_recording_are_numbered_and_stay_together():
    parts = [result("b", "three"), result("a", "one"), result("a", "two", 3.0)]
    assert written(parts, split=True) == "b-0001 three\na-0001 one\na-0002 two\n"
    assert written(parts[1:] + parts[:1], "ctm", split=True) == written(parts, "ctm", split=True)
    assert written(parts, "ctm", split=True).split()[4::5] == ["one", "two", "three"]


def test_a_recording_gets_its_textgrid_though_a_segment_is_missing():
    alignment = Alignment("b", (AlignedWord("oh", 0.5, 1.0, (Phone("OW", 0.5, 1.0),)),), 2.0)
    write_alignments([alignment], "grids", utterances=SEGMENTS, recording_times=True)
    (word,) = textgrid.openTextgrid("grids/call.TextGrid", False).getTier("words").entries
    assert tuple(word) == (5.5, 6.0, "oh")


def test_a_new_format_needs_only_its_row(monkeypatch):
    monkeypatch.setitem(RESULT_FORMATS, "csv", Format(lambda: lambda one, _: f"{one.id},{one.text}\n", "id,text\n"))
    assert written([result("a", "yes")], "csv") == "id,text\na,yes\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "textgrid"}, "Give one of text, trn"),
        ({"format": "ctm", "recording_times": True}, "Pass utterances"),
        ({"utterances": SEGMENTS}, "no utterance has the id 'c'"),
        ({"utterances": SEGMENTS, "recording_times": True}, "no place for"),
    ],
)
def test_a_refusal_leaves_the_earlier_file(options, message):
    Path("out").write_text("earlier")
    with pytest.raises(InputError, match=message):
        write_results([result("a", "yes"), result("c", "no")], "out", **options)
    assert Path("out").read_text() == "earlier"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: write_results([result("", "oh")], "out"), "a result has no id"),
        (lambda: write_results([result("a", "oh")], "out", lattices="lattices"), "has no lattice"),
        (lambda: write_results(result("a", "oh"), "out"), "a single Result"),
        (lambda: write_results([result("a", "oh")], io.StringIO()), "the output is a StringIO"),
        (lambda: write_results([result("a", "oh")], "out", utterances=["a.wav"]), "among the utterances is a str"),
        (lambda: wfst_pv.decode_corpus(None, "recordings", "out"), "a single str"),
        (lambda: wfst_pv.align(SEGMENTS[0]), "a single Utterance"),
        (lambda: wfst_pv.score_files(["ref.txt"], "out"), "no utterances"),
    ],
)
def test_a_mistaken_call_is_refused_and_writes_nothing(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
    assert not Path("out").exists()


def test_a_result_without_an_id_can_be_subtitles():
    assert written([result("", "oh")], "srt").split("\n")[2] == "oh"


def test_utterances_may_come_from_an_iterator(clip):
    assert [one.id for one in wfst_pv.align(iter([clip]))] == [clip.id]
    assert written([result("a", "oh")], "ctm", utterances=iter(SEGMENTS), recording_times=True).startswith("call 1")
