"""The page, in headless Chromium."""

import json
import random
from pathlib import Path

import numpy as np
import pytest

REF = {"ann-1": "turn the lights on", "ann-2": "lights on", "bob-1": "stop now", "bob-10": "yes", "bob-2": "go on"}
A = {"ann-1": "turn lights off", "ann-2": "lights off", "bob-1": "stop it now", "bob-10": "yes", "bob-2": "go on"}
B = {"ann-1": "turn the lights on", "ann-2": "lights of", "bob-1": "stop a b now", "bob-10": "yes", "bob-2": "go off"}


@pytest.fixture(autouse=True)
def transcripts(cli):
    for name, texts in (("ref", REF), ("a", A), ("b", B)):
        Path(name).write_text("".join(f"{key} {text}\n" for key, text in texts.items()))


def write_json(path, *records):
    Path(path).write_text("".join(json.dumps(record) + "\n" for record in records))


def listed(page):
    return page.locator("article h3").all_text_contents()


def rows(page, section):
    return [row.split("\t") for row in page.locator(f"{section} tbody tr").all_inner_texts()]


def columns(page, name):
    script = "all => all.map(column => [...column.querySelectorAll('.said, .word')].map(cell => cell.textContent))"
    return page.locator("article", has=page.get_by_text(name, exact=True)).locator(".column").evaluate_all(script)


def heard(page):
    """The pitch of the next sound, its length, and when it first and last is loud."""
    sound = page.evaluate("""async () => {
        for (let n = 0; n < 1000 && !sounds.length; n++) await new Promise(done => setTimeout(done, 10));
        return JSON.stringify(sounds.shift());
    }""")
    rate, samples = json.loads(sound).values()
    loud = np.flatnonzero(np.abs(samples) > 0.3) / rate
    return np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples), len(samples) / rate, loud[0], loud[-1]


def test_one_system_and_its_filters(report, cli):
    page = report("ref", "a")
    low, high = json.loads(cli("score", "ref", "a", "--json").out)["interval"]
    assert f"36.36% WER 95% interval {low:.2f} to {high:.2f}" in " ".join(page.inner_text("#summary").split())
    assert " ".join(page.inner_text("#speakers tbody").split()) == "ann 50.0 2 1 0 2 6 bob 20.0 0 0 1 3 5"
    assert rows(page, "#confusions") == [["on → off", "2"], ["the", "1"], ["it", "1"]]
    assert not page.is_visible("#comparison")
    assert not page.locator(".play").count()
    assert listed(page) == ["ann-1", "ann-2", "bob-1", "bob-10", "bob-2"]

    for kind, names in {"S": ["ann-1", "ann-2"], "D": ["ann-1"], "I": ["bob-1"], "none": ["bob-10", "bob-2"]}.items():
        page.select_option("[name=kind]", kind)
        assert listed(page) == names
    page.select_option("[name=kind]", "any")
    page.select_option("[name=speaker]", "bob")
    assert listed(page) == ["bob-1"]
    page.get_by_role("button", name="on → off").click()
    assert (listed(page), page.locator(".sought").all_text_contents()) == (["ann-1", "ann-2"], ["off", "off"])
    page.click("#picked")
    page.select_option("[name=order]", "id")
    assert listed(page)[2:] == ["bob-1", "bob-2", "bob-10"]
    for text, names in {" THE  lights": ["ann-1"], "stop it": ["bob-1"], "b-2": ["bob-2"], ".*": []}.items():
        page.fill("[name=text]", text)
        assert listed(page) == names
    assert page.inner_text("#count") == "0 of 5 utterances"
    page.get_by_role("button", name="ann", exact=True).click()
    assert listed(page) == ["ann-1", "ann-2"]


def test_two_systems_side_by_side(report, cli):
    page = report("ref", "a", "b")
    low, high = json.loads(cli("score", "ref", "a", "b", "--json").out)["comparison"]["interval"]
    cards = page.locator("#summary .card")
    assert f"interval {low:+.2f} to {high:+.2f}".replace("-", "−") in cards.nth(2).inner_text()
    assert len({card.bounding_box()["y"] for card in cards.all()}) == 1
    assert columns(page, "bob-1") == [["stop"] * 3, ["", "it", "a"], ["", "", "b"], ["now"] * 3]
    assert columns(page, "ann-1")[1::2] == [["the", "—", "the"], ["on", "off", "on"]]
    assert ["on → off", "2", "1"] in rows(page, "#confusions")
    assert ["Improved", "1", "2"] in rows(page, "#comparison")
    changes = {"better": {"ann-1"}, "worse": {"bob-1", "bob-2"}, "different": set(REF) - {"bob-10"}}
    for change, names in changes.items():
        page.select_option("[name=change]", change)
        assert set(listed(page)) == names
    page.get_by_role("button", name="on → off").click()
    page.select_option("[name=system]", "1")
    assert listed(page) == ["bob-2"]


def test_segments_and_words_play_their_own_stretch(report, tones):
    page = report("data", "hyp.json")
    assert page.locator("article").first.locator("small").all_text_contents() == ["0.97", "0.00", "", ""]
    for name, pitches in (("low", (300, 500, 700)), ("high", (900, 1100, 1300))):
        page.get_by_label(f"Play {name}").click()
        pitch, seconds, *_ = heard(page)
        assert min(abs(pitch - own) for own in pitches) < 5
        assert seconds == pytest.approx(2, abs=0.005)
    for word, own in (("re", 500), ("sew", 1100)):
        page.locator(".heard").get_by_role("button", name=word).click()
        pitch, *times = heard(page)
        assert pitch == pytest.approx(own, abs=5)
        assert times == pytest.approx([0.46, 0.03, 0.43], abs=0.005)
    page.wait_for_selector("[aria-pressed=true]", state="detached")


def test_the_keyboard_is_enough(report, tones):
    page = report("data", "hyp.json")

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        return page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent")

    press("Tab", "Tab", "Enter")
    page.wait_for_selector("#confusions:target")
    assert press("Tab", "Tab") == "so → sew"
    press("Enter")
    assert listed(page) == ["high"]
    press("Tab", "x")
    assert listed(page) == []
    assert press("Backspace", "Enter", *["Tab"] * 6) == "Play high"
    assert press("Tab", "ArrowRight", "Enter") == "sew"
    assert heard(page)[0] == pytest.approx(1100, abs=5)
    assert press("End") == "la"
    assert press("Shift+Tab", "Space") == "Play high"
    press("Escape")
    assert not page.locator("[aria-pressed=true]").count()


HOSTILE = [
    "</script><script>alert(1)</script>",
    "<!--<script>",
    "<img src=x onerror=alert(1)>",
    '"\' onfocus="alert(1)',
    "&amp;",
    "$data${script}\\u003c",
    "__proto__",
    "\u202eשלום",
]


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
def test_users_text_stays_text(report):
    names = ["<img src=x onerror=alert(1)>&amp;\"'.json", "שלום<!--$data"]
    write_json("ref", *({"id": text, "text": f"{text}, <b a= مرحبا"} for text in HOSTILE))
    for name in names:
        words = [{"word": "&amp", "rules": [HOSTILE[0]]}]
        write_json(name, *({"id": text, "text": "&amp", "status": text, "words": words} for text in HOSTILE))
    page = report("ref", *names)
    assert page.locator("body :is(img, b, [onfocus], [onerror])").count() == 0
    assert page.locator("script").count() == 2
    assert page.locator("#summary h2 bdi").all_text_contents() == names
    assert page.title() == f"Recognition errors: {names[0]} and {names[1]}"
    assert sorted(listed(page)) == sorted(HOSTILE)
    assert set(page.locator(".status").all_text_contents()) == set(HOSTILE)
    assert set(page.locator("details dd").all_text_contents()) == {f"{text}, <b a= مرحبا" for text in HOSTILE}
    assert {"<b", "مرحبا", "&amp"} <= {cell for column in columns(page, "__proto__") for cell in column}
    assert HOSTILE[0] in page.inner_text("#comparison")
    for speaker in (HOSTILE[0], HOSTILE[2], HOSTILE[3], "__proto__"):
        page.locator("#speakers").get_by_role("button", name=speaker, exact=True).click()
        assert listed(page) == [speaker]
    page.select_option("[name=speaker]", HOSTILE[-1])
    first, second = (page.locator(".column").nth(n).bounding_box()["x"] for n in (0, 1))
    assert first > second


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_a_narrow_screen_is_legible(report, scheme):
    Path("b").write_text(Path("b").read_text().replace("yes", "long" * 40))
    page = report("ref", "a", "b", viewport={"width": 320, "height": 640}, color_scheme=scheme)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    script = """cell => [getComputedStyle(cell).color, getComputedStyle(cell).backgroundColor]
        .map(colour => colour.match(/\\d+/g).map(Number))"""
    for selector in ("body", ".word.S", ".word.D", ".word.I"):
        colours = np.array(page.locator(selector).first.evaluate(script)) / 255
        ink, ground = colours**2.2 @ [0.2126, 0.7152, 0.0722] + 0.05
        assert (ink / ground if scheme == "dark" else ground / ink) > 4.5
    marks = page.locator(".word:is(.S, .D, .I)").evaluate_all(
        "all => all.map(e => getComputedStyle(e, ':after').content)"
    )
    assert set(marks) == {'"S"', '"D"', '"I"'}


def test_ten_thousand_utterances_are_drawn_a_page_at_a_time(report):
    choose = random.Random(0).choices
    for name in ("ref", "a"):
        Path(name).write_text("".join(f"s{n % 500}-{n} {' '.join(choose('abcdef', k=2))}\n" for n in range(10_000)))
    page = report("ref", "a")
    assert page.locator("*").count() < 3000
    first = listed(page)
    page.click("#next")
    assert page.inner_text("#page") == "Page 2 of 400"
    assert len({*first, *listed(page)}) == 50
    page.fill("[name=text]", "-9999")
    assert listed(page) == ["s499-9999"]
    page.click("#speakers .more")
    assert page.locator("#speakers tbody tr").count() == 108


def test_one_empty_utterance_that_was_rejected(report):
    write_json("a", {"id": "u", "text": "", "status": "rejected", "words": [], "nbest": [], "meaning": None})
    page = report("a", "a", "a")
    assert page.locator(".status").all_text_contents() == ["rejected"] * 2
    assert not any(word in page.inner_text("body") for word in ("NaN", "undefined", "null"))


def test_segments_of_an_stm_with_markup(report, tones):
    Path("ref.stm").write_text("all A ann 0 2 do (uh) { re / ray me } mi\nall A ann 2 4 fa s- la\n")
    for name, words in (("a.ctm", "do re me fa sew la"), ("b.ctm", "do ray me fa so")):
        starts = (0, 0.8, 1.6, 2, 2.8, 3.6)
        Path(name).write_text(
            "".join(f"all 1 {at:.1f} 0.4 {w}\n" for at, w in zip(starts, words.split(), strict=False))
        )
    page = report("ref.stm", "a.ctm", "b.ctm", "--audio", "data/all.wav")
    assert columns(page, "all-A-2-4") == [["fa", "fa", "fa"], ["s-", "sew", "so"], ["la", "la", "—"]]
    assert page.locator("article .word.S, article .word.D, article .word.I").count() == 3
    page.get_by_role("button", name="sew", exact=True).click()
    assert heard(page)[0] == pytest.approx(1100, abs=10)


def test_characters_have_the_times_of_their_words(report, tones):
    page = report("data", "hyp.json", "--characters")
    assert "CER" in page.inner_text("#summary") and "WER" not in page.inner_text("main")
    page.locator("article", has_text="low").get_by_role("button", name="r", exact=True).click()
    assert heard(page)[0] == pytest.approx(500, abs=10)
