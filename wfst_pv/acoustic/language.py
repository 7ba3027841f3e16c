"""The language in which a model's texts are spelt out, unless the user names one."""

from wfst_pv.acoustic.model import Model
from wfst_pv.phonology.phoneset import PhoneSet, fillers_among, load_phone_set

_NUMBERS = {"en": ("three", "seven", "twenty"), "nl": ("drie", "zeven", "twintig")}
_SHARED = 0.8  # of the phones of each of two sets, for them to be variants of one


def default_language(source: Model | PhoneSet) -> str:
    """`en`, `nl` or `none`, as `load_verbalizer` takes them.

    The language that the acoustics state decides. Next comes a phone set that is nearly the built-in English or Dutch
    one, and then a model's lexicon that has the language's numbers. Anything else gets `none`, so nothing is spelt out.
    """
    if isinstance(source, Model) and (stated := getattr(source.acoustics, "language", "")):
        return stated if stated in _NUMBERS else "none"
    phones = set(source.phones) - set(fillers_among(source.phones))
    for language in _NUMBERS:
        built_in = load_phone_set(language)
        own = set(built_in.plain(phones))
        if len(own & set(built_in.phones)) >= _SHARED * max(len(own), len(built_in.phones)):
            return language
    if isinstance(source, Model) and (lexicon := source.lexicon):
        return next((language for language, words in _NUMBERS.items() if all(map(lexicon.lookup, words))), "none")
    return "none"
