import json
from pathlib import Path

import pytest

from tests.random_texts import random_text
from wfst_pv.language.load import read_ngram


@pytest.fixture(autouse=True)
def texts(cli):
    for name, seed in (("train.txt", 0), ("dev.txt", 1)):
        Path(name).write_text("\n".join(" ".join(["say", *sentence]) for sentence in random_text(seed)))


def test_estimate_then_measure_and_prune_the_file(cli):
    status, out, err = cli("lm", "train.txt", "--order", 3, "-o", "m.arpa.gz", "--test", "dev.txt", "--json")
    assert (status, "3-grams" in err, "warning" in err) == (0, True, False)
    figures = json.loads(out)
    assert figures["words"] == len(Path("dev.txt").read_text().split())
    assert json.loads(cli("lm", "--lm", "m.arpa.gz", "--test", "dev.txt", "--json").out) == pytest.approx(figures)
    assert cli("lm", "--lm", "m.arpa.gz", "--test", "dev.txt").out.startswith(f"Perplexity {figures['perplexity']:.2f}")
    cli("lm", "--lm", "m.arpa.gz", "--prune", 1e-4, "-o", "after.arpa")
    cli("lm", "train.txt", "--order", 3, "--prune", 1e-4, "-o", "during.arpa")
    assert read_ngram("after.arpa").sizes == read_ngram("during.arpa").sizes != read_ngram("m.arpa.gz").sizes


def test_a_bigram_by_default_and_to_standard_output(cli):
    out = cli("lm", "train.txt", "--max-words", 10, "-o", "-").out
    assert out.startswith("\\data\\\nngram 1=13\nngram 2=") and "3-grams" not in out and out.endswith("\\end\\\n")


def test_a_model_of_a_corpus_decodes_it(cli, clips):
    folder = next(iter(clips)).parent
    status, _, err = cli("lm", folder, "--vocabulary", "en-us", "--min-count", 1, "-o", "m.arpa")
    assert (status, "Witten-Bell" in err) == (0, True)
    clip, text = next(iter(clips.items()))
    assert cli("decode", "--lm", "m.arpa", clip).out.split()[1:] == text.split()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o m.arpa", "either TEXT or --lm"),
        ("train.txt --lm en-us -o m.arpa", "either TEXT or --lm"),
        ("--lm en-us --order 2 -o m.arpa", "cannot change an existing model"),
        ("train.txt", "nothing to do"),
        ("train.txt -o m.arpa --json", "--test"),
        ("train.txt -o - --test dev.txt", "standard output"),
        ("train.txt -o .", "a folder"),
        ("train.txt -o ./train.txt", "would replace"),
        ("--lm train.txt --prune 1e-3 -o train.txt", "would replace"),
        ("train.txt absent.txt -o m.arpa", "absent.txt: cannot read"),
        ("train.txt -o m.arpa --test absent.txt", "absent.txt: cannot read"),
        ("train.txt -o m.arpa --vocabulary absent.txt", "absent.txt: cannot read"),
        ("train.txt -o m.arpa --prune nan", "prune is nan"),
        ("train.txt -o m.arpa --max-words 2 --smoothing kneser-ney", "Kneser-Ney discounts"),
    ],
)
def test_bad_input_writes_nothing(cli, arguments, message):
    status, out, err = cli("lm", *arguments.split())
    assert (status, out) == (2, "")
    assert message in err
    assert sorted(path.name for path in Path().iterdir()) == ["dev.txt", "train.txt"]
