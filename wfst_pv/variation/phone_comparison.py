"""Recognised phones against those of forced alignment, for a whole corpus: scores, confusions and an n-gram."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from wfst_pv.audio.envelope import pseudo_syllables
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError
from wfst_pv.language.ngram import NGram
from wfst_pv.phonology.lexicon import LexiconFile
from wfst_pv.search.result import Alignment, Result, phones_of
from wfst_pv.settings import LmSettings
from wfst_pv.variation.confusions import Confusions, count_pairs
from wfst_pv.variation.phone_errors import (
    Recognition,
    Share,
    boundary_mismatch,
    correctness_by_place,
    names,
    phone_scores,
)
from wfst_pv.variation.phones import phone_lm
from wfst_pv.variation.syllable_dictionary import SyllableDictionary


def build_phone_lm(alignments: Iterable[Alignment], order: int = LmSettings.order) -> NGram:
    """An n-gram over the phones that `align` found, for a `PhoneRecognizer` or `write_arpa`."""
    return phone_lm(map(phones_of, alignments), order)


@dataclass(frozen=True, repr=False)
class PhoneComparison:
    """The reference phones and the recognised phones of each utterance."""

    utterances: Sequence[Recognition]
    has_syllables: bool

    @property
    def scores(self) -> dict[str, Share]:
        """The `correctness` and the `accuracy`."""
        return phone_scores((names(one.reference), names(one.recognised)) for one in self.utterances)

    @property
    def correctness_by_place(self) -> dict[str, Share]:
        """The correctness of the `onset`, the `inside` and the `coda` of pseudo-syllables."""
        return correctness_by_place(self._in_syllables)

    @property
    def boundary_mismatch(self) -> dict[str, Share]:
        """The boundaries of phones that were missed: `overall`, `at` the edges of pseudo-syllables, and `within`."""
        return boundary_mismatch(self._in_syllables)

    def confusions(self, min_count: int = 20) -> Confusions:
        """What pairs of phones in a pseudo-syllable were taken for, at least so often. Finding none is an error."""
        counts = count_pairs(self._in_syllables)
        if not (found := Confusions(counts, min_count)).patterns:
            most = max((pattern.times for pattern in Confusions(counts, 1).patterns), default=0)
            cause = f"no confusion occurs {min_count:,} times: the commonest has {most:,}"
            raise InputError(cause, "Give more speech, or lower --min-count.")
        return found

    def dictionary(self, min_count: int = 20, repeat: bool = False) -> str:
        """The text of a lexicon of pseudo-syllables, with the alternatives that the `confusions` make of each.

        With `repeat`, an alternative may have several confusions.
        """
        confusions = Confusions(count_pairs(self._in_syllables), min_count, repeat)
        return LexiconFile.of(SyllableDictionary.of(self.utterances, confusions).lexicon).content.decode()

    @property
    def _in_syllables(self) -> Sequence[Recognition]:
        if not self.has_syllables:
            raise InputError("this needs pseudo-syllables, which are found in the audio", "Give compare_phones audio.")
        return self.utterances

    def __repr__(self) -> str:
        return f"<PhoneComparison of {len(self.utterances):,} utterances: accuracy {self.scores['accuracy']}>"


def compare_phones(
    alignments: Iterable[Alignment], results: Iterable[Result], audio: Iterable[Utterance] | None = None
) -> PhoneComparison:
    """Compare the results of a `PhoneRecognizer` with the alignments of the same ids. Failed alignments are left out.

    The comparison has `scores`. Given the utterances as `audio`, it finds their pseudo-syllables, and also has
    `correctness_by_place`, `boundary_mismatch`, `confusions(min_count).rules()` and `dictionary(min_count, repeat)`.
    """
    recognised = {result.id: phones_of(result) for result in results}
    recordings = None if audio is None else {one.id: one for one in audio}
    compared = []
    for alignment in alignments:
        if not (reference := phones_of(alignment)):
            continue
        if alignment.id not in recognised or (recordings is not None and alignment.id not in recordings):
            raise InputError(f"{alignment.id} is aligned, but has no result or no audio", "Give the same utterances.")
        syllables = pseudo_syllables(recordings[alignment.id]) if recordings else []
        compared.append(Recognition(reference, recognised[alignment.id]).parted(syllables))
    if not compared:
        raise InputError("no alignment has phones to compare with", "See the `error` of each alignment.")
    return PhoneComparison(compared, audio is not None)
