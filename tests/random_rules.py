"""Random rule files over a toy language, and what they mean by brute force, which shares no code with the product."""

import itertools
from typing import NamedTuple

PHONE_SET = """onsets = ["A", "B", "A B"]
[phones]
A = { sonority = 1, features = "consonant hard" }
B = { sonority = 1, features = "consonant" }
C = { sonority = 5, features = "vowel hard" }
D = { sonority = 5, features = "vowel" }
"""
PHONES, VOWELS = "ABCD", "CD"


class Place(NamedTuple):
    phone: str  # or "#"
    word: str = ""
    role: str = ""
    opens: bool = True


ATOMS = {
    **{phone: lambda place, phone=phone: place.phone == phone for phone in PHONES},
    "vowel": lambda place: place.phone in "CD",
    "[consonant]": lambda place: place.phone in "AB",
    "[hard -vowel]": lambda place: place.phone == "A",
    "{A, D}": lambda place: place.phone in "AD",
    "[coda]": lambda place: place.role == "coda",
    "[B onset]": lambda place: place.phone == "B" and place.role == "onset",
    "[]": lambda place: place.phone in "ABCD",
}


class ToyRule(NamedTuple):
    name: str
    left: list
    focus: list
    right: list
    output: list
    obligatory: bool
    never: str

    def __str__(self):
        focus, output = (" ".join(part) or "0" for part in (self.focus, self.output))
        clauses = "; obligatory" * self.obligatory + f"; except {self.never}" * bool(self.never)
        return f"{self.name}: {focus} -> {output} / {' '.join(self.left)} _ {' '.join(self.right)}{clauses}"


def random_rule(rng, name, across, obligatory=0.25):
    def atoms(least, most):
        return [str(atom) for atom in rng.choice(list(ATOMS), rng.integers(least, most + 1))]

    def phones(least, most):
        return [str(phone) for phone in rng.choice(list(PHONES), rng.integers(least, most + 1))]

    focus = atoms(rng.random() < 0.8, 2)
    left, right, output = atoms(0, 1), atoms(not focus, 1), phones(not focus, 2)
    kind = rng.integers(3) if across and rng.random() < 0.6 else rng.integers(3, 10)
    if kind == 0:
        left = [*atoms(1, 1), "#", *left]
    elif kind == 1:
        right = [*right, "#", *atoms(1, 1)]
    elif kind == 2 and focus:
        focus, output = [*focus, "#", *atoms(1, 1)], [*output, "#", *phones(0, 1)]
    elif kind == 3:
        left = ["#", *left]
    elif kind == 4:
        right = [*right, "#"]
    elif kind == 5:
        right = [*right, "."]
    elif kind == 6:
        left = [*left, "."]
    elif kind == 7:
        left = [*atoms(1, 1), "[consonant]*", *atoms(not focus, 1)]
    elif kind == 8:
        right = [*right, f"({atoms(1, 1)[0]})", *atoms(1, 1)]
    elif kind == 9 and focus:
        right = [*right, *["."] * rng.integers(2), "[consonant]*", *atoms(1, 1)]
    return ToyRule(name, left, focus, right, output, rng.random() < obligatory, "w0" if rng.random() < 0.2 else "")


def random_rules(rng, across, obligatory=0.25):
    return [random_rule(rng, f"r{number}", across, obligatory) for number in range(rng.integers(1, 4))]


def random_words(rng, count, longest=4):
    return {f"w{n}": " ".join(rng.choice(list(PHONES), rng.integers(1, longest + 1))) for n in range(count)}


def places(word, phones):
    """Maximal onset, by trying the onsets from the longest."""
    text = "".join(phones)
    vowels = [at for at, phone in enumerate(text) if phone in VOWELS]
    if not vowels:
        return [Place(phone, word, "coda" if at else "nucleus", at == 0) for at, phone in enumerate(text)]
    starts = [0] + [at - next(len(o) for o in ("AB", "A", "B", "") if text[:at].endswith(o)) for at in vowels[1:]]
    roles = ["nucleus" if phone in VOWELS else "coda" for phone in text]
    for start, vowel in zip(starts, vowels, strict=True):
        roles[start:vowel] = ["onset"] * (vowel - start)
    return [Place(phone, word, roles[at], at in starts) for at, phone in enumerate(text)]


def ends(pattern, line, at):
    """Every place where the pattern can end if it starts at `at`."""
    if not pattern:
        return {at}
    atom, rest = pattern[0], pattern[1:]
    if atom == ".":
        return ends(rest, line, at) if at < len(line) and line[at].opens else set()
    test = ATOMS.get(atom.strip("()*"), lambda place: place.phone == "#")
    found = ends(rest, line, at) if atom[-1] in ")*" else set()
    if at < len(line) and test(line[at]):
        found |= ends(pattern if atom[-1] == "*" else rest, line, at + 1)
    return found


def sites(rule, line):
    for start in range(1, len(line)):
        if any(start in ends(rule.left, line, at) for at in range(start + 1)) and line[start].word != (rule.never or 0):
            yield from ((start, end, rule) for end in ends(rule.focus, line, start) if ends(rule.right, line, end))


def clash(a, b):
    return a[:2] == b[:2] or (a[0] < b[1] and b[0] < a[1])


def spoken_forms(rules, words):
    """{phones with # around each word: the names of the rules of each way to them}. `words` are (word, phones)."""
    line = [Place("#"), *(place for word, phones in words for place in (*places(word, phones.split()), Place("#")))]
    every = [site for rule in rules for site in sites(rule, line)]
    choices = [[]]
    for site in every:
        choices += [[*chosen, site] for chosen in choices if not any(clash(site, other) for other in chosen)]
    forms = {}
    for chosen in choices:
        if all(any(clash(site, other) for other in chosen) for site in every if site[2].obligatory):
            phones = [place.phone for place in line]
            for start, end, rule in sorted(chosen, key=lambda site: site[:2], reverse=True):
                phones[start:end] = rule.output
            if ("#", "#") not in itertools.pairwise(phones):
                forms.setdefault(" ".join(phones), set()).add(tuple(sorted(rule.name for _, _, rule in chosen)))
    return forms
