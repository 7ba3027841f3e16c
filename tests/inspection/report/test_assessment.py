"""The page of an assessment, in headless Chromium."""

from pathlib import Path

import pytest

import wfst_pv
from tests.inspection.report.test_page import heard, listed, rows
from wfst_pv.search.result import AlignedWord, Alignment, AssessedPhone, Phone, Unspoken


def word(text, number, *phones):
    start = 0.8 * number
    assessed = tuple(
        AssessedPhone(phone, start, start + 0.4, score, tuple(said.split())) for phone, score, said in phones
    )
    return AlignedWord(text.lower(), start, start + 0.4, assessed, written=text, offset=10 * number)


LOW = (word("Do", 0, ("D", 1, "D"), ("OW", 0.9, "AO")), word("re", 1, ("R", 0.2, "L"), ("EY", 0.6, "EY")))
HIGH = (word("far", 0, ("F", 1, "F"), ("R", 0.3, "")), word("ray", 2, ("R", 0.8, "R")))


def test_weak_phones_are_shown_and_words_are_heard(open_page, tones):
    Path("data/utt2spk").write_text("low ann\nhigh bob\n")
    alignments = [Alignment("low", LOW, 2), Alignment("high", HIGH, 2, unspoken=(Unspoken("so", 10),))]
    wfst_pv.write_assessment_page(alignments, "page.html", wfst_pv.read_corpus(["data"]))
    page = open_page("page.html")
    assert page.locator(".headline").inner_text() == "68 of 100"
    assert [row[:3] for row in rows(page, "#summary")] == [["R", "2 of 3", "L, nothing"], ["EY", "1 of 1", ""]]
    assert page.locator(".sound.wrong").all_text_contents() == ["R20→ L", "R30→ nothing"]
    assert page.locator(".sound.weak").all_text_contents() == ["EY60"]
    assert page.locator(".text").all_text_contents() == ["Do", "re", "far", "so", "ray"]

    for control, hertz in (
        (".spoken:has-text('re')", 500),
        (".spoken:has-text('ray')", 1300),
        ("td :text('far')", 900),
    ):
        page.locator(control).click()
        pitch, length, *_ = heard(page)
        assert (pitch, length) == (pytest.approx(hertz, abs=5), pytest.approx(0.45, abs=0.03))
    page.get_by_label("Play low").press("Enter")
    assert heard(page)[1] == pytest.approx(2, abs=0.1)

    page.locator("#summary").get_by_role("button", name="EY").click()
    assert listed(page) == ["low"]
    page.locator("#picked").click()
    assert listed(page) == ["low", "high"]
    page.locator("#speaker").select_option("bob")
    assert listed(page) == ["high"] and page.locator(".headline").inner_text() == "70 of 100"


def test_users_text_stays_text_and_a_page_needs_no_audio(open_page):
    markup = "</script><img/src=x/onerror=alert(1)><!--$data"
    alignments = [
        Alignment(markup, (word(markup, 0, (markup, 0.1, markup * 2)),), 1),
        Alignment("b", (), 1, error=markup),
    ]
    utterances = [wfst_pv.Utterance(one.id, "absent.wav", one.id) for one in alignments]
    with pytest.warns(wfst_pv.InputWarning, match="cannot be played"):
        wfst_pv.write_assessment_page(alignments, "page.html", utterances)
    page = open_page("page.html", viewport={"width": 360, "height": 640})
    assert listed(page) == [markup, "b"] and page.locator(".failure").inner_text() == f"Not assessed: {markup}"
    assert page.locator(".text").inner_text() == markup and "1 unreadable" in page.locator("#audio").inner_text()
    assert not page.locator("img, article button").count()


def test_the_command_writes_the_page(open_page, cli, clips):
    clip = next(path for path in clips if path.stem == "slt-cancel")
    assert cli("align", clip, "--assess", "--format", "html", "-o", "page.html", "--jobs", 1).status == 0
    page = open_page("page.html")
    assert page.locator(".text").all_text_contents() == clips[clip].split()
    page.locator(".spoken").nth(1).click()
    assert 0.4 < heard(page)[1] < 0.7


def test_alignments_without_scores_are_refused(cli):
    plain = Alignment("a", (AlignedWord("a", 0, 1, (Phone("AH", 0, 1),)),), 1)
    with pytest.raises(wfst_pv.InputError, match="has no scores"):
        wfst_pv.write_assessment_page([plain], "page.html", [wfst_pv.Utterance("a", "a.wav")])
    assert not Path("page.html").exists()
