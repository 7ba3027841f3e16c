"""The page of a pronunciation assessment, on which a learner sees the weak phones and hears each word."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from wfst_pv.audio.utterance import Utterance, as_utterances
from wfst_pv.errors import InputError, Source
from wfst_pv.inspection.report.clips import choose_clips
from wfst_pv.inspection.report.document import ASSESSMENT, document
from wfst_pv.output.placement import spoken_words
from wfst_pv.output.targets import check_beside_recordings, output_path, results_to
from wfst_pv.recognition.assessing.marks import WEAK, WRONG
from wfst_pv.search.result import AlignedWord, Alignment, AssessedPhone
from wfst_pv.settings import AUDIO_BUDGET, check_audio_budget


def write_assessment_page(
    alignments: Iterable[Alignment],
    path: Source,
    utterances: Iterable[Utterance],
    *,
    audio_budget: float = AUDIO_BUDGET,
    allow_pipes: bool = False,
    jobs: int | None = None,
) -> None:
    """Write what `align` found with `assess` as one HTML page, to a file or to `-`.

    The audio of the `utterances` with most weak phones is put in first, up to `audio_budget` megabytes. Its shell
    commands run only with `allow_pipes`.
    """
    check_audio_budget(audio_budget)
    by_id = {one.id: one for one in as_utterances(utterances)}
    check_beside_recordings(output_path(path), by_id.values())
    with results_to(path) as stream:
        shown = [_checked(one, by_id) for one in alignments]
        worst = sorted((one for one in shown if not one.error), key=lambda one: -_count_weak(one))
        audio = [replace(by_id[one.id], channel=one.channel or by_id[one.id].channel) for one in worst]
        clips = choose_clips([one.id for one in worst], audio, audio_budget, allow_pipes, jobs)
        content = {
            "weak": WEAK,
            "wrong": WRONG,
            "audio": clips.summary if clips.left_out else "",
            "utterances": [_utterance(one, by_id[one.id], clips.kept.get(one.id)) for one in shown],
        }
        print(document(content, ASSESSMENT), file=stream)


def _checked(alignment: Alignment, by_id: dict[str, Utterance]) -> Alignment:
    if alignment.id not in by_id:
        raise InputError(f"no utterance has the id {alignment.id!r}", "Pass the utterances that were aligned.")
    if alignment.words and not _assessed(alignment.words):
        raise InputError(f"the alignment of {alignment.id} has no scores", "Align with assess=True.")
    return alignment


def _assessed(words: Sequence[AlignedWord]) -> list[AssessedPhone]:
    return [phone for word in words for phone in word.phones if isinstance(phone, AssessedPhone)]


def _count_weak(alignment: Alignment) -> int:
    return sum(phone.score < WEAK for phone in _assessed(alignment.words))


def _utterance(alignment: Alignment, utterance: Utterance, clip: str | None) -> dict[str, Any]:
    """Its words are in the order of the text. Those that were not spoken have no span."""
    placed = [(part.offset, {"text": part.text, "phones": []}) for part in alignment.unspoken]
    placed += [(word.offset or 0, _word(said)) for word in alignment.words for said in spoken_words([word])]
    return {
        "id": alignment.id,
        "speaker": utterance.speaker or "",
        "error": alignment.error,
        "words": [word for _, word in sorted(placed, key=lambda pair: pair[0])],
        "clip": clip,
    }


def _word(word: AlignedWord) -> dict[str, Any]:
    phones = [{"phone": one.phone, "score": round(one.score, 3), "heard": one.heard} for one in _assessed([word])]
    return {"text": word.written or word.word, "word": word.word, "span": [word.start, word.end], "phones": phones}
