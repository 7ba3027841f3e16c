"""Dutch, which writes a number as one word that a lexicon will often lack.

So the rules write marks where the parts of a number meet, and `spelling` turns those into each way of writing it:
`tweehonderddrieënveertig`, `twee honderd drieënveertig` and `twee honderd drie en veertig`.
"""

from functools import cached_property
from typing import ClassVar

import pynini

from wfst_pv.text.verbalization.language import NO_BREAK_SPACES, Currency, Language
from wfst_pv.text.verbalization.pieces import (
    Fst,
    anything,
    blank,
    cost,
    drop,
    figures,
    maybe,
    numbered,
    numbers,
    say,
    table,
)

_DIGITS = "één twee drie vier vijf zes zeven acht negen"
_TEENS = "tien elf twaalf dertien veertien vijftien zestien zeventien achttien negentien"
_TENS = "twintig dertig veertig vijftig zestig zeventig tachtig negentig"
_SCALES = "miljoen miljard biljoen"
_MONTHS = "januari februari maart april mei juni juli augustus september oktober november december"

# Each mark stands before the blank that begins the next part.
_AND, _AND_WITH_TREMA, _JOINT, _AFTER_THOUSAND = "+", "~", "*", "^"
_SPELLINGS = (
    {_AND: "en", _AND_WITH_TREMA: "ën", _JOINT: "", _AFTER_THOUSAND: " "},  # the official one
    {_AND: "en", _AND_WITH_TREMA: "ën", _JOINT: "", _AFTER_THOUSAND: ""},
    {_AND: "en", _AND_WITH_TREMA: "ën", _JOINT: " ", _AFTER_THOUSAND: " "},
    {_AND: " en ", _AND_WITH_TREMA: " en ", _JOINT: " ", _AFTER_THOUSAND: " "},
)


def _mark(mark: str) -> Fst:
    return pynini.cross("", mark)


def _unit(name: str) -> tuple[str, str]:
    """Most units stay singular after a number."""
    return name, name


def _month_forms(month: str) -> str:
    short = {"mei": [], "maart": ["mrt"], "september": ["sep", "sept"]}.get(month, [month[:3]])
    return "|".join([month, *short, *(f"{form}." for form in short)])


class Dutch(Language):
    name = "nl"
    decimal_mark = ","
    zeros = "nul"
    conjunction = "|en"
    minus = "min"
    up_to = "tot|tot en met|à"
    months: ClassVar = {_month_forms(month): month for month in _MONTHS.split()}
    multipliers: ClassVar = {"duizend|k": "duizend", "miljoen|mln": "miljoen", "miljard|mld": "miljard"}
    currencies: ClassVar = {
        "€|eur": Currency("euro", "euro", "cent", "cent"),
        "$|us$|usd": Currency("dollar", "dollar", "cent", "cent"),
        "£|gbp": Currency("pond", "pond", "penny", "pence"),
        "ƒ|fl.": Currency("gulden", "gulden", "cent", "cent"),
    }
    units: ClassVar = {
        "km": _unit("kilometer"),
        "m": _unit("meter"),
        "cm": _unit("centimeter"),
        "mm": _unit("millimeter"),
        "m²|m2": _unit("vierkante meter"),
        "km²|km2": _unit("vierkante kilometer"),
        "m³|m3": _unit("kubieke meter|kuub"),
        "ha": _unit("hectare"),
        "kg": _unit("kilo|kilogram"),
        "g|gr": _unit("gram"),
        "mg": _unit("milligram"),
        "l": _unit("liter"),
        "dl": _unit("deciliter"),
        "cl": _unit("centiliter"),
        "ml": _unit("milliliter"),
        "min": ("minuut|min", "minuten|min"),
        "sec": ("seconde", "seconden"),
        "ms": ("milliseconde", "milliseconden"),
        "km/u|km/h": _unit("kilometer per uur"),
        "m/s": _unit("meter per seconde"),
        "°": ("graad", "graden"),
        "°c|° c": ("graad celsius|graad", "graden celsius|graden"),
        "hz": _unit("hertz"),
        "khz": _unit("kilohertz"),
        "mhz": _unit("megahertz"),
        "db": _unit("decibel"),
        "v": _unit("volt"),
        "w": _unit("watt"),
        "kw": _unit("kilowatt"),
        "kwh": _unit("kilowattuur|kilowatt uur"),
        "mb": _unit("megabyte"),
        "gb": _unit("gigabyte"),
        "mln": _unit("miljoen"),
        "mld": _unit("miljard"),
    }
    percent_signs: ClassVar = {"%": "procent|percent", "‰": "promille"}
    before_numbers: ClassVar = {
        "no.|#|№": "nummer|",
        "§": "paragraaf",
        "p.": "pagina",
        "art.": "artikel",
        "fig.": "figuur",
    }
    abbreviations: ClassVar = {
        "dhr|dhr.": "de heer|meneer",
        "mevr|mevr.|mw.": "mevrouw",
        "dr.": "dokter|doctor",
        "drs.": "doctorandus",
        "ir.": "ingenieur",
        "mr.": "meester",
        "prof.": "professor|prof",
        "St.": "sint",
        "nr|nr.": "nummer",
        "blz|blz.": "bladzijde",
        "bijv|bijv.|bv.": "bijvoorbeeld",
        "ca.": "circa",
        "d.m.v.": "door middel van",
        "d.w.z.": "dat wil zeggen",
        "e.d.": "en dergelijke",
        "enz|enz.": "enzovoort|enzovoorts|en zo voort",
        "etc|etc.": "et cetera|etcetera",
        "evt.": "eventueel",
        "excl.": "exclusief",
        "incl.": "inclusief",
        "i.p.v.": "in plaats van",
        "i.v.m.": "in verband met",
        "m.a.w.": "met andere woorden",
        "m.b.t.": "met betrekking tot",
        "n.a.v.": "naar aanleiding van",
        "o.a.": "onder andere|onder anderen",
        "t.o.v.": "ten opzichte van",
        "a.u.b.": "alstublieft|a u b",
        "z.s.m.": "zo snel mogelijk|zo spoedig mogelijk",
        "t/m": "tot en met",
        "en/of": "en of",
        "v.chr.|v. chr.": "voor christus",
        "n.chr.|n. chr.": "na christus",
    }
    signs: ClassVar = {
        "&": "en",
        "+": "plus",
        "=": "is|is gelijk aan",
        "×": "keer|maal|bij",
        "÷": "gedeeld door",
        "±": "plusminus|ongeveer|plus minus",
        "@": "apenstaartje|at",
        "%": "procent",
        "°": "graden",
        "§": "paragraaf",
        "€": "euro",
        "$": "dollar",
    }
    joints: ClassVar = {
        "-": "|streepje",
        ",|_|:": "",
        ".": "punt|",
        "/": "|schuine streep",
        "&": "en",
        "+": "plus",
        "@": "apenstaartje|at",
        "=": "is",
        "×": "bij|keer",
    }

    @cached_property
    def spelling(self) -> Fst:
        """From marks to each way of writing numbers. The one in the most parts has `een` for `één`."""
        special = pynini.union(*_SPELLINGS[0], "één")
        text = (anything() - (anything() + special + anything()).optimize()).optimize()
        ways = []
        for rank, marks in enumerate(_SPELLINGS):
            one = "een" if marks is _SPELLINGS[-1] else "één"
            rewrite = pynini.string_map([*((f"{mark} ", joint) for mark, joint in marks.items()), ("één", one)])
            ways.append(cost(text + (rewrite + text).star, 0.01 * rank))
        return pynini.union(*ways).optimize().arcsort("ilabel")

    @cached_property
    def digit(self) -> Fst:
        return numbered(_DIGITS, 1)

    @cached_property
    def _two_digits(self) -> Fst:
        """10 to 99, whose units are said first."""
        units = ["", *(f"{unit}{_AND_WITH_TREMA if unit[-1] == 'e' else _AND} " for unit in _DIGITS.split())]
        units[1] = f"een{_AND} "
        tens = dict(enumerate(_TENS.split(), 2))
        compounds = table({str(n): units[n % 10] + tens[n // 10] for n in range(20, 100)})
        return (numbered(_TEENS, 10) | compounds).optimize()

    @cached_property
    def _pair(self) -> Fst:
        """01 to 99."""
        return (self._two_digits | drop("0") + self.digit).optimize()

    @cached_property
    def _after_hundred(self) -> Fst:
        conjunction = cost(_mark(_JOINT) + say("en"), 1.5)
        low = numbers(range(1, 13), 2) @ self._pair
        return say("honderd") + (drop("00") | _mark(_JOINT) + self._pair | conjunction + _mark(_JOINT) + low)

    @cached_property
    def _in_hundreds(self) -> Fst:
        """`negentienhonderdvijf`, for the numbers of four digits whose second is not 0."""
        written = figures(1) + maybe(drop(".")) + (figures(1) - "0") + figures(2)
        return written @ (self._two_digits + _mark(_JOINT) + self._after_hundred)

    @cached_property
    def integer(self) -> Fst:
        joint, dot = _mark(_JOINT), maybe(drop(".", *NO_BREAK_SPACES))
        several = numbers(range(2, 10)) @ self.digit
        hundreds = (drop("1") | several + joint) + self._after_hundred
        leading = (several | self._two_digits | hundreds).optimize()  # 2 to 999
        padded = (drop("00") + several | drop("0") + self._two_digits | hundreds).optimize()
        units = padded | drop("00") + table({"1": "één"})
        conjunction = cost(say("en") + drop("0") + numbers(range(1, 13), 2) @ self._pair, 1.5)
        thousand = say("duizend") + dot + (drop("000") | _mark(_AFTER_THOUSAND) + units | conjunction)
        ways = [table({"0": "nul", "1": "één"}), leading, (drop("1") | leading + joint) + thousand]
        rest = dot + (drop("000") + dot + (drop("000") | units) | (drop("001") | padded + joint) + thousand)
        for scale in _SCALES.split():
            ways.append((table({"1": "een"}) | leading) + say(scale) + rest)
            rest = dot + (drop("000") | (table({"001": "een"}) | padded) + say(scale)) + rest
        usual = numbers([1]) + anything()
        in_hundreds = cost(usual @ self._in_hundreds, -0.1) | cost(self._in_hundreds, 0.3)
        return pynini.union(*ways, in_hundreds).optimize()

    @cached_property
    def in_pairs(self) -> Fst:
        return (self.digit | self._two_digits) + (self._two_digits | table({"0": "nul"}) + self.digit)

    @cached_property
    def year_number(self) -> Fst:
        years = numbers(range(1000, 2200))
        ways = self.integer | cost(self._in_hundreds, -0.2) | cost(self._two_digits + self._two_digits, 0.4)
        return (years @ ways).optimize()

    @cached_property
    def year(self) -> Fst:
        """`1999` and `'99`."""
        return self.year_number | drop("'") + (self._two_digits | table({"0": "nul"}) + self.digit)

    @cached_property
    def nth(self) -> Fst:
        last = {word: f"{word}de" for word in f"nul {_DIGITS} {_TEENS}".split()}
        last |= {word: f"{word}ste" for word in f"acht {_TENS} honderd duizend {_SCALES}".split()}
        last |= {"één": "eerste", "drie": "derde"}
        return (self.integer @ (anything() + table({f" {word}": nth for word, nth in last.items()}))).optimize()

    @cached_property
    def ordinal(self) -> Fst:
        return self.nth + drop("e", "de", "ste")

    @cached_property
    def roman(self) -> Fst:
        return self.roman_number @ (self.integer | cost(say("de|") + self.nth, 0.2))

    @cached_property
    def unsigned_decimal(self) -> Fst:
        """With a comma, or with a point that cannot be one between thousands."""
        as_number = table({"0": "nul"}).star + figures(1, 3) @ (figures(1) - "0" + anything()) @ self.integer
        decimals = cost(self.digit_by_digit, 0.3) | figures(1, 2) @ as_number | cost(figures(3) @ as_number, 0.5)
        point = table({".": "punt|komma"}) + (figures(1, 2) | figures(4, 20)) @ decimals
        return (self.integer + (table({",": "komma"}) + decimals | cost(point, 1))).optimize()

    @cached_property
    def and_a_half(self) -> Fst:
        halves = table({"0,5": "een half", "1,5": "anderhalf|anderhalve"})
        return halves | numbers(range(2, 100)) @ self.integer + table({",5": "en een half"})

    @cached_property
    def fraction(self) -> Fst:
        small = figures(1, 2) @ self.integer
        simple = (table({"1": "een"}) | numbers(range(2, 20)) @ small) + drop("/") + numbers(range(3, 101)) @ self.nth
        simple = cost(simple, 0.2) | table({"1/2": "een half|half|halve", "1/4": "een kwart", "3/4": "drie kwart"})
        vulgar = pynini.string_map([("½", "1/2"), ("¼", "1/4"), ("¾", "3/4"), ("⅓", "1/3"), ("⅔", "2/3")]) @ simple
        mixed = figures(1, 3) @ self.integer + say("en|") + (drop(" ") + simple | blank() + vulgar)
        ratio = small + table({"/": "op||gedeeld door"}) + figures(1, 3) @ self.integer
        one_and_a_half = table({"1½|1 1/2": "anderhalf|anderhalve"})
        return (simple | vulgar | cost(mixed, 0.6) | one_and_a_half | cost(ratio, 2)).optimize()

    @cached_property
    def _day(self) -> Fst:
        return ((numbers(range(1, 32)) | drop("0") + numbers(range(1, 10))) @ self.integer).optimize()

    @cached_property
    def date(self) -> Fst:
        """`3 maart 1999`, `maart 1999` and `3-4-1999`."""
        named = self._day + drop(" ") + self.month + maybe(drop(" ") + self.year)
        mark = drop("-", "/", ".")
        month = self.month_number | cost(pynini.project(self.month_number, "input") @ self._day, 0.5)
        numeric = self._day + mark + month + (mark + self.year_number | drop("-", "/") + self._pair)
        yearless = cost(self._day + drop("/") + self.month_number, 1.5)
        return named | self.month + drop(" ") + self.year_number | numeric | yearless

    @cached_property
    def iso_date(self) -> Fst:
        """The day is said before the month, so each month has paths of its own."""
        day = figures(2) @ self._day
        months = enumerate(self.months.values(), 1)
        return self._year_last(pynini.union(*(drop(f"{n:02}-") + day + say(month) for n, month in months)))

    @cached_property
    def time(self) -> Fst:
        """`15:30` and `15.30 uur`, also as `half vier` and `tien over half vier`."""
        hours = numbers(range(25)) | drop("0") + numbers(range(10))
        hour = (hours @ self.integer).optimize()
        on_the_clock = hours @ pynini.string_map([(str(n), str((n - 1) % 12 + 1)) for n in range(25)]) @ self.integer
        following = hours @ pynini.string_map([(str(n), str(n % 12 + 1)) for n in range(25)]) @ self.integer
        on_the_clock, following = on_the_clock.optimize(), following.optimize()
        minutes, mark = numbers(range(1, 60), 2) @ self._pair, drop(":", ".", "u")
        ways = [
            hour + mark + (say("uur|") + minutes | cost(minutes + say("uur"), 1.5)),
            (hour | cost(on_the_clock, 0.3)) + mark + table({"00": "uur"}),
        ]
        past = {5: "vijf over", 10: "tien over", 15: "kwart over", 20: "twintig over"}
        before = {20: "tien voor half", 25: "vijf voor half", 30: "half", 35: "vijf over half", 40: "tien over half"}
        before |= {45: "kwart voor", 50: "tien voor", 55: "vijf voor"}
        for phrases, which in ((past, on_the_clock), (before, following)):
            ways += [cost(say(words) + which + mark + drop(f"{minute:02}"), 0.3) for minute, words in phrases.items()]
        clock = pynini.union(*ways).optimize()
        with_colon = (figures(1, 2) + pynini.union(":", "u") + figures(2)) @ clock
        with_word = clock + blank() + drop("uur", "u") | hour + blank() + table({"u": "uur"})
        one = with_colon | with_word
        return one | cost(clock + table({"-": "tot"}), 0.1) + one | cost((figures(1, 2) + "." + figures(2)) @ clock, 1)
