"""English, with both American and British readings."""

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

_DIGITS = "one two three four five six seven eight nine"
_TEENS = "ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen"
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_SCALES = "thousand million billion trillion"
_IRREGULAR = {"one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth"}
_IRREGULAR |= {"nine": "ninth", "twelve": "twelfth"}
_WORDS = f"zero {_DIGITS} {_TEENS} {_TENS} hundred {_SCALES}".split()
_MONTHS = "january february march april may june july august september october november december"


def _unit(name: str) -> tuple[str, str]:
    """The singular and plural of a unit whose name has `~` where the plural has an s."""
    return name.replace("~", ""), name.replace("~", "s")


def _month_forms(month: str) -> str:
    short = {"may": [], "september": ["sep", "sept"]}.get(month, [month[:3]])
    return "|".join([month, *short, *(f"{form}." for form in short)])


class English(Language):
    name = "en"
    decimal_mark = "."
    zeros = "zero|oh"
    conjunction = "and|"
    minus = "minus|negative"
    up_to = "to|through"
    months: ClassVar = {_month_forms(month): month for month in _MONTHS.split()}
    multipliers: ClassVar = {
        "thousand": "thousand",
        "k": "thousand|k",
        "million|m|mn": "million",
        "billion|b|bn": "billion",
        "trillion|tn": "trillion",
    }
    currencies: ClassVar = {
        "$|us$|usd": Currency("dollar", "dollars", "cent", "cents"),
        "£|gbp": Currency("pound", "pounds", "penny|p", "pence|p"),
        "€|eur": Currency("euro", "euros|euro", "cent", "cents"),
        "¥|jpy": Currency("yen", "yen", "sen", "sen"),
    }
    units: ClassVar = {
        "km": _unit("kilometer~"),
        "m": _unit("meter~|million"),
        "cm": _unit("centimeter~"),
        "mm": _unit("millimeter~"),
        "mi": _unit("mile~"),
        "yd|yds": _unit("yard~"),
        "ft": ("foot", "feet"),
        "m²|m2|sq m": _unit("square meter~"),
        "km²|km2|sq km": _unit("square kilometer~"),
        "m³|m3": _unit("cubic meter~"),
        "sq ft": ("square foot", "square feet"),
        "kg": _unit("kilogram~|kilo~"),
        "g": _unit("gram~"),
        "mg": _unit("milligram~"),
        "lb|lbs": _unit("pound~"),
        "oz": _unit("ounce~"),
        "l": _unit("liter~"),
        "ml": _unit("milliliter~"),
        "gal": _unit("gallon~"),
        "tsp": _unit("teaspoon~"),
        "tbsp": _unit("tablespoon~"),
        "h|hr|hrs": _unit("hour~"),
        "min|mins": _unit("minute~"),
        "sec|secs": _unit("second~"),
        "ms": _unit("millisecond~"),
        "mph": _unit("mile~ per hour|mile~ an hour"),
        "km/h|kph": _unit("kilometer~ per hour|kilometer~ an hour"),
        "m/s": _unit("meter~ per second"),
        "°": _unit("degree~"),
        "°c|° c": _unit("degree~ celsius|degree~|degree~ centigrade|degree~ c"),
        "°f|° f": _unit("degree~ fahrenheit|degree~|degree~ f"),
        "hz": _unit("hertz"),
        "khz": _unit("kilohertz"),
        "mhz": _unit("megahertz"),
        "ghz": _unit("gigahertz"),
        "db": _unit("decibel~"),
        "v": _unit("volt~"),
        "w": _unit("watt~"),
        "kw": _unit("kilowatt~"),
        "MW": _unit("megawatt~"),
        "kwh": _unit("kilowatt hour~"),
        "kb": _unit("kilobyte~"),
        "mb": _unit("megabyte~"),
        "gb": _unit("gigabyte~|gig~"),
        "tb": _unit("terabyte~"),
        "¢": _unit("cent~"),
        "k": _unit("thousand|k"),
        "bn": _unit("billion"),
    }
    percent_signs: ClassVar = {"%": "percent|per cent", "‰": "per thousand|per mil"}
    before_numbers: ClassVar = {
        "no.": "number|no",
        "#|№|nr.": "number|",
        "§": "section|paragraph",
        "p.": "page|p",
        "pp.": "pages",
        "ch.": "chapter",
        "fig.": "figure|fig",
        "vol.": "volume",
    }
    abbreviations: ClassVar = {
        "mr|mr.": "mister",
        "mrs|mrs.": "missus",
        "Ms|Ms.": "ms|miss",
        "dr|dr.": "doctor|drive",
        "st|st.": "saint|street",
        "prof.": "professor|prof",
        "jr|jr.": "junior",
        "sr.": "senior",
        "Capt.": "captain",
        "Col.": "colonel",
        "Gen.": "general",
        "Gov.": "governor",
        "Lt.": "lieutenant",
        "Rev.": "reverend",
        "Sen.": "senator",
        "Sgt.": "sergeant",
        "mt.|Mt": "mount",
        "ave.": "avenue",
        "blvd|blvd.": "boulevard",
        "rd.|Rd": "road",
        "dept|dept.": "department",
        "Co.": "company|co",
        "Corp.": "corporation|corp",
        "Inc.": "incorporated|inc",
        "ltd|ltd.": "limited",
        "approx.": "approximately",
        "etc|etc.|&c.": "et cetera|and so on",
        "e.g.|e.g": "for example|e g",
        "i.e.|i.e": "that is|i e",
        "vs|vs.": "versus",
        "and/or": "and or",
    }
    signs: ClassVar = {
        "&": "and",
        "+": "plus",
        "=": "equals|is|is equal to",
        "×": "times|by",
        "÷": "divided by",
        "±": "plus or minus|plus minus",
        "@": "at",
        "%": "percent|per cent",
        "°": "degrees",
        "§": "section",
        "©": "copyright",
        "$": "dollars|dollar",
        "£": "pounds|pound",
        "€": "euros|euro",
    }
    joints: ClassVar = {
        "-": "|dash",
        ",|_": "",
        ":": "|to",
        ".": "point|dot|",
        "/": "|slash",
        "&": "and",
        "+": "plus",
        "@": "at",
        "=": "equals",
        "×": "by|times",
    }

    @cached_property
    def digit(self) -> Fst:
        return numbered(_DIGITS, 1)

    @cached_property
    def _two_digits(self) -> Fst:
        """10 to 99."""
        return (numbered(_TEENS, 10) | numbered(_TENS, 2) + (drop("0") | self.digit)).optimize()

    @cached_property
    def _second_pair(self) -> Fst:
        """01 to 99, as in `nineteen oh five`."""
        return self._two_digits | table({"0": "oh"}) + self.digit

    def _in_full(self, conjunction: str) -> Fst:
        """The numbers from 1 on, with this word before the tens and units that follow a hundred or a thousand."""
        pair = self._two_digits | drop("0") + self.digit
        after_hundred = say("hundred") + (drop("00") | say(conjunction) + pair)
        hundreds = self.digit + after_hundred
        leading = (self.digit | self._two_digits | hundreds).optimize()
        comma = maybe(drop(",", *NO_BREAK_SPACES))
        rest = comma + (drop("000") | hundreds | drop("0") + say(conjunction) + pair)
        endings = [say("")]
        for scale in _SCALES.split():
            endings.append(say(scale) + rest)
            rest = comma + (drop("000") | (hundreds | drop("0") + pair) + say(scale)) + rest
        in_hundreds = self._two_digits + after_hundred
        written = (figures(1) + maybe(drop(",")) + (figures(1) - "0") + figures(2)).optimize()
        return leading + pynini.union(*endings) | cost(written @ in_hundreds, 0.8)

    @cached_property
    def integer(self) -> Fst:
        full = (self._in_full("") | cost(self._in_full("and"), 0.2)).optimize()
        large = pynini.union(*(f" {word}" for word in ["hundred", *_SCALES.split()]))
        with_article = ("1" + anything()) @ full @ (pynini.cross(" one", " a") + large + anything())
        return (full | cost(with_article, 0.5) | table({"0": "zero|oh"})).optimize()

    @cached_property
    def in_pairs(self) -> Fst:
        return (self.digit | self._two_digits) + self._second_pair

    @cached_property
    def year_number(self) -> Fst:
        paired = self._two_digits + (self._second_pair | table({"00": "hundred"}))
        in_full = numbers(range(1000, 2200)) @ self.integer
        in_thousands = numbers([*range(1000, 1010), *range(2000, 2010)])
        usual = (numbers(range(1000, 2200)) - in_thousands) @ paired | in_thousands @ in_full
        return (usual | cost(numbers(range(2001, 2010)) @ paired, 1) | cost(in_full, 1)).optimize()

    @cached_property
    def year(self) -> Fst:
        """Years, decades and centuries: `1999`, `'99`, `the 1960s`, `the '60s`."""
        plurals = {word: word[:-1] + "ies" for word in _TENS.split()} | {"ten": "tens"}
        plurals |= {"hundred": "hundreds", "thousand": "thousands"}
        short = maybe(drop("'")) + self._two_digits
        decade = (self.year_number | short) @ (anything() + table({f" {one}": many for one, many in plurals.items()}))
        return self.year_number | drop("'") + self._second_pair | decade + drop("s", "'s")

    @cached_property
    def nth(self) -> Fst:
        last = {word: _IRREGULAR.get(word) or (word[:-1] + "ie" if word[-1] == "y" else word) + "th" for word in _WORDS}
        ordinal = self.integer @ (anything() + table({f" {word}": nth for word, nth in last.items()}))
        return ordinal.optimize()

    @cached_property
    def ordinal(self) -> Fst:
        return self.nth + drop("st", "nd", "rd", "th")

    @cached_property
    def roman(self) -> Fst:
        number = self.roman_number @ (self.integer | cost(say("the|") + self.nth, 0.2))
        return number | cost(pynini.project(self.roman_number, "input") @ self._spelt, 2)

    @cached_property
    def unsigned_decimal(self) -> Fst:
        whole = self.integer | cost(drop("0"), 0.3) | say("")
        return (whole + table({".": "point"}) + (self.digit_by_digit | cost(self._two_digits, 1))).optimize()

    @cached_property
    def and_a_half(self) -> Fst:
        return numbers(range(1, 100)) @ self.integer + table({".5": "and a half"})

    @cached_property
    def fraction(self) -> Fst:
        nth = numbers([*range(3, 21), 32, 64, 100]) @ self.nth
        one = table({"2": "half", "4": "quarter"}) | cost(nth, 0.2)
        many = table({"2": "halves", "4": "quarters"}) | cost(nth + pynini.cross("", "s"), 0.2)
        small = figures(1, 2) @ self.integer
        simple = table({"1/": "one|a"}) + one | (numbers(range(2, 20)) @ small) + drop("/") + many
        vulgar = pynini.string_map([("½", "1/2"), ("¼", "1/4"), ("¾", "3/4"), ("⅓", "1/3"), ("⅔", "2/3")]) @ simple
        mixed = figures(1, 3) @ self.integer + say("and") + (drop(" ") + simple | blank() + vulgar)
        mixed = mixed @ (anything() + (say("") | cost(table({" and one half": "and a half"}), -0.6)))
        ratio = small + table({"/": "over|out of||slash"}) + figures(1, 3) @ self.integer
        half = cost(table({"1/2|½": "half|half a"}), 0.7)
        return (simple | vulgar | half | mixed | cost(ratio, 2)).optimize()

    @cached_property
    def date(self) -> Fst:
        """A month with a day or a year, in words or figures. `3/4/1999` has both orders, the American first."""
        days = numbers(range(1, 32)) | drop("0") + numbers(range(1, 10))
        nth, plain = (days @ self.nth).optimize(), (days @ self.integer).optimize()
        suffix = drop("st", "nd", "rd", "th")
        year = self.year_number
        then_year = maybe(drop(" ", ", ") + year)
        after_month = say("|the") + nth + maybe(suffix) | cost(plain, 0.8) | table({"the ": "the"}) + nth + suffix
        # The article of "the 3rd of May" is a word of the text, before the span.
        before_month = say("|the") + nth + maybe(suffix) + (say("of|") | table({" of": "of"}))
        before_month |= cost(plain + maybe(table({" of": "of"})), 0.8)
        named = (self.month + drop(" ") + after_month | before_month + drop(" ") + self.month) + then_year
        mark, month = drop("/", "-", "."), self.month_number
        month_first = month + mark + (say("|the") + nth | cost(plain, 1))
        day_first = say("the|") + nth + mark + say("of") + month
        as_figures = (plain + mark + plain).optimize()
        any_year = mark + year | drop("/") + self._second_pair
        numeric = (month_first | cost(day_first, 0.3) | cost(as_figures, 1)) + any_year
        yearless = (figures(1, 2) + "/" + figures(1, 2)) @ (month_first | cost(day_first, 0.3))
        return named | self.month + drop(" ") + say("|of") + year | numeric | cost(yearless, 1.5)

    @cached_property
    def iso_date(self) -> Fst:
        day = (numbers(range(10, 32)) | drop("0") + numbers(range(1, 10))) @ self.nth
        return self._year_last(figures(2) @ self.month_number + drop("-") + say("|the") + day)

    @cached_property
    def time(self) -> Fst:
        """`3:05`, `15:30`, `3 pm`, `3.30 p.m.`, also as `five past three` and `a quarter to four`."""
        hours = numbers(range(25)) | drop("0") + numbers(range(10))
        hour = (hours @ self.integer).optimize()
        on_the_clock = hours @ pynini.string_map([(str(n), str((n - 1) % 12 + 1)) for n in range(25)]) @ self.integer
        following = hours @ pynini.string_map([(str(n), str(n % 12 + 1)) for n in range(25)]) @ self.integer
        on_the_clock, following = on_the_clock.optimize(), following.optimize()
        minutes = numbers(range(1, 60), 2) @ self._second_pair
        mark = drop(":", ".")
        ways = [
            (hour | cost(on_the_clock, 1)) + mark + minutes,
            on_the_clock + mark + table({"00": "o'clock|"}),
            cost(hour + mark + table({"00": "hundred||hundred hours"}), 1),
        ]
        parts = {5: "five", 10: "ten", 15: "a quarter|quarter", 20: "twenty", 25: "twenty five"}
        for minute, words in parts.items():
            ways.append(cost(say(words) + say("past|after") + on_the_clock + mark + drop(f"{minute:02}"), 1.2))
            ways.append(cost(say(words) + say("to") + following + mark + drop(str(60 - minute)), 1.2))
        ways.append(cost(say("half past") + on_the_clock + mark + drop("30"), 1.2))
        clock = pynini.union(*ways).optimize()
        half = table({"am|a.m.|a.m": "a m|in the morning", "pm|p.m.|p.m": "p m|in the afternoon|in the evening"})
        with_colon = (figures(1, 2) + ":" + figures(2)) @ clock
        with_half = (clock | hour + maybe(cost(mark + drop("00"), -0.1))) + blank() + half
        seconds = hour + drop(":") + (minutes | table({"00": "oh oh"})) + drop(":") + (minutes | drop("00"))
        one = with_colon | with_half
        return one | seconds | (one | hour) + table({"-": "to|until"}) + one
