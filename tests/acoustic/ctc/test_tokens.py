"""Lists of tokens as other toolkits write them, and words cut into pieces as SentencePiece cuts them."""

import io
import json
import pickle

import pytest
import sentencepiece

import wfst_pv
from tests.ctc_cases import saying

WORDS = "the cat sat on mat that then there these other another rather matter scatter theatre attention nation".split()  # noqa: SIM905


@pytest.mark.parametrize(
    ("text", "tokens", "blank", "separator"),
    [
        ("<blk> 0\n▁a 1\n| 2\n<unk> 3\n#0 4\n#1 5\n", ["<blk>", "▁a", "|", "<unk>"], 0, None),
        ("  0\na 1\n7 2\n<blk> 3\n", [" ", "a", "7", "<blk>"], 3, 0),
        ("b\t2\r\n<eps>\t0\r\na\t1\r\n", ["<eps>", "a", "b"], 0, None),
        ("<blank>\n \n1\n2\n\n", ["<blank>", " ", "1", "2"], 0, 1),
        ("[\n<pad>\n▁\na\n", ["[", "<pad>", "▁", "a"], 1, 2),
        ("<blk>\t0\n<unk>\t0\n▁the\t-3.25\ns\t-4\n", ["<blk>", "<unk>", "▁the", "s"], 0, None),
        ('{"|": 1, "[PAD]": 2, "a": 0}', ["a", "|", "[PAD]"], 2, 1),
        ('[" ", "a", ""]', [" ", "a", ""], 2, 0),
        ("-\n|\ne\n", ["-", "|", "e"], 0, 1),
        ("-\n<pad>\ne\n", ["-", "<pad>", "e"], 1, None),
        ("| 94802\nE 51860\nZ 213\n", ["<blank>", "<pad>", "</s>", "<unk>", "|", "E", "Z"], 0, 4),
        ("<blk> 0\n\u3000 1\n\xa0 2\n  3\na 4\n", ["<blk>", "\u3000", "\xa0", " ", "a"], 0, 3),
        ("<blk>\n\u3000\n \na\n", ["<blk>", "\u3000", " ", "a"], 0, 2),
    ],
)
def test_lists_are_read_as_they_come(tmp_path, text, tokens, blank, separator):
    (path := tmp_path / "tokens").write_bytes(text.encode())
    found = wfst_pv.ctc_model(path).hmm_set.ctc
    assert (list(found.tokens), found.blank, found.separator) == (tokens, blank, separator)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("<blk> 0\na 1\nb 1\n", {}, "tokens:2: the token a has the id 1, as another has"),
        ("<blk> 0\nE 5\n", {}, "tokens:2: .*only 2 tokens"),
        ("<blk> 0\na 1\nb\nc 3\n", {}, "tokens:3: 'b' is not a token and its id"),
        ('{"a": 0,\n"b"}', {}, "tokens:2: this is not JSON"),
        ('{"eng": {"a": 0}}', {}, "several vocabularies: eng"),
        ('{"a": "b"}', {}, "neither a list"),
        ("a\nb\n", {"blank": 0, "separator": True}, "the separator True is not"),
        ("a\nb\n", {"blank": 0, "segmentations": 0}, "segmentations is 0"),
        ("a\nb\n", {"blank": 0, "frame_rate": 0.02}, "frame_rate is 0.02"),
        ("a\nb\n", {}, "as in NeMo: 2"),
        ("", {}, "there are 0 tokens"),
        ("a\nb\n", {"blank": "c"}, "the blank 'c' is not among"),
        ("a\nb\n", {"blank": 0, "separator": "a"}, "the same token"),
        ("a\nb\n", {"blank": 0, "segmentations": "some"}, "segmentations is"),
        ("a\nb\n", {"blank": 0, "frame_rate": 0}, "frame_rate is"),
    ],
)
def test_bad_lists_are_refused(tmp_path, text, options, message):
    (path := tmp_path / "tokens").write_text(text)
    with pytest.raises(wfst_pv.InputError, match=message):
        wfst_pv.ctc_model(path, **options)


def test_any_token_may_be_a_unit():
    tokens = ["<b>", " ", "+", ".", "-", "%", "#", "c", "1", "c"]
    graph = wfst_pv.compile_graph(["c++ 1.1%", "c# c-1"], model=wfst_pv.ctc_model(tokens))
    for text in ("c++ 1.1%", "c# c-1"):
        frames = [token for character in text for token in (character, "<b>")]
        result = wfst_pv.Decoder(graph).decode(saying(frames, tokens))
        assert result.text == text and result.cost < 1 + 2 * graph.word_penalty


@pytest.mark.parametrize("kind", ["unigram", "bpe"])
def test_words_are_cut_as_sentencepiece_cuts_them(tmp_path, kind):
    content = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter([word.upper() for word in WORDS] * 5),
        model_writer=content,
        vocab_size=30,
        hard_vocab_limit=False,
        model_type=kind,
        minloglevel=2,
    )
    (path := tmp_path / "bpe.model").write_bytes(content.getvalue())
    peer = sentencepiece.SentencePieceProcessor(model_file=str(path))
    wfst_pv.ctc_model(path, blank=len(peer)).save(tmp_path / "model")
    best = pickle.loads(pickle.dumps(wfst_pv.load_model(tmp_path / "model"))).lexicon
    every = wfst_pv.ctc_model(path, blank=len(peer), segmentations="all").lexicon
    pieces = {peer.id_to_piece(number) for number in range(len(peer))}

    def cuts(text):
        heads = (text[:end] for end in range(1, len(text) + 1))
        return [(head, *rest) for head in heads if head in pieces for rest in cuts(text[len(head) :])] if text else [()]

    for word in WORDS:
        assert [each.phones for each in best.lookup(word)] == [tuple(peer.encode(word.upper(), out_type=str))]
        assert {each.phones for each in every.lookup(word)} == set(cuts(f"▁{word.upper()}"))
    assert not best.lookup("zebra")

    path.write_bytes(content.getvalue()[:60])
    with pytest.raises(wfst_pv.InputError, match="damaged"):
        wfst_pv.ctc_model(path, blank=0)


def test_a_mapping_and_a_blank_after_the_list_are_taken():
    model = wfst_pv.ctc_model(json.loads('{"b": 1, "a": 0}'), blank=2)
    assert (model.phones, model.hmm_set.silence) == (("a", "b", "<blank>"), "<blank>")


def test_a_set_of_tokens_is_refused():
    with pytest.raises(wfst_pv.InputError, match="no order"):
        wfst_pv.ctc_model({"<pad>", "a", "b"})


@pytest.mark.parametrize(
    ("word", "letters"), [("café", "cafe\u0301"), ("\uac00", "\u1100\u1161"), ("don't", "don\u2019t")]
)
def test_a_word_is_written_in_the_tokens_own_typography(word, letters):
    assert [each.phones for each in wfst_pv.ctc_model(["<pad>", *letters]).lexicon.lookup(word)] == [tuple(letters)]


@pytest.mark.parametrize(
    ("tokens", "message"), [(["ch", "a", "t"], "since ch cannot be letters"), (["a", "t"], "with the model's tokens")]
)
def test_a_word_that_cannot_be_written_gets_advice_that_fits(tokens, message):
    with pytest.raises(wfst_pv.InputError, match=message):
        wfst_pv.compile_graph(["at chat"], model=wfst_pv.ctc_model(["<pad>", *tokens]))
