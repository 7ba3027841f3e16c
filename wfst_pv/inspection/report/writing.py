"""From scored files and their audio to the page on disk."""

from collections.abc import Callable, Sequence
from pathlib import Path

from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import Source
from wfst_pv.inspection.report.clips import choose_clips
from wfst_pv.inspection.report.content import System, content, worst_first
from wfst_pv.inspection.report.document import document
from wfst_pv.inspection.report.stretches import stretches
from wfst_pv.output.targets import check_beside_recordings
from wfst_pv.scoring.files import ScoredFiles
from wfst_pv.settings import AUDIO_BUDGET, check_audio_budget
from wfst_pv.storage.files import write_atomically


def write_html_report(
    scored: ScoredFiles,
    path: Source,
    audio: Sequence[Utterance] = (),
    *,
    audio_budget: float = AUDIO_BUDGET,
    title: str | None = None,
    allow_pipes: bool = False,
    jobs: int | None = None,
    log: Callable[[str], None] = lambda line: None,
) -> None:
    """Write what `score_files` found as one HTML page, on which errors can be filtered and played.

    The `audio` of the utterances with most errors is put in first, up to `audio_budget` megabytes. Its shell commands
    run only with `allow_pipes`. `title` is by default the name of the references. `log` is told of the audio.
    """
    check_audio_budget(audio_budget)
    check_beside_recordings(Path(path), audio)
    references = scored.pairing.references
    systems = [
        System(str(one.file.path), report, one.details(references))
        for one, report in zip(scored.pairing.systems, scored.reports, strict=True)
    ]
    title = title or scored.reference_name
    with write_atomically(path) as stream:
        clips = choose_clips(worst_first(scored.reports), stretches(audio, references), audio_budget, allow_pipes, jobs)
        shown = content(title, references.texts, references.speakers, systems, scored.comparison, clips)
        print(document(shown), file=stream)
    log(f"Wrote {path}. {clips.summary}")
