"""The pseudo-syllables of a corpus, written as TextGrids and plots."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from wfst_pv.audio.envelope import SAMPLE_RATE, PseudoSyllable, envelope_of, hills, read_samples
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, Source
from wfst_pv.output.targets import require_folder
from wfst_pv.output.textgrid import file_for, write_tiers
from wfst_pv.parallel.progress import Progress
from wfst_pv.search.result import Alignment, Phone, Result, phones_of
from wfst_pv.settings import EnvelopeSettings
from wfst_pv.storage.ownership import OutputFolder
from wfst_pv.variation.snapping import members, snapped
from wfst_pv.variation.syllable_plot import require_matplotlib, write_plot


@dataclass(frozen=True)
class UtteranceSyllables:
    """The pseudo-syllables of one utterance, or the `error` that kept its audio from being read."""

    id: str
    syllables: Sequence[PseudoSyllable]
    duration: float  # in seconds
    error: str = ""

    @property
    def speech_rate(self) -> float:
        """Syllables for each second of the utterance."""
        return len(self.syllables) / (self.duration or 1)

    @property
    def articulation_rate(self) -> float:
        """Syllables for each second outside pauses."""
        return len(self.syllables) / (sum(one.end - one.start for one in self.syllables) or 1)


def write_pseudo_syllables(
    utterances: Sequence[Utterance],
    folder: Source,
    settings: EnvelopeSettings | None = None,
    *,
    snap_to: Iterable[Alignment | Result] = (),
    plot: bool = False,
    progress: Progress[UtteranceSyllables] | None = None,
) -> list[UtteranceSyllables]:
    """Find each utterance's pseudo-syllables and write them as a TextGrid, and with `plot` as a picture too.

    Their boundaries move to those of the phones in `snap_to`, which are alignments or a `PhoneRecognizer`'s results.
    `progress` is as for `decode_corpus`. Each item returned has an `id`, `syllables`, `duration`, `speech_rate`,
    `articulation_rate` and `error`.
    """
    settings = settings or EnvelopeSettings()
    require_folder(path := Path(folder), "TextGrids")
    if plot:
        require_matplotlib()
    output, suffixes = OutputFolder(path), (".TextGrid", ".png") if plot else (".TextGrid",)
    output.check(file_for(utterance.id, path, suffix) for utterance in utterances for suffix in suffixes)
    phones = {one.id: phones_of(one) for one in snap_to}
    found = (_write(utterance, phones.get(utterance.id, []), settings, output, plot) for utterance in utterances)
    return list(progress(found, total=len(utterances)) if progress else found)


def _write(
    utterance: Utterance, phones: Sequence[Phone], settings: EnvelopeSettings, folder: OutputFolder, plot: bool
) -> UtteranceSyllables:
    try:
        if not len(samples := read_samples(utterance)):
            raise InputError("the audio is empty", "Record or copy it again.", str(utterance.path))
    except InputError as error:
        return UtteranceSyllables(utterance.id, (), 0.0, str(error))
    envelope, duration = envelope_of(samples, settings.upper_weight), len(samples) / SAMPLE_RATE
    syllables = hills(envelope, settings.threshold)
    labels, tiers = [str(number) for number in range(1, len(syllables) + 1)], {}
    if phones:
        syllables, duration = snapped(syllables, phones), max(duration, phones[-1].end)
        labels = [" ".join(phones[at].phone for at in own) for own in members(syllables, phones)]
        tiers["phones"] = [(phone.start, phone.end, phone.phone) for phone in phones]
    tiers["syllables"] = [(one.start, one.end, label) for one, label in zip(syllables, labels, strict=True)]
    nuclei = [(one.nucleus, str(number)) for number, one in enumerate(syllables, 1)]
    with folder.replacing(file_for(utterance.id, folder.path, ".TextGrid")) as scratch:
        write_tiers(scratch, duration, tiers, {"nuclei": nuclei})
    if plot:
        with folder.replacing(file_for(utterance.id, folder.path, ".png")) as scratch:
            write_plot(scratch, samples, envelope, syllables, phones)
    return UtteranceSyllables(utterance.id, syllables, duration)
