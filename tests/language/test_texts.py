import gzip
import lzma
import random
import unicodedata

import pytest

from wfst_pv.errors import InputError, InputWarning
from wfst_pv.language.texts import read_sentences, read_vocabulary, to_tokens
from wfst_pv.scoring.transcripts import normalise

pytestmark = pytest.mark.filterwarnings("error::wfst_pv.errors.InputWarning")

PROSE = "Née Smith.\nGo on!\n"
WORDS = "<s> née smith </s> <s> go on </s>"


def spelt(sentences):
    tokens = to_tokens(sentences, "text")
    return " ".join(tokens.words[i] for i in tokens.ids)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def test_words_are_those_of_scoring():
    pieces = [*"   \t\xa0aBΣİ3.,:'’-_[]<>()\u0301\u200b\xad", "<s>", "++", "!SIL", "(2)", "\x1b[1m", "'t", "--"]
    rng = random.Random(0)
    lines = ["".join(rng.choices(pieces, k=rng.randint(0, 14))) for _ in range(5000)]
    assert spelt(lines) == " ".join(f"<s> {' '.join(words)} </s>" for line in lines if (words := normalise(line)))


@pytest.mark.parametrize(
    "content",
    [
        PROSE.encode("utf-8-sig"),
        PROSE.encode("utf-16"),
        PROSE.replace("\n", " \r\n\r\n").replace(" ", "\t"),
        unicodedata.normalize("NFD", PROSE),
        gzip.compress(PROSE.encode(), mtime=0),
        lzma.compress(PROSE.encode()),
        "<s> NÉE SMITH </s>\n* * *\ngo [door slams] on",
    ],
)
def test_however_the_text_was_saved(saved, content):
    assert spelt(read_sentences(saved(content))) == WORDS


@pytest.mark.parametrize(
    "content",
    [
        "ann-1 née smith\n1272-128104-0001 go on\n",
        "ann_a née smith\nann_b\nann_c go on\n",
        "<s> née smith </s> (a)\ngo on (b)\n",
        '{"id": "a", "text": "née smith"}\n{"id": "b", "text": "go on"}\n',
        "a 1 0.0 0.5 née\na 1 0.5 0.5 smith\nb 1 0.0 0.5 go\nb 1 0.5 0.5 on\n",
    ],
)
def test_ids_never_become_words_unasked(saved, content):
    with pytest.warns(InputWarning, match="utterance ids"):
        assert spelt(read_sentences(saved(content))) == WORDS
    assert spelt(read_sentences(saved(content), ids=True)) == WORDS
    assert spelt(read_sentences(saved(content), ids=False)) != WORDS


def test_kaldis_text_with_ids_that_look_like_words(saved):
    path = saved("one née smith\ntwo go on\n", "text")
    with pytest.warns(InputWarning, match="--ids"):
        assert "two" in spelt(read_sentences(path))
    saved("one touch ran |\ntwo b.wav\n", "wav.scp")
    assert spelt(read_sentences(path)) == spelt(read_sentences(path.parent)) == WORDS


def test_numbers_at_the_start_of_prose_are_words(saved):
    assert spelt(read_sentences(saved("1 2\n1 3\n2 2\n2 1\n"))).startswith("<s> 1 2 </s>")
    assert spelt(read_sentences(saved("10\n20\n"))) == "<s> 10 </s> <s> 20 </s>"


def test_recordings_give_each_transcript_once(saved, tmp_path):
    files = [saved("", "a.wav"), saved("née\nsmith", "a.txt"), saved("", "b.wav"), saved("go on", "b.lab")]
    assert spelt(read_sentences(files)) == spelt(read_sentences(tmp_path)) == WORDS
    with pytest.raises(InputError, match="no transcripts"):
        spelt(read_sentences(saved("", "c.wav")))
    with pytest.warns(InputWarning, match="no transcript for c"):
        assert spelt(read_sentences(tmp_path)) == WORDS


@pytest.mark.parametrize(
    ("content", "cause"),
    [(" \n", "empty"), ("...\n", "no words"), (b"\0\0\0\1", "binary"), ("\\data\\\nngram 1=2\n", "--lm")],
)
def test_what_is_not_text(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        spelt(read_sentences(saved(content)))


@pytest.mark.parametrize(
    "content",
    [
        "# my words\n\x1b[32mREAD\x1b[0m\n\nnée  # French\n#tag\n<unk>\n",
        "<eps> 0\n!SIL 1\nread 2\nnée 3\n#tag 4\n#0 5\n<s> 6\n",
        ";;; comment\nread(2) R EH1 D\nREAD 0.5 R IY1 D\nnée\tN EY # French\n#tag T AE G\n[NOISE] +NSN+\n",
    ],
    ids=["list", "symbols", "lexicon"],
)
def test_vocabularies(saved, content):
    assert read_vocabulary(saved(content)) == {"read", "née", "#tag"}


@pytest.mark.parametrize(
    ("content", "message"),
    [("# nothing\n", "no words"), ("a\nnew york\nb\n", ":2: .*new york"), ("a AH\nb\nc S IY\n", ":2: .*no phones")],
)
def test_bad_vocabularies(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_vocabulary(saved(content))
