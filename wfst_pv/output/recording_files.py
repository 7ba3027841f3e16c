"""Files that each hold the alignments of several utterances, such as the speakers of one recording."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from wfst_pv.audio.utterance import Utterance
from wfst_pv.search.result import Alignment

Aligned = Sequence[tuple[Utterance, Alignment]]


def gathered(
    alignments: Iterable[Alignment], groups: Mapping[str, Sequence[Utterance]]
) -> Iterator[tuple[str, Aligned]]:
    """Each group's name and its utterances with their alignments, as soon as the last has come, or else at the end.

    A group in which every alignment failed is left out.
    """
    names = {one.id: name for name, own in groups.items() for one in own}
    waiting: dict[str, dict[str, Alignment]] = {}

    def release(name: str) -> Iterator[tuple[str, Aligned]]:
        own = waiting.pop(name)
        if not all(one.error for one in own.values()):
            yield name, [(one, own[one.id]) for one in groups[name] if one.id in own]

    for alignment in alignments:
        waiting.setdefault(name := names[alignment.id], {})[alignment.id] = alignment
        if len(waiting[name]) == len(groups[name]):
            yield from release(name)
    for name in list(waiting):
        yield from release(name)
