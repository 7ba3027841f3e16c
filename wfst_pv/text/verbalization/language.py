"""The rules that have the same shape in English and Dutch, given a language's numbers and tables."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import pynini
from pynini.lib import pynutil

from wfst_pv.text.verbalization.pieces import Fst, any_of, anything, blank, cost, drop, figures, maybe, say, table
from wfst_pv.text.verbalization.rule import Rule

NO_BREAK_SPACES = ("\u00a0", "\u2009", "\u202f")  # which may group the digits of a number

_LETTERS = "abcdefghijklmnopqrstuvwxyz"
_ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿß"
_ROMAN_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")


class Currency(NamedTuple):
    """The readings of a currency and of its hundredth part, in the singular and the plural."""

    one: str
    many: str
    one_cent: str
    cents: str


class Language(ABC):
    """The transducers of one language. In its tables `|` separates alternatives, and the usual reading comes first."""

    name: ClassVar[str]
    decimal_mark: ClassVar[str]
    zeros: ClassVar[str]  # in a string of digits
    conjunction: ClassVar[str]  # between an amount and its cents
    minus: ClassVar[str]
    up_to: ClassVar[str]  # the dash of a range
    months: ClassVar[Mapping[str, str]]  # in order
    multipliers: ClassVar[Mapping[str, str]]  # after an amount of money
    currencies: ClassVar[Mapping[str, Currency]]
    units: ClassVar[Mapping[str, tuple[str, str]]]  # singular and plural
    percent_signs: ClassVar[Mapping[str, str]]
    before_numbers: ClassVar[Mapping[str, str]]  # abbreviations that are only such before a number
    abbreviations: ClassVar[Mapping[str, str]]
    signs: ClassVar[Mapping[str, str]]
    joints: ClassVar[Mapping[str, str]]  # what may stand between the letters and figures of one token

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        """The language's rules, none of which is built yet. A rule's cue keeps it so until a text may need it."""
        months = "|".join(month[:3] for forms in self.months for month in forms.split("|"))
        named_date = rf"(?:{months})[a-z]*\.?\s+(?:the\s+)?\d|\d[a-z]*\s+(?:of\s+)?(?:{months})"
        currencies = _pattern(self.currencies)
        cues = {
            "cardinal": r"\d",
            "digits": r"\d",
            "year": r"\d\d",
            "ordinal": r"\d[a-z]",
            "decimal": r"[.,]\d",
            "fraction": r"\d/\d|[¼-¾⅓⅔]",
            "date": rf"\d/\d|\d[-‐‑‒–−.]\d\d?[-‐‑‒–−.]\d|{named_date}",
            "iso_date": r"\d{4}[-‐‑‒–−]\d\d[-‐‑‒–−]\d\d",
            "time": r"\d[:.u]\d\d|\d\s*[ap]\.?m|\d\s*u",
            "money": rf"(?:{currencies})\s*[\d.]|[\d-]\s*(?:{currencies})",
            "percentage": r"\d\s*[%‰]",
            "measure": rf"[\d¼-¾⅓⅔][\s-]*(?:{_pattern(self.units)}|º)(?![a-z])",
            "range": r"\d[-‐‑‒–−]\d",
            "reference": rf"(?<![a-z])(?:{_pattern(self.before_numbers)})\s*\d",
            "roman": r"(?-i:\b[IVX]{2,}\b)",
            "abbreviation": rf"(?<![a-z])(?:{_pattern(self.abbreviations)})(?![a-z])",
            "sign": _pattern(self.signs),
            "mixed": r"\d[^\d\s]|[^\d\s]\d|\w[&+@=]",
        }
        spelling = partial(getattr, self, "spelling") if hasattr(type(self), "spelling") else None
        return tuple(
            Rule(
                f"{self.name}/{name}",
                partial(getattr, self, name),
                re.compile(cue, re.I),
                name == "mixed",
                spelling,
                name not in ("roman", "abbreviation", "sign", "mixed"),
            )
            for name, cue in cues.items()
        )

    @cached_property
    @abstractmethod
    def digit(self) -> Fst:
        """1 to 9."""

    @cached_property
    @abstractmethod
    def integer(self) -> Fst:
        """A whole number below 10^15, without a sign or leading zeros."""

    @cached_property
    @abstractmethod
    def in_pairs(self) -> Fst:
        """Three or four digits, read as the numbers of rooms and flights are."""

    @cached_property
    @abstractmethod
    def year_number(self) -> Fst:
        """A year of four digits."""

    @cached_property
    @abstractmethod
    def nth(self) -> Fst:
        """A whole number, without a suffix, as an ordinal."""

    @cached_property
    @abstractmethod
    def unsigned_decimal(self) -> Fst:
        """A number with a decimal mark."""

    @cached_property
    @abstractmethod
    def and_a_half(self) -> Fst:
        """A number whose decimals are 5, read with the word for a half."""

    @cached_property
    @abstractmethod
    def fraction(self) -> Fst:
        """`3/4`, `2 1/2` and `2½`."""

    @cached_property
    def sign_of_number(self) -> Fst:
        return maybe(table({"-": self.minus, "+": "plus", "±": self.signs["±"]}))

    @cached_property
    def digit_by_digit(self) -> Fst:
        """Digits one by one, with the same word for each zero."""
        styles = [(self.digit | table({"0": zero})).plus for zero in self.zeros.split("|")]
        return pynini.union(*(cost(style, 0.1 * rank) for rank, style in enumerate(styles))).optimize()

    @cached_property
    def quantity(self) -> Fst:
        """What may stand before a unit: a whole or decimal number."""
        return self.integer | self.unsigned_decimal | cost(self.and_a_half, 1)

    @cached_property
    def quantities(self) -> Fst:
        """A quantity with its sign, or a range."""
        return self.sign_of_number + self.quantity + maybe(table({"-": self.up_to}) + self.quantity)

    @cached_property
    def month(self) -> Fst:
        return table(self.months)

    @cached_property
    def month_number(self) -> Fst:
        return table({f"{n}|{n:02}": month for n, month in enumerate(self.months.values(), 1)})

    def _year_last(self, month_and_day: Fst) -> Fst:
        """Dates such as 1999-03-04, with the year said last.

        A transducer can only remember the year in its states, so each one from 1950 to 2049 has paths of its own.
        """
        rest = month_and_day.optimize()
        paths = []
        for year in map(str, range(1950, 2050)):
            said = pynini.shortestpath(year @ self.year_number, nshortest=3).project("output")
            paths.append(drop(f"{year}-") + rest + pynutil.insert(said))
        return pynini.union(*paths)

    @cached_property
    def cardinal(self) -> Fst:
        return cost(self.sign_of_number + self.integer, 0.5) | cost(self.in_pairs, 2)

    @cached_property
    def decimal(self) -> Fst:
        return self.sign_of_number + (self.unsigned_decimal | cost(self.and_a_half, 1))

    @cached_property
    def digits(self) -> Fst:
        """Codes and telephone numbers."""
        digit = figures(1)
        grouped = (digit.plus + (drop("-") + digit.plus).plus) @ (figures(7) + digit.star)
        local = figures(3) + drop("-") + figures(4)
        area = drop("(") + figures(3) + drop(")") + blank() | figures(3) + drop("-")
        written = cost(figures(2) + digit.star, 3) | "0" + digit.plus | cost(grouped, 2) | maybe(area) + local
        padded = drop("0") + figures(1) @ self.integer
        return maybe(table({"+": "plus"})) + written.optimize() @ self.digit_by_digit | cost(padded, 1)

    @cached_property
    def money(self) -> Fst:
        """An amount with its currency before or after it. The currency is said after it, or between its parts."""
        mark = drop(self.decimal_mark)
        whole = (self.integer + maybe(mark + drop("00", "-", "--"))).optimize()
        cents = ((drop("0") + figures(1) | figures(2)) @ (figures(1, 2) - "0") @ self.integer).optimize()
        large = self.quantity + blank() + table(self.multipliers)
        # The number is read once, and `one`, `many` and the cents are written as marks for each currency to fill in.
        one, many, one_cent, many_cents = (say(f"<{field}>") for field in Currency._fields)
        is_one = "1" + maybe(self.decimal_mark + anything())
        major = (is_one @ whole) + one | ((anything() - is_one.optimize()) @ whole) + many
        minor = ("01" @ cents) + one_cent | ((figures(2) - "01") @ cents) + many_cents
        plain_major = (anything() - (anything() + self.decimal_mark + anything()).optimize()) @ major
        amount = pynini.union(
            major,
            cost(self.integer + one, 2.5),
            cost(whole, 2),
            self.integer + table({"-": self.up_to}) + (self.integer | large) + many,
            large + (many | cost(one, 1.5) | cost(say(""), 2)),
            drop("0") + mark + minor,
            cost(plain_major, 0.1) + mark + (say(self.conjunction) + minor | cost(cents, 0.3)),
            cost(self.integer + mark + cents, 0.7),
            cost(self.unsigned_decimal + many, 2.5),
        ).optimize()
        text = (anything() - (anything() + "<" + anything()).optimize()).optimize()
        choices = []
        for forms, currency in self.currencies.items():
            names = table({f"<{field}>": words for field, words in currency._asdict().items()})
            named = amount @ (text + (names + text).star).optimize().arcsort()
            symbol = drop(*forms.split("|"))
            choices += [symbol + blank() + named, named + blank() + symbol]
        return maybe(table({"-": self.minus})) + pynini.union(*choices)

    @cached_property
    def percentage(self) -> Fst:
        return self.quantities + blank() + table(self.percent_signs)

    @cached_property
    def measure(self) -> Fst:
        """A quantity with its unit, which may be singular after any number, as in `a 5 km walk`."""
        one, many = (table({forms: names[number] for forms, names in self.units.items()}) for number in (0, 1))
        letters = pynini.project(one, "input") @ self._spelt
        gap = drop("", " ", "-")
        several = (self.quantities | self.fraction) + gap + (cost(many, 0.2) | cost(one, 1.2) | cost(letters, 3))
        return several | ("1" @ self.integer) + gap + one

    @cached_property
    def range(self) -> Fst:
        """Two numbers with a dash between them, as pages, years and scores have."""
        dash = table({"-": f"{self.up_to}|"})
        years = self.year_number + dash + (self.year_number | figures(2) @ self.integer)
        return years | cost(self.quantity + dash + self.quantity, 1)

    @cached_property
    def reference(self) -> Fst:
        """A number after an abbreviation or a sign, as in `No. 5` and `#5`."""
        number = self.quantity | cost(self.in_pairs, 1) | cost(figures(2, 12) @ self.digit_by_digit, 2)
        return table(self.before_numbers) + blank() + (number | self.range)

    @cached_property
    def roman_number(self) -> Fst:
        """II to XXXIX, to digits. I, V and X are too often something else."""
        numerals = {"X" * (number // 10) + _ROMAN_UNITS[number % 10]: str(number) for number in range(2, 40)}
        return pynini.string_map([row for row in numerals.items() if len(row[0]) > 1])

    @cached_property
    def abbreviation(self) -> Fst:
        return table(self.abbreviations)

    @cached_property
    def sign(self) -> Fst:
        return table(self.signs)

    @cached_property
    def _spelt(self) -> Fst:
        return table({f"{letter}|{letter.upper()}": letter for letter in _LETTERS}).plus.optimize()

    @cached_property
    def mixed(self) -> Fst:
        """Any other token with figures or signs in it, run by run: `MP3`, `5-year-old`, `AT&T`, `1.2.3`."""
        letter, vowel = any_of(_LETTERS + _ACCENTED), any_of("aeiouy" + _ACCENTED)
        copied = pynini.cross("", " ") + letter.plus
        sayable = (letter.star + vowel + letter.star).optimize()
        capitals = pynini.closure(any_of(_LETTERS.upper()), 1, 4) @ self._spelt
        word = cost(sayable @ copied, 0.1) | cost(capitals, 0.3) | cost(pynini.closure(letter, 1, 4) @ self._spelt, 2)
        word = (word | cost((pynini.closure(letter, 5) - sayable) @ copied, 0.1)).optimize()
        short = figures(1, 6) @ (self.integer | cost(self.in_pairs, 0.5) | self.year_number)
        number = (short | cost(self.digit_by_digit, 2)).optimize()
        joint = table(self.joints) | cost(drop("'"), 3)
        # A run of letters or of digits is never cut in two, so the two kinds alternate between joints.
        runs = (maybe(number) + (word + number).star + maybe(word)).optimize()
        runs = (pynini.closure(letter | any_of(_LETTERS.upper()) | figures(1), 1).optimize() @ runs).optimize()
        ending = maybe(table({"+": "plus", "++": "plus plus"}) | pynini.accep("'s"))
        needed = anything() + any_of("0123456789&+@=") + anything()
        return needed.optimize() @ (runs + (joint + runs).star + ending)


def _pattern(entries: Mapping[str, object]) -> str:
    """A regular expression for the written forms of a table."""
    return "|".join(re.escape(form).replace(r"\ ", r"\s+") for forms in entries for form in forms.split("|"))
