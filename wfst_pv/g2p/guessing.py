"""Completing a lexicon with guesses, by a G2P model that is trained on the lexicon itself and then cached."""

import hashlib
import shutil
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from wfst_pv.errors import InputError, some, warn
from wfst_pv.g2p import storage
from wfst_pv.g2p.alignment import ITERATIONS
from wfst_pv.g2p.initialisms import Initialisms
from wfst_pv.g2p.model import G2P, ORDER, load_g2p, train_g2p
from wfst_pv.phonology.compounds import concatenated, entries_for
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation
from wfst_pv.storage.cache import cache_folder
from wfst_pv.storage.files import scratch_beside
from wfst_pv.storage.folders import kind_of
from wfst_pv.text.orthography import compound_parts, plain_text, visible

LONG_TRAINING = 10_000  # words, from which training takes seconds

_METHOD = 1  # raise it when the same lexicon and settings would give another model


def with_guesses(lexicon: Lexicon, words: Iterable[str], g2p: G2P | None = None) -> Lexicon:
    """The lexicon with a guess for each of these words that it lacks, and a warning that lists them.

    Words that cannot be guessed stay unknown. `g2p` is by default the lexicon's own, trained only if needed.
    """
    guesses = guess_missing(lexicon, words, lambda: g2p or g2p_for(lexicon))
    if not guesses.entries:
        return lexicon
    warn_of_guesses(guesses)
    return Lexicon(lexicon.entries | guesses.entries, lexicon.source, files=lexicon.files, core=lexicon.core)


def guess_missing(lexicon: Lexicon, words: Iterable[str], g2p: Callable[[], G2P]) -> Lexicon:
    """A lexicon of just the guesses, for those of these words that it lacks. `g2p` is called only if it is needed.

    Of a compound, only the unknown parts are guessed. What may be an initialism is spelt out, or said both ways.
    """
    if lexicon.speller:  # what its tokens cannot write, no guess can
        return Lexicon({})
    initialisms, model = Initialisms(lexicon), cache(g2p)

    def said(word: str) -> Sequence[Pronunciation]:
        if entries := entries_for(word, lexicon):
            return concatenated([lexicon.lookup(entry) for entry in entries])
        letters = initialisms.spelt_out(word := plain_text(word))
        if letters and initialisms.is_certain(word):
            return letters
        ways = (*model().pronounce(word), *letters)
        return ways[::-1] if letters and not initialisms.pronounceable(word) else ways

    guesses = {}
    for word in dict.fromkeys(unicodedata.normalize("NFC", word) for word in words):
        if not lexicon.lookup(word):
            parts = compound_parts(word)
            known = any(lexicon.lookup(part) or initialisms.spelt_out(part) for part in parts)
            # A guess has probability 1, however unsure it is: doubt must not make the word rarer.
            if ways := concatenated([said(part) for part in (parts if known else [word])]):
                guesses[word] = tuple(Pronunciation(each.phones) for each in ways)
    return Lexicon(guesses)


def warn_of_guesses(guesses: Lexicon) -> None:
    """List the guesses, if there are any, for the user to check."""
    ways = {word: " or ".join(" ".join(each.phones) for each in own) for word, own in guesses.entries.items()}
    if ways:
        listing = some((f"{visible(word)} ({phones})" for word, phones in ways.items()), 20)
        count = f"{len(ways):,} word{'s' if len(ways) != 1 else ''}"
        warn(f"guessed how to say {count}: {listing}", "To correct a guess, add the word with a further --lexicon.")


def g2p_for(lexicon: Lexicon) -> G2P:
    """The G2P model of this lexicon with the default settings, from the cache if it has been trained before.

    It is trained on the lexicon's `core`, so that a few added words neither cause retraining nor change other guesses.
    """
    lexicon = lexicon.core or lexicon
    folder = cache_folder("g2p")
    path = folder / _digest(lexicon) if folder else None
    if path and path.exists():
        try:
            return load_g2p(path)
        except InputError as error:
            warn(f"the cached G2P model cannot be used, so it is trained again: {error.cause}", file=path)
            _remove(path)
    if len(lexicon.entries) >= LONG_TRAINING:
        warn(f"training a G2P model on the {len(lexicon.entries):,} words of {lexicon.source}, for this first use")
    g2p = train_g2p(lexicon)
    if not (path and _store(g2p, path)):
        remedy = "Set WFST_PV_CACHE to a folder that can be written and has free space."
        warn("the G2P model cannot be cached, so it will be trained again next time", remedy, path)
    return g2p


def _digest(lexicon: Lexicon) -> str:
    lines = [f"{word}\t{' '.join(v.phones)}" for word, variants in lexicon.entries.items() for v in variants]
    text = "\n".join([f"{_METHOD} {storage.VERSION} {ORDER} {ITERATIONS}", *sorted(lines)])
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def _store(g2p: G2P, path: Path) -> bool:
    """Put the model in the cache, and return whether it is there now.

    Of processes that train at the same time the first wins, since a rename never replaces a folder with content.
    So an entry does not change while it is being read.
    """
    scratch = scratch_beside(path)
    try:
        with suppress(InputError, OSError):
            g2p.save(scratch)
            scratch.rename(path)
    finally:
        _remove(scratch)
    return kind_of(path) == storage.KIND


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
