import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]
# Keeps the samples that the page sends to the loudspeaker.
LISTEN = """
const start = AudioBufferSourceNode.prototype.start;
window.sounds = [];
AudioBufferSourceNode.prototype.start = function (when, offset, duration) {
  const rate = this.buffer.sampleRate;
  const samples = this.buffer.getChannelData(0).slice(offset * rate, (offset + duration) * rate);
  sounds.push({ rate, samples: Array.from(samples) });
  start.call(this, when, offset, duration);
};
"""


@pytest.fixture(scope="package")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs the Python package playwright")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def open_page(browser, cli):
    """Opens a page, which must neither log nor request anything."""
    faults, pages = [], []

    def opened(path, **screen):
        address = Path(path).resolve().as_uri()
        pages.append(page := browser.new_page(**screen))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: request.url == address or faults.append(request))
        page.add_init_script(LISTEN)
        page.goto(address)
        return page

    yield opened
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture
def report(open_page, cli):
    """Runs `score --html` and opens the page."""

    def opened(*arguments, **screen):
        status, _, err = cli("score", *arguments, "--html", "report.html")
        assert status == 0, err
        return open_page("report.html", **screen)

    return opened


@pytest.fixture
def tones(cli):
    """A Kaldi folder of two segments, in which each word is 0.4 s of its own pitch, and `hyp.json` with their times."""
    Path("data").mkdir()
    time = np.arange(6400) / 16000
    pitches = (300, 0, 500, 0, 700, 900, 0, 1100, 0, 1300)
    soundfile.write("data/all.wav", np.concatenate([0.3 * np.sin(2 * np.pi * hz * time) for hz in pitches]), 16000)
    Path("data/wav.scp").write_text("all all.wav\n")
    Path("data/segments").write_text("low all 0 2\nhigh all 2 4\n")
    Path("data/text").write_text("low do re mi\nhigh fa so well la\n")
    heard = {"low": ["do", "re", "me"], "high": ["fa", "sew", "la"]}
    with open("hyp.json", "w") as file:
        for name, words in heard.items():
            timed = [
                {"word": word, "start": 0.8 * n, "end": 0.8 * n + 0.4, "confidence": (0.974, 0, None)[n]}
                for n, word in enumerate(words)
            ]
            print(json.dumps({"id": name, "text": " ".join(words), "status": "ok", "words": timed}), file=file)
