"""Decoding a corpus into a file, as a batch that resumes where an earlier run broke off."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack

from wfst_pv.audio.utterance import Utterance, as_utterances
from wfst_pv.errors import InputError, Source, some
from wfst_pv.language.ngram import NGram
from wfst_pv.output.formats import result_format
from wfst_pv.output.placement import Placement, in_order
from wfst_pv.output.targets import STANDARD_OUTPUT, check_beside_recordings, is_ordinary_file, output_path
from wfst_pv.output.writing import ResultFiles, writing_order
from wfst_pv.parallel.progress import Progress
from wfst_pv.parallel.workers import Jobs
from wfst_pv.recognition.batch_summary import BatchSummary
from wfst_pv.recognition.journal import journal_for
from wfst_pv.recognition.recognizer import Recognizer
from wfst_pv.recognition.recording_decoder import RecordingDecoder, recognizer_from
from wfst_pv.recognition.streaming import StreamSettings
from wfst_pv.search.result import Result


def decode_corpus(
    recognizer: Recognizer | Callable[[], Recognizer],
    utterances: Iterable[Utterance],
    output: Source = STANDARD_OUTPUT,
    format: str = "text",
    *,
    split: bool | None = None,
    stream_settings: StreamSettings | None = None,
    rescore: Source | NGram | None = None,
    recording_times: bool = False,
    lattices: Source | None = None,
    lattice_format: str = "kaldi",
    jobs: Jobs = None,
    progress: Progress[Result] | None = None,
    log: Callable[[str], None] = lambda line: None,
) -> BatchSummary:
    """Recognise utterances of any length, and write the results as `write_results` does.

    `utterances` come from `read_corpus`. The suffix of `output` does not choose the `format`.

    If `output` is a file, finished work is kept in `OUTPUT.unfinished` until the end, and the same call resumes from
    that after a kill or an error. `log` is told when it does. Unreadable audio has the status `failed`.

    A recording of over a minute is divided at its pauses, and its parts are joined into one result. With
    `stream_settings`, shorter recordings are divided and joined too. `split=True` divides every recording and writes
    the parts, as subtitles do by default. `split=False` divides nothing, as is the default with n-best lists or
    `lattices`.

    `rescore` is a larger n-gram with which to rescore the lattices, and `lattices` is a folder to write them to. Both,
    and confidences, need a recogniser with `SearchSettings(lattice=True)`.
    `recognizer` may be a function that makes one, which is called only once the output is known to be writable.
    `progress`, such as `tqdm`, is given the results that are still to come and their `total`, and must pass them on.

    The summary has `texts`, `statuses` and `errors` by id. With transcripts it has a `report` of the word errors, and
    with `lattices` too an `oracle_report`.
    """
    form, output, utterances = result_format(format, recording_times), output_path(output), as_utterances(utterances)
    _check_ids(utterances)
    check_beside_recordings(output, utterances)
    split = _checked_split(True if split is None and form.is_subtitles else split, stream_settings, bool(lattices))
    placement = Placement.of_corpus(utterances, recording_times)
    files = ResultFiles(output, form, placement, bool(split), lattices, lattice_format)
    recordings = writing_order(utterances, form, recording_times)
    summary = BatchSummary(recordings, oracle=bool(lattices) and not split)

    with ExitStack() as stack:
        journal = stack.enter_context(journal_for(output, log)) if is_ordinary_file(output) else None
        write = journal.part if journal else stack.enter_context(files.open())
        recognizer = recognizer_from(recognizer, needs_lattices=bool(lattices or rescore))
        split = _checked_split(split, stream_settings, bool(recognizer.decoder.settings.nbest))
        decoder = RecordingDecoder(recognizer, stream_settings, rescore, split, wants_meaning=form.has_details)
        began = time.monotonic()
        if journal:
            done = journal.resume(recordings, recognizer.decoder, decoder.options, lattices=bool(lattices))
            for name in (one.id for one in recordings if one.id in done):
                summary.add(journal.last(name))
            _add_all(summary, map(journal.end, decoder.results(recordings, jobs, write, done)), recordings, progress)
            with files.open() as write:  # only now, so that a kill leaves no piece of the output behind
                for result in journal.replay(parts=bool(split), meanings=form.has_details):
                    write(result)
        else:
            results = in_order(decoder.results(recordings, jobs, write), (one.id for one in recordings))
            _add_all(summary, results if split else _written(results, write), recordings, progress)
    summary.elapsed = time.monotonic() - began
    return summary


def _check_ids(utterances: Sequence[Utterance]) -> None:
    if repeated := [name for name, count in Counter(one.id for one in utterances).items() if count > 1]:
        raise InputError(f"several utterances have the id {some(repeated)}", "Give each an id of its own.")


def _checked_split(split: bool | None, stream_settings: StreamSettings | None, unjoinable: bool) -> bool | None:
    """`split`, with False for None if results are `unjoinable`, as lattices and n-best lists are."""
    split = False if split is None and unjoinable else split
    if stream_settings and split is False:
        cause = "--pause (in Python, stream_settings) has no effect on recordings that are decoded whole"
        raise InputError(cause, "Add --split (split=True), or leave it out.")
    return split


def _written(results: Iterable[Result], write: Callable[[Result], None]) -> Iterator[Result]:
    for result in results:
        write(result)
        yield result


def _add_all(
    summary: BatchSummary, results: Iterable[Result], recordings: Sequence[Utterance], progress: Progress[Result] | None
) -> None:
    """Draw the results that the summary still lacks, which is what makes the decoder work."""
    for result in progress(results, total=len(recordings) - len(summary.texts)) if progress else results:
        summary.duration += result.duration
        summary.add(result)
