"""`wfst-pv decode` for files: their results in order, by way of a journal if the job could be resumed."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from wfst_pv.audio.utterance import Utterance
from wfst_pv.cli import options
from wfst_pv.cli.journal import journal_for
from wfst_pv.cli.outputs import Destination
from wfst_pv.cli.recordings import Job
from wfst_pv.cli.tally import Tally
from wfst_pv.search.result import Result


def decode_batch(
    prepare: Callable[[], Job],
    recordings: Sequence[Utterance],
    destination: Destination,
    jobs: int | None,
    cluster: str | None,
) -> None:
    """`prepare` is slow, so it is called only once the output and the cluster are known to work."""
    lattices = destination.lattices is not None
    if destination.ordinary_file is None:
        with destination.open() as output, options.workers(jobs, cluster) as workers:
            job = prepare()
            tally = Tally(recordings, oracle=lattices and not job.split)
            results = _in_order(job.results(recordings, workers, output.part), recordings)
            deque(tally.count(results if job.split else map(output.whole, results)), 0)
    else:
        with journal_for(destination.ordinary_file) as journal, options.workers(jobs, cluster) as workers:
            job = prepare()
            tally = Tally(recordings, oracle=lattices and not job.split)
            done = journal.resume(recordings, job.recognizer.decoder, job.manner, lattices=lattices)
            for name in done:
                tally.add(journal.last(name))
            deque(tally.count(map(journal.end, job.results(recordings, workers, journal.part, done))), 0)
            with destination.open() as output:  # only now, so that a kill leaves no piece of it behind
                journal.replay(output, whole=not job.split, meanings=job.wants_meaning)
    tally.report()


def _in_order(results: Iterable[Result], recordings: Iterable[Utterance]) -> Iterator[Result]:
    turns, ready = deque(recording.id for recording in recordings), {}
    for result in results:
        ready[result.id] = result
        while turns and turns[0] in ready:
            yield ready.pop(turns.popleft())
