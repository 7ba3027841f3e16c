"""Subtitles, TextGrids, ctm and Kaldi data from alignments whose times are given."""

import random
import re
from pathlib import Path

import pytest
from praatio import textgrid

from wfst_pv import Alignment, InputError, Utterance, read_corpus, read_timed_text, write_alignments
from wfst_pv.search.result import AlignedWord, Phone, Unspoken, Untranscribed

VTT = """WEBVTT - a title

STYLE
::cue(.loud) { color: red }

one
00:00:21.000 --> 00:00:23.000 line:0
<v Ann>Fish &amp; <00:00:22.000><i.loud>chips</i>?</v>
<v Bob>Yes.

NOTE the band

00:00:23.000 --> 00:00:25.000
[music]

00:00:26.000 --> 00:00:27.000
<v Bob>Thanks
"""
TIMES = {"Fish": (1, 1.5), "chips?": (1.75, 2.5), "Yes.": (3, 3.5), "Thanks": (6, 6.25)}


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def word(written, start, end, offset=0, spoken=()):
    name = written if spoken else written.strip("?.,").lower()
    return AlignedWord(name, start, end, (Phone("A", start, end),), (), written, offset, spoken)


def aligned(utterance, times, duration=10.0, **differences):
    found = [each for each in re.finditer(r"\S+", utterance.text) if each[0] in times]
    words = tuple(word(each[0], *times[each[0]], each.start()) for each in found)
    return Alignment(utterance.id, words, duration, **differences)


def retimed(name, text, format):
    Path(name).write_text(text)
    utterances = read_timed_text([Utterance("a", "a.wav")], name)
    write_alignments([aligned(one, TIMES) for one in utterances], "out", format, utterances=utterances)
    return Path("out").read_text()


def test_webvtt_changes_in_its_times_only():
    times = iter(["01.000", "03.500", "01.750", "03.500", "05.000", "06.000", "07.000"])
    assert retimed("a.vtt", VTT, "vtt") == re.sub(r"\d\d\.\d{3}", lambda _: next(times), VTT) + "\n"


def test_markup_is_carried_between_the_formats():
    srt = retimed("a.vtt", VTT, "srt")
    assert srt.startswith("1\n00:00:01,000 --> 00:00:03,500\nAnn: Fish & <i>chips</i>?\nBob: Yes.\n\n2\n")
    payload = '{\\an8}<font color="red">Fish</font> & <I>chips?</I> <3'
    srt = f"1\n00:00:09,000 --> 00:00:10,000\n{payload}\n\n"
    assert retimed("b.srt", srt, "srt") == f"1\n00:00:01,000 --> 00:00:02,500\n{payload}\n\n"
    assert retimed("b.srt", srt, "vtt") == "WEBVTT\n\n00:00:01.000 --> 00:00:02.500\nFish &amp; <i>chips?</i> &lt;3\n\n"


def test_cues_without_words_never_start_before_the_recording():
    text = "".join(
        f"00:00:{at:02},000 --> 00:00:{at + 4:02},000\n{said}\n\n" for at, said in [(0, "♪"), (5, "♪"), (40, "Thanks")]
    )
    times = [float(time.replace(",", ".")) for time in re.findall(r"\d\d,\d+", retimed("a.srt", text, "srt"))]
    assert times == sorted(times) and times[0] == 0 and times[3:5] == [6, 6]


def test_a_stray_word_does_not_stretch_its_cue():
    assert "01,000 --> 00:00:02,500" in retimed("a.srt", "00:00:00,000 --> 00:00:02,000\nFish chips? Thanks", "srt")
    assert "01,000 --> 00:00:06,250" in retimed("a.srt", "00:00:00,000 --> 00:00:05,000\nFish chips? Thanks", "srt")


def test_plain_text_gets_a_cue_for_each_sentence_as_it_is_written():
    utterance = Utterance("a", "a.wav", text="Fish  chips? [door] Yes.", start=60)
    write_alignments([aligned(utterance, TIMES)], "out", "srt", utterances=[utterance])
    assert Path("out").read_text() == (
        "1\n00:01:01,000 --> 00:01:02,500\nFish chips?\n\n2\n00:01:03,000 --> 00:01:04,000\nYes.\n\n"
    )


def test_subtitles_never_replace_their_source_unasked():
    Path("a.vtt").write_text(VTT)
    utterances = read_timed_text([Utterance("a", "a.wav")])
    for output, message in (("a.vtt", "that it is made from"), (".", "no record of writing it")):
        with pytest.raises(InputError, match=message):
            write_alignments([aligned(one, TIMES) for one in utterances], output, "vtt", utterances=utterances)
    assert Path("a.vtt").read_text() == VTT


@pytest.mark.parametrize("recording_times", [False, True])
def test_spoken_words_and_differences(recording_times):
    utterance, at = Utterance("a", "a.wav", text="pay at once $2", start=10), 10 * recording_times
    words = word("pay", 0.1, 0.505), word("$2", 1, 2, 12, (word("two", 1, 1.25), word("dollars", 1.25, 2)))
    differences = {"unspoken": (Unspoken("at once", 4),), "untranscribed": (Untranscribed(3, 4),)}
    for format in ("textgrid", "ctm"):
        found = [Alignment("a", words, 5, **differences)]
        write_alignments(found, format, format, utterances=[utterance], recording_times=recording_times)
    assert Path("ctm").read_text() == f"a 1 {at}.10 0.405 pay\na 1 {at + 1}.00 0.25 two\na 1 {at + 1}.25 0.75 dollars\n"
    tiers = {
        tier.name: [*map(tuple, tier.entries)] for tier in textgrid.openTextgrid("textgrid/a.TextGrid", False).tiers
    }
    assert list(tiers) == ["words", "phones", "spoken", "untranscribed", "unspoken"]
    assert tiers["words"][1:] == [(at + 1, at + 2, "$2")] and tiers["spoken"][2] == (at + 1.25, at + 2, "dollars")
    assert tiers["untranscribed"] == [(at + 3, at + 4, "speech")] and tiers["unspoken"] == [(at + 0.505, "at once")]


@pytest.mark.parametrize("seed", range(10))
def test_a_kaldi_segment_holds_its_words_and_nothing_else(seed):
    rng, utterances, alignments, sounds = random.Random(seed), [], [], []
    for speaker, count, gap in (("ann", 400, 0.02), ("ann lee", 60, 0.3)):
        names, times, unspoken, untranscribed, time = [f"{speaker[-1]}{n}" for n in range(count)], {}, [], [], 0.0
        utterances.append(Utterance(speaker[-1], "a.wav", speaker, text := " ".join(names), recording="a"))
        for name in names:
            start = time + (rng.uniform(1, 8) if rng.random() < gap else rng.choice([0, 0, 0.1, 0.3]))
            if rng.random() < 0.02:
                unspoken.append(Unspoken(name, f" {text} ".index(f" {name} ")))
                continue
            time = start + rng.uniform(0.1, 0.5)
            if rng.random() < 0.01:
                untranscribed.append(Untranscribed(start, time))
                sounds.append((start, time, "?"))
            else:
                times[name] = start, time
                sounds.append((start, time, name))
        alignments.append(aligned(utterances[-1], times, 999, unspoken=unspoken, untranscribed=untranscribed))
    write_alignments(alignments, "data", "kaldi", utterances=utterances)
    segments = read_corpus(["data"])
    for one in segments:
        heard = [name for start, end, name in sorted(sounds) if start < one.end - 0.001 and end > one.start + 0.001]
        assert heard == one.text.split() and one.end - one.start < 15.5 and one.path == Path("a.wav").absolute()
        assert not any(f" {part.text} " in f" {one.text} " for found in alignments for part in found.unspoken)
    assert sum(len(one.text.split()) for one in segments) > 250
    pairs = [line.split() for line in Path("data/utt2spk").read_text().splitlines()]
    assert pairs == sorted(pairs) == sorted(pairs, key=lambda pair: pair[::-1])  # as validate_data_dir.sh demands
