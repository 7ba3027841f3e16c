import itertools
import math
import random

import numpy as np
import pocketsphinx
import pytest

from wfst_pv.errors import InputError, InputWarning
from wfst_pv.language.jsgf import syntax
from wfst_pv.language.load import load_grammar

HEAD = "#JSGF V1.0;\ngrammar g;\n"


def jsgf(rules, **options):
    return load_grammar(HEAD + rules, **options)


def probability(grammar, sentence):
    return math.exp(-grammar.cost(sentence.split()))


def is_deterministic(grammar):
    pairs = list(zip(grammar.arcs.source, grammar.arcs.ilabel, strict=True))
    return len(set(pairs)) == len(pairs) and grammar.arcs.ilabel.all()


def write(path, name, rules):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#JSGF V1.0;\ngrammar {name};\n{rules}")
    return path


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("public <s> = /10/ yes | /1/ no;", {"yes": 10 / 11, "no": 1 / 11}),
        ("public <s> = /3e1/a|/ 10f /b|/0/c;", {"a": 0.75, "b": 0.25, "c": 0}),
        ("public <s> = /1e308/ a | /1e308/ b;", {"a": 0.5}),
        ("public <s> = a | b c | d;", {"a": 1 / 3, "b c": 1 / 3, "b": 0}),
        ("public <s> = a [b];", {"a": 0.5, "a b": 0.5, "b": 0}),
        ("public <s> = a b*;", {"a": 1 / 2, "a b b": 1 / 8, "a b a b": 0}),
        ("public <s> = (a b)+;", {"": 0, "a b": 1 / 2, "a b a b": 1 / 4}),
        ("public <s> = a <NULL> | b <VOID>;", {"a": 0.5, "b": 0}),
        (r'public <s> = "new  york" "a\"b" "c\\" "" "+";', {'new york a"b c\\ +': 1}),
        ("public <s> = a {x \\} | y;\n} {z} b; // c\n/* <t> = d; */", {"a b": 1}),
        ("public <s> = public import grammar and/or it's;", {"public import grammar and/or it's": 1}),
        ("public <s> = <a+b:ü>; <a+b:ü> = <g.t>; <t> = né;", {"né": 1}),
        ("public <s> = a; public <t> = b; <u> = c;", {"a": 0.5, "b": 0.5, "c": 0}),
        ("public <s> = a <s> {more} <NULL> | b;", {"b": 1 / 2, "a a b": 1 / 8, "a": 0}),
        ("public <s> = <s> a | b;", {"b": 1 / 2, "b a a": 1 / 8, "a b": 0}),
        ("public <s> = <t> a | b; <t> = <s> c | d;", {"d a c a": 1 / 16, "b c a": 1 / 8, "b a": 0}),
        ("public <s> = x <t> y; <t> = a [<u>]; <u> = b <t>;", {"x a b a y": 1 / 4, "x a b y": 0}),
        ("public <s> = a <s> b <VOID> | c;", {"c": 0.5, "a c b": 0}),
        ("public <s> = <s> | [[a]*]+;", {"a": 1 / 64}),
    ],
)
def test_sentence_probabilities(rules, expected):
    grammar = jsgf(rules)
    assert {sentence: probability(grammar, sentence) for sentence in expected} == pytest.approx(expected, rel=1e-5)
    assert is_deterministic(grammar)


LONGEST = 4


def joined(left, right):
    best = {}
    for (a, p), (b, q) in itertools.product(left.items(), right.items()):
        if len(a + b) <= LONGEST:
            best[a + b] = max(best.get(a + b, 0), p * q)
    return best


def either(*weighted):
    best = {}
    for weight, language in weighted:
        for sentence, p in language.items():
            if weight:
                best[sentence] = max(best.get(sentence, 0), weight * p)
    return best


def starred(language):
    result = {}
    for _ in range(LONGEST + 1):
        result = either((0.5, {"": 1}), (0.5, joined(language, result)))
    return result


def random_expansion(rng, depth):
    """JSGF text, and a function from the rules' languages to its own: each short sentence's probability."""
    kind = rng.choice("wwwwrrn" if depth == 0 else "wrsssccco*+")
    if kind == "w":
        word = rng.choice("abc")
        return word, lambda rules: {word: 1}
    if kind == "r":
        index = rng.randrange(3)
        return f"<r{index}>", lambda rules: rules[index]
    if kind == "n":
        return rng.choice([("<NULL>", lambda rules: {"": 1}), ("<VOID>", lambda rules: {})])
    (x, f), (y, g) = random_expansion(rng, depth - 1), random_expansion(rng, depth - 1)
    u, v = rng.randint(0, 5), rng.randint(1, 5)
    return {
        "s": (f"({x} {y})", lambda rules: joined(f(rules), g(rules))),
        "c": (
            f"(/{u}/ {x} | /{v}/ {y})",
            lambda rules: either((u / (u + v), f(rules)), (v / (u + v), g(rules))),
        ),
        "o": (f"[{x}]", lambda rules: either((0.5, f(rules)), (0.5, {"": 1}))),
        "*": (f"({x})*", lambda rules: starred(f(rules))),
        "+": (f"({x})+", lambda rules: joined(f(rules), starred(f(rules)))),
    }[kind]


def test_random_grammars_agree_with_brute_force():
    sentences = ["".join(s) for n in range(LONGEST + 1) for s in itertools.product("abc", repeat=n)]
    compared = 0
    for seed in range(250):
        rng = random.Random(seed)
        texts, meanings = zip(*(random_expansion(rng, rng.randint(2, 3)) for _ in range(3)), strict=True)
        languages, previous = [{}, {}, {}], None
        while languages != previous:
            previous, languages = languages, [meaning(languages) for meaning in meanings]
        try:
            grammar = jsgf("public " + "".join(f"<r{i}> = {t};" for i, t in enumerate(texts)), max_states=20_000)
        except InputError as error:
            assert "embeds itself" in error.cause or ("is empty" in error.cause and not any(languages[0]))
            continue
        expected = [-math.log(languages[0][s]) if s in languages[0] else math.inf for s in sentences]
        assert [grammar.cost(s) for s in sentences] == pytest.approx(expected, abs=2e-5), texts
        compared += 1
    assert compared > 100


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("public <s> = /1/ a\n | /-1/ b;", r":4:4: the weight /-1/ is negative"),
        ("public <s> = /nan/ a | /1/ b;", "not a number"),
        ("public <s> = /1/ a | b;", ":3:14: only some"),
        ("public <s> = /0/ a | /0/ b;", "every alternative has weight 0"),
        ("public <s> = a <s> b | c;", ":3: <s> embeds itself.*<s> -> <s>"),
        ("public <s> = a <t> | c;\n<t> = <u> b; <u> = [<s>];", "<t> -> <u> -> <s> -> <t>"),
        ("public <s> = <colour>;\n<color> = red;", r":3:14: there is no rule <colour>\nDid you mean <color>"),
        ("public <s> = a;\n<s> = b;", ":4: <s> is already defined on line 3"),
        ("public <s> = a\npublic <t> = b;", ":4:12: unexpected '='\nA ; may be missing"),
        ("public <s> = a | ;", ":3:18: unexpected ';'"),
        ("public <s> = (a", "ends in the middle"),
        ('public <s> = "a;', "Close the quotation"),
        ("public <s> = a; /* b", "Close the comment"),
        ("public <s> = a; # b", "A comment starts with //"),
        ("import <wfst_pv.number.*>; public <s> = a;", "The built-in ones are wfst_pv.dates, "),
        ("public <NULL> = a;", "cannot be named"),
        ("<s> = a;", "stage G is empty.*no public rule"),
        ("public <s> = a <VOID>;", "stage G is empty"),
        ("public <s> = a <s>;", "stage G is empty"),
        ("public <s> = <NULL>;", "stage G is empty"),
        ("import <other>; public <s> = a;", "needs a grammar and a rule"),
        ("import <a/b.*>; public <s> = a;", "not a grammar name"),
    ],
)
def test_mistakes_are_located(rules, message):
    with pytest.raises(InputError, match=message):
        jsgf(rules)


def test_rule_picks_one_public_rule():
    rules = "public <first> = a; public <second> = b; <hidden> = c;"
    for name in ("second", "<second>", "g.second"):
        assert jsgf(rules, rule=name).words == ("b",)
    with pytest.raises(InputError, match="not public"):
        jsgf(rules, rule="hidden")
    with pytest.raises(InputError, match="Did you mean <second>"):
        jsgf(rules, rule="secnod")


def test_tags_stay_in_the_syntax_tree():
    tagged = syntax.parse(HEAD + r"<s> = a {x\}} {y};", "g").rules["s"].expansion
    assert (tagged.tag, tagged.item.tag, tagged.item.item.words) == ("y", "x}", ("a",))


def test_a_tag_that_is_left_open_is_reported(recwarn):
    jsgf(r"public <s> = on { if (x) {y\} };")
    assert not recwarn
    with pytest.warns(InputWarning, match=r":4: the tag \{state=on \| off \{state=off\} has a \{"):
        assert jsgf("public <s> =\n on {state=on\n | off {state=off};").words == ("on",)


def test_imports_resolve_beside_the_importing_file(tmp_path, monkeypatch):
    root = tmp_path / "root"
    main = write(
        root / "com/acme/main.gram",
        "com.acme.main",
        """import <com.acme.pets.*>; import <org.plants.tree>; import <wfst_pv.digits.*>;
        public <s> = <pet> <pets.pet> <tree> <org.plants.flower> <name> <digits>;
        public <name> = local;""",
    )
    pets = write(
        root / "com/acme/pets.gram",
        "com.acme.pets",
        "import <main.name>;\npublic <pet> = cat | <main.name>; public <name> = rex;",
    )
    write(root / "org/plants.jsgf", "org.plants", "public <tree> = oak; public <flower> = <r>; <r> = rose;")
    monkeypatch.chdir(tmp_path)
    grammar = load_grammar(main, rule="s")
    assert probability(grammar, "cat local oak rose local one") == pytest.approx(1 / 4 / 22, rel=1e-5)
    assert "rex" not in grammar.words
    assert grammar.places["cat"] == (str(pets), 4)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (
            "import <digits.*>; public <s> = x;",
            r"main.gram:3:8: cannot find.*digits.gram.*\n.*wfst_pv.digits",
        ),
        ("import <a.secret>; public <s> = x;", "<secret> is private"),
        ("import <a.itme>; public <s> = x;", "Did you mean <item>"),
        ("import <a.*>; import <b.*>; public <s> = <item>;", "ambiguous\nWrite <a.item> or <b.item>"),
        ("import <broken.*>; public <s> = x;", r"broken.gram:3:\d+: unexpected"),
    ],
)
def test_import_mistakes(tmp_path, rules, message):
    write(tmp_path / "a.gram", "a", "public <item> = x; <secret> = y;")
    write(tmp_path / "b.gram", "b", "public <item> = z;")
    write(tmp_path / "broken.gram", "broken", "public <item> = );")
    with pytest.raises(InputError, match=message):
        load_grammar(write(tmp_path / "main.gram", "main", rules))


@pytest.mark.parametrize(
    ("declared", "codec", "word"),
    [("ISO8859-5", "iso8859-5", "да"), ("ISO8859_1", "latin-1", "één"), ("JIS", "iso2022_jp", "はい")],
)
def test_declared_encodings(tmp_path, declared, codec, word):
    path = tmp_path / "g.gram"
    path.write_bytes(f"#JSGF V1.0 {declared} xx;\ngrammar g; public <s> = {word};".encode(codec))
    assert load_grammar(path).words == (word,)


def test_wrongly_declared_encodings(tmp_path):
    path = tmp_path / "g.gram"
    path.write_bytes("#JSGF V1.0 ISO8859-1;\ngrammar g; public <s> = één;".encode())
    with pytest.warns(InputWarning, match="is UTF-8"):
        assert load_grammar(path).words == ("één",)
    for name in ("klingon", "hex", "UTF-16"):
        path.write_text(f"#JSGF V1.0 {name};\ngrammar g; public <s> = a;")
        with pytest.raises(InputError, match=f":1: the header declares the encoding {name}"):
            load_grammar(path)


def test_size_follows_the_grammar():
    digits = jsgf("public <s> = " + "[<d>] " * 12 + "; <d> = " + " | ".join("0123456789") + ";")
    assert (len(digits.arcs.final), len(digits.arcs.target)) == (13, 120)
    numbers, items = (" | ".join(f"{kind}{i}" for i in range(n)) for kind, n in (("n", 1500), ("i", 400)))
    orders = jsgf(f"public <s> = <n> <i>; <n> = {numbers}; <i> = {items};")
    assert (len(orders.arcs.final), len(orders.arcs.target)) == (3, 1900)


def test_calls_in_last_place_are_shared():
    rules = "".join(f"<r{i}> = a <r{i + 1}> | b <r{i + 1}>;" for i in range(60))
    assert len(jsgf(f"public {rules} <r60> = c;").arcs.final) == 62


def test_each_word_costs_its_own_probability():
    arcs = jsgf("public <s> = /3/ a (b | c | d) | /1/ a e (f | g) | /4/ h;").arcs
    assert sorted(np.exp(-arcs.cost)) == pytest.approx([0.25] * 4 + [0.5] * 4, rel=1e-5)


def test_a_grammar_with_no_deterministic_equivalent():
    grammar = jsgf("public <s> = (/9/ a | /1/ b)* x | (/1/ a | /9/ b)* y;", max_states=50_000)
    assert not is_deterministic(grammar)
    assert grammar.cost(["a"] * 40 + ["y"]) == pytest.approx(-math.log(0.25 * 0.05**40), rel=1e-6)


def test_expansion_has_a_budget():
    doubling = "".join(f"<r{i}> = <r{i + 1}> <r{i + 1}>;" for i in range(200))
    with pytest.raises(InputError, match=r"stage G is too large.*5,000,000"):
        jsgf(f"public {doubling} <r200> = a;")
    with pytest.raises(InputError, match="too large: removing its epsilons"):
        jsgf("public <s> = " + "[a] " * 1000 + ";", max_states=50_000)


def test_depth_takes_no_stack():
    depth = 1500
    assert jsgf("public <s> = " + "(a " * depth + ")" * depth + ";").cost(["a"] * depth) == 0
    nested = jsgf("public <s> = " + "[a " * depth + "]" * depth + ";")
    assert probability(nested, "a a") == pytest.approx(1 / 8)
    chain = "".join(f"<r{i}> = <r{i + 1}> a;" for i in range(depth))
    assert jsgf(f"public {chain} <r{depth}> = b;").cost(["b"] + ["a"] * depth) == 0


def test_a_missing_header_is_a_warning(tmp_path):
    (tmp_path / "g.txt").write_text("// mine\ngrammar g;\npublic <s> = a | b;")
    with pytest.warns(InputWarning, match=":1: the JSGF header is missing"):
        assert load_grammar(tmp_path / "g.txt").words == ("a", "b")


@pytest.mark.parametrize(
    ("declared", "codec", "word"),
    [
        ("MS874", "cp874", "ใช่"),
        ("x-windows-874 th", "cp874", "ใช่"),
        ("Windows-31J", "cp932", "はい"),
        ("EUC_KR", "euc_kr", "예"),
        ("x-MacCyrillic", "mac_cyrillic", "да"),
        ("MacRoman", "mac_roman", "één"),
        *((locale, "utf-8", "één") for locale in ("nl", "nl-BE", "en_US", "zh-Hans-CN")),
    ],
)
def test_headers_that_pocketsphinx_reads(tmp_path, declared, codec, word):
    path = tmp_path / "g.gram"
    path.write_bytes(f"#JSGF V1.0 {declared};\ngrammar g;\npublic <s> = {word};;\n".encode(codec))
    assert pocketsphinx.Jsgf(str(path)).get_name() == "g"
    assert load_grammar(path).words == (word,)
