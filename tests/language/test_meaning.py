import json
import math
import random
import subprocess
import sys
from collections import defaultdict

import pytest

from wfst_pv import CompileSettings, InputWarning, Recognizer, SearchSettings, compile_graph, load_graph
from wfst_pv.errors import InputError
from wfst_pv.language.jsgf.imports import shipped_grammars
from wfst_pv.language.load import load_grammar
from wfst_pv.output.json_lines import result_line
from wfst_pv.output.placement import Place

HEAD = "#JSGF V1.0;\ngrammar g;\n"


def meaning(rules, sentence):
    return load_grammar(HEAD + rules).meaning(sentence.split())


@pytest.mark.parametrize(
    ("rules", "sentence", "intent", "slots"),
    [
        ("public <s> = a; public <t> = b;", "b", "t", {}),
        ("public <s> = a {intent=x.y} (b c) {what} d { n = 1 0 };", "a b c d", "x.y", {"what": "b c", "n": "1 0"}),
        ("public <s> = (stop | go) {intent};", "go", "go", {}),
        ("public <s> = (a {intent=in} b {x=1}) {intent=out} c {x=2};", "a b c", "out", {"x": "2"}),
        ("public <s> = (a {=1} and {=} b {=2} c d {=4}) {n};", "a and b c d", "s", {"n": "12 c 4"}),
        ("public <s> = (a {=1} b) {=2} {n};", "a b", "s", {"n": "2"}),
        ("public <s> = a [b] {x} [c] {y=always} [d {z=said}];", "a", "s", {"y": "always"}),
        ("public <s> = (a | b) {x[]}+ {all} c {x[]=end};", "a b c", "s", {"x": ["a", "b", "end"], "all": "a b"}),
        ("public <s> = (<s> a) {left} | b;", "b a a", "s", {"left": "b a a"}),
        ("public <s> = a <s> {rest[]} | b;", "a a b", "s", {"rest": ["b", "a b"]}),
        ("public <s> = /1/ a {x=rare} | /3/ a {x=usual} | /2/ a;", "a", "s", {"x": "usual"}),
        ("public <s> = /1/ US {x} | /9/ us {y};", "US", "s", {"x": "US"}),
        ("public <s> = /1/ US {x} | /9/ us {y} | /1/ Bob {z};", "BOB", "s", {"z": "Bob"}),
        ("public <s> = a {} {7} {__import__('os')} {two words};", "a", "s", {}),
    ],
)
def test_the_convention(rules, sentence, intent, slots):
    found = meaning(rules, sentence)
    assert (found.intent, found.slots) == (intent, slots)


def test_tags_and_rules_are_listed():
    rules = "import <wfst_pv.digits.*>; public <s> = <t>+ { x y } <digits>; <t> = a {1} {2};"
    found = meaning(rules, "a a six")
    assert found.to_json() == {
        "intent": "s",
        "slots": {"digits": "6"},
        "tags": ["1", "2", "1", "2", "x y", "=6", "digits"],
        "rules": ["s", "t", "t", "digits.digits", "digits.digit"],
    }
    assert repr(found) == "<Meaning s(digits='6')>" and len({found, meaning(rules, "a a six")}) == 1


def test_punctuation_around_a_word_that_has_its_own():
    grammar = load_grammar(HEAD + 'public <s> = "c++" {course} at six a.m. please;')
    assert grammar.meaning(grammar.split("C++: at six a.m., please!")).slots == {"course": "c++"}


def test_no_meaning_without_jsgf_or_a_parse():
    assert [meaning("public <s> = a b;", sentence) for sentence in ("", "a", "a b b", "a c")] == [None] * 4
    assert load_grammar(["yes"]).meaning(["yes"]) is None


LONGEST = 3
MOST_EVENTS = 14  # rules and tags in a parse: cycles without words would make the parses endless


def product(left, right):
    """Parses are (words, rules, tags, and the words of each tag), with their probabilities."""
    parses = {}
    for a, p in left.items():
        for b, q in right.items():
            if len(a[0] + b[0]) <= LONGEST and len(a[1] + a[2] + b[1] + b[2]) <= MOST_EVENTS:
                both = tuple(x + y for x, y in zip(a, b, strict=True))
                parses[both] = max(parses.get(both, 0), p * q)
    if len(parses) > 120:
        raise OverflowError
    return parses


def union(*weighted):
    parses = {}
    for weight, own in weighted:
        for parse, p in own.items():
            parses[parse] = max(parses.get(parse, 0), weight * p)
    return parses


NOTHING = {("", (), (), ()): 1}


def star(parses):
    result, previous = {}, None
    while result != previous:
        previous, result = result, union((0.5, NOTHING), (0.5, product(parses, result)))
    return result


def random_item(rng, depth):
    """JSGF text, and a function from the rules' parses to its own."""
    kind = rng.choice("wwwwrrrn" if depth == 0 else "wrssssccccottt*+")
    if kind == "w":
        word = rng.choice("ab")
        return word, lambda rules: {(word, (), (), ()): 1}
    if kind == "r":
        name = f"r{rng.randrange(3)}"
        return f"<{name}>", lambda rules: product({("", (name,), (), ()): 1}, rules[name])
    if kind == "n":
        tag = f"n{rng.randrange(100)}"
        return f"<NULL> {{{tag}}}", lambda rules: {("", (), (tag,), ("",)): 1}
    (x, f), (y, g) = random_item(rng, depth - 1), random_item(rng, depth - 1)
    u, tag = rng.randint(1, 99), f"t{rng.randrange(100)}"
    return {
        "s": (f"({x} {y})", lambda rules: product(f(rules), g(rules))),
        "c": (f"(/{u}/ {x} | /{100 - u}/ {y})", lambda rules: union((u / 100, f(rules)), (1 - u / 100, g(rules)))),
        "o": (f"[{x}]", lambda rules: union((0.5, f(rules)), (0.5, NOTHING))),
        "t": (
            f"({x}) {{{tag}}}",
            lambda rules: {(w, r, (*t, tag), (*s, w)): p for (w, r, t, s), p in f(rules).items()},
        ),
        "*": (f"({x})*", lambda rules: star(f(rules))),
        "+": (f"({x})+", lambda rules: product(f(rules), star(f(rules)))),
    }[kind]


def test_random_grammars_agree_with_every_parse_written_out():
    compared = ambiguous = recursive = 0
    for seed in range(400):
        rng = random.Random(seed)
        items = {f"r{i}": random_item(rng, rng.randint(1, 3)) for i in range(3)}
        text = "public " + " ".join(f"<{name}> = {item};" for name, (item, _) in items.items())
        parses, previous = {name: {} for name in items}, None
        try:
            grammar = load_grammar(HEAD + text, max_states=5_000)
            while parses != previous:
                previous, parses = parses, {name: of(parses) for name, (_, of) in items.items()}
        except (InputError, OverflowError):
            continue
        by_sentence = defaultdict(list)
        for (words, rules, tags, spans), p in parses["r0"].items():
            slots = {tag: " ".join(span) for tag, span in zip(tags, spans, strict=True) if span}
            by_sentence[words].append((p, (("r0", *rules), tags, slots)))
        for words in (f"{n:b}"[1:].replace("0", "a").replace("1", "b") for n in range(1, 2 << LONGEST)):
            found, best = grammar.meaning(words), math.exp(-grammar.cost(words))
            if not best:
                assert found is None, (text, words)
            elif len(found.rules + found.tags) <= MOST_EVENTS:
                assert max(p for p, _ in by_sentence[words]) == pytest.approx(best, rel=1e-4)
                likeliest = [parse for p, parse in by_sentence[words] if p > best * 0.9999]
                assert (found.rules, found.tags, found.slots) in likeliest, (text, words)
                compared += 1
                ambiguous += len(likeliest) < len(by_sentence[words])
                recursive += found.rules.count("r0") > 1
    assert compared > 500 and ambiguous > 100 and recursive > 20


@pytest.mark.parametrize("rule", ["<s> a {x[]} | a {x[]}", "a {x[]} [<s>]", "(a {x[]}+ [b])+"])
def test_a_long_sentence_takes_no_stack(rule):
    assert meaning(f"public <s> = {rule};", "a " * 3000).slots == {"x": ["a"] * 3000}


def test_grammars_of_very_many_sentences_or_parses():
    digits = "public <s> = (" + "[<d>] " * 12 + ") {n}; <d> = " + " | ".join(f"d{i} {{={i}}}" for i in range(10)) + ";"
    assert meaning(digits, "d4 d0 d7 d2 d9 d9").slots == {"n": "407299"}
    numbers, items = (" | ".join(f"{kind}{i} {{={i}}}" for i in range(n)) for kind, n in (("n", 1500), ("i", 400)))
    orders = f"public <s> = <n> {{count}} <i> {{item}}; <n> = {numbers}; <i> = {items};"
    assert meaning(orders, "n1499 i7").slots == {"count": "1499", "item": "7"}
    doubling = "".join(f"<r{i}> = <r{i + 1}> <r{i + 1}>;" for i in range(200))
    with pytest.raises(InputError, match="too large: writing out the rules that have no words"):
        meaning(f"public <s> = a <r0>; {doubling} <r200> = <NULL>;", "a")


def test_multi_words_and_skipped_words():
    rules = "public <s> = /9/ go_zorblat {x} | /1/ (i want_to go) {wish} {intent=leave} | /1/ zorblat;"
    with pytest.warns(InputWarning, match="zorblat"):
        graph = compile_graph(HEAD + rules, settings=CompileSettings(oov="skip"))
    found = graph.meaning("I want to go!")
    assert (found.intent, found.slots) == ("leave", {"wish": "i want to go"})
    assert graph.meaning("zorblat") is graph.meaning("go zorblat") is graph.meaning("i to go") is None


@pytest.mark.parametrize(
    ("name", "sentence", "intent", "slots"),
    [
        ("home", "set a timer for ten minutes", "timer.set", {"minutes": "10"}),
        ("home", "start a timer for an hour and forty five minutes", "timer.set", {"hours": "1", "minutes": "45"}),
        ("home", "please turn the living room lights off", "lights.switch", {"room": "living room", "state": "off"}),
        ("home", "set the volume to a hundred percent", "music.level", {"percent": "100"}),
        ("digits", "four oh seven two", "digits", {"digits": "4072"}),
        ("numbers", "minus three point one four", "number", {"number": "-3.14"}),
        ("dates", "tomorrow at half past nine", "when", {"day": "tomorrow", "past": "half", "hour": "nine"}),
        ("trein", "ik wil van nijmegen naar den haag", "reis", {"van": "nijmegen", "naar": "den haag"}),
    ],
)
def test_shipped_grammars(name, sentence, intent, slots):
    found = load_grammar(name).meaning(sentence.split())
    assert (found.intent, found.slots) == (intent, slots)


@pytest.mark.parametrize("name", shipped_grammars())
def test_every_sentence_has_a_meaning(name):
    grammar = load_grammar(name)
    intents = {grammar.meaning(words).intent for words in grammar.sample(100)}
    assert intents.isdisjoint({"command", "zin"})


def test_numbers_come_out_as_arithmetic_gives_them():
    small = "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen"
    values = {word: n for n, word in enumerate(f"{small} seventeen eighteen nineteen".split())} | {"a": 1, "and": 0}
    tens = "twenty thirty forty fifty sixty seventy eighty ninety"
    values |= {word: 10 * n for n, word in enumerate(tens.split(), 2)}
    grammar = load_grammar(HEAD + "public <s> = <wfst_pv.numbers.whole> {n};")
    for words in grammar.sample(500):
        total = group = 0
        for word in words:
            if word in ("thousand", "million"):
                total, group = total + group * (1000 if word == "thousand" else 10**6), 0
            else:
                group = group * 100 if word == "hundred" else group + values[word]
        assert grammar.meaning(words).slots == {"n": str(total + group)}, words


def test_results_carry_their_meaning(home, clips):
    graph = load_graph(home)
    clip, text = next((clip, text) for clip, text in clips.items() if "timer" in text)
    result = Recognizer(graph).recognize(clip)
    assert result.meaning == graph.meaning(text) and result.meaning.intent.startswith("timer.")
    assert json.loads(result_line(result, Place()))["meaning"] == result.meaning.to_json()
    rejected = Recognizer(compile_graph("digits"), SearchSettings(reject=True)).recognize(clip)
    assert (rejected.status, rejected.meaning) == ("rejected", None)
    assert "meaning" not in json.loads(result_line(rejected, Place()))


def test_meaning_is_light_to_import():
    code = "import sys; from wfst_pv import Meaning; print({'numpy', 'lark', 'pynini'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
