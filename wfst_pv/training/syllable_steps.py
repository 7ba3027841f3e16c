"""Turning a triphone model into one with syllable models, in three steps that each align the corpus.

`find` collects candidate variants of the syllables, `count` counts how often each is spoken, and `untie` makes paths of
the major ones, with copies of the triphones' states. Ordinary training then goes on, of mixtures or of a head.
"""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.fst.arrays import distinct_rows
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.hmm.tree import PATH_POSITION, Tree
from wfst_pv.phonology.distance import Phones
from wfst_pv.phonology.paths import SyllableModel, SyllableModels, syllables_of
from wfst_pv.phonology.phoneset import PhoneSet, fillers_among
from wfst_pv.phonology.pronouncing import pronounce
from wfst_pv.phonology.rules.reading import load_rules
from wfst_pv.scoring.transcripts import read_transcripts
from wfst_pv.settings import SyllableSettings
from wfst_pv.storage.files import shipped
from wfst_pv.training import path_choice
from wfst_pv.training.alignment import AlignedExample, CorpusAlignment, frame_contexts
from wfst_pv.training.corpus import Example, shards

# Constrained recognition edits a phone only if that gains this much log-likelihood, and only in one syllable of a word.
EDIT_COST = 6.0
# Of the variants that it finds, forced alignment counts this many of the commonest, if they have this many tokens.
COUNTED_VARIANTS, LEAST_TOKENS = 7, 2
# Each word counts for this many more tokens, which take the paths as its syllable does.
WORD_SMOOTHING = 4.0
_PATH_SMOOTHING = 0.01  # tokens, so that no path's probability is 0

Align = Callable[[Model], CorpusAlignment]
# Acoustics whose pdf `n` is a copy of the model's `pdfs[n]`, given those and the number of frames that each will have.
CopyPdfs = Callable[[Model, np.ndarray, np.ndarray], Acoustics]


def path_counts(alignment: CorpusAlignment, syllables: SyllableModels) -> dict[tuple[str, int], np.ndarray]:
    """By word and syllable model, the expected number of tokens that took each path."""
    counts: dict[tuple[str, int], np.ndarray] = {}
    labels, weights = (
        np.concatenate(column) for column in zip(*(one.uses for one in alignment.utterances), strict=True)
    )
    totals = np.bincount(labels, weights)
    for label in np.flatnonzero(totals).tolist():
        word, variant = alignment.rows[label - 1]
        for use in variant.paths:
            size = len(syllables.models[use.model].paths)
            counts.setdefault((word.casefold(), use.model), np.zeros(size))[use.path] += totals[label]
    return counts


def reestimated_paths(syllables: SyllableModels, alignment: CorpusAlignment, prior: float = 0.0) -> SyllableModels:
    """Re-estimate the probabilities of the syllables' paths from an alignment.

    Each syllable's earlier probabilities count for `prior` tokens. Words that do not occur keep theirs.
    """
    counts, totals = path_counts(alignment, syllables), [np.zeros(len(model.paths)) for model in syllables.models]
    for (_, at), own in counts.items():
        totals[at] += own
    models = tuple(
        model._replace(
            probabilities=_shares(own + prior * np.array(model.probabilities) + _PATH_SMOOTHING),
            tokens=max(float(own.sum()), model.tokens * (prior > 0)),
        )
        for model, own in zip(syllables.models, totals, strict=True)
    )
    by_word = {word: dict(own) for word, own in (syllables.by_word or {}).items()}
    for (word, at), own in counts.items():
        if len(own) > 1:
            by_word.setdefault(word, {})[at] = _shares(own + WORD_SMOOTHING * np.array(models[at].probabilities))
    return replace(syllables, models=models, by_word=None if syllables.by_word is None else by_word)


def as_used(syllables: SyllableModels, settings: SyllableSettings) -> SyllableModels:
    """The trained models with the weighting and pruning of paths that decoding wants."""
    return replace(syllables, **{name: getattr(settings, name) for name in ("weight", "min_probability", "confusion")})


def _shares(counts: np.ndarray) -> tuple[float, ...]:
    return tuple((counts / counts.sum()).tolist())


def read_phonetic(
    phonetic: Source | Mapping[str, str] | None, settings: SyllableSettings | None
) -> tuple[Mapping[str, str] | None, Source | None]:
    """The phonetic transcriptions that `train` was given, by id, and their file if they came from one."""
    if phonetic is not None and not (settings and settings.paths > 1):
        raise InputError("phonetic transcriptions are for finding paths", "Add --syllables, with more than one path.")
    return (read_transcripts(phonetic), phonetic) if isinstance(phonetic, str | os.PathLike) else (phonetic, None)


def spoken_phones(
    texts: Mapping[str, str], examples: Sequence[Example], model: Model, source: Source | None = None
) -> dict[str, Phones]:
    """The examples' phonetic transcriptions, by id, in the model's phones and without pauses."""
    found = {}
    for name in (example.id for example in examples if example.id in texts and example.words):
        spoken = (model.hmm_set.phone_set or PhoneSet("", ())).plain(texts[name].split())
        pauses = {*fillers_among(spoken), "_"}
        if unknown := sorted(set(spoken) - pauses - set(model.phones)):
            cause = f"the phonetic transcription of {name} has {some(unknown)}, which the model lacks"
            raise InputError(cause, f"Use its phones: {' '.join(model.phones)}", source)
        found[name] = tuple(phone for phone in spoken if phone not in pauses)
    if not found:
        cause = f"none of the phonetic transcriptions ({some(texts, 3)}) is of a training utterance"
        raise InputError(cause, "Start each line with an utterance's id.", source)
    return found


class SyllableSteps:
    """The three steps on one corpus. `phonetic` is from `spoken_phones`, or empty.

    Each step takes a model, the settings, and a function that aligns the corpus with any model.
    """

    def __init__(
        self,
        examples: Sequence[Example],
        vocabulary: Vocabulary,
        phonetic: Mapping[str, Phones],
        phone_set: PhoneSet,
        copy_pdfs: CopyPdfs,
    ) -> None:
        self._examples, self._vocabulary, self._phonetic, self._phone_set = examples, vocabulary, phonetic, phone_set
        self._copy_pdfs = copy_pdfs

    def find(self, model: Model, settings: SyllableSettings, align: Align) -> Model:
        """Choose the syllables, and give each a path for every variant that is worth counting.

        Variants come from the phonetic transcriptions or, without any, from constrained recognition.
        """
        words = Counter(word for example in self._examples for word in example.words)
        variants, phone_set = self._vocabulary.variants, self._phone_set
        targets = path_choice.target_syllables(words, variants, phone_set, settings.count, settings.min_tokens)

        def with_paths(others: Callable[[Phones], Sequence[Phones]], chance: float, least: float = 0) -> Model:
            paths = {phones: tuple(dict.fromkeys([phones, *others(phones)])) for phones in targets}
            models = tuple(
                SyllableModel(phones, kind, own, (1.0, *[chance] * (len(own) - 1)), targets[phones][kind])
                for phones, own in paths.items()
                for kind in targets[phones]
            )
            return model.with_hmm_set(syllables=SyllableModels(models, min_probability=least))

        observed: path_choice.VariantTokens = {}
        if settings.paths > 1 and self._phonetic:
            observed = path_choice.count_spoken_variants(self._transcribed(), phone_set)
        elif settings.paths > 1:
            by_rules = path_choice.count_spoken_variants(self._by_rules(model), phone_set)
            speech = [phone for phone in phone_set.phones if phone in model.phones]

            def possible(phones: Phones) -> list[Phones]:
                return [*by_rules.get(phones, ()), *path_choice.one_edit_away(phones, speech, phone_set)]

            candidates = with_paths(possible, math.exp(-EDIT_COST), math.exp(-1.5 * EDIT_COST))
            for one in _syllables(_counted(candidates, align)).models:
                tokens = (round(probability * one.tokens) for probability in one.probabilities)
                observed.setdefault(one.phones, Counter()).update(dict(zip(one.paths, tokens, strict=True)))
        least = 1 if self._phonetic else LEAST_TOKENS
        common = {phones: own.most_common(COUNTED_VARIANTS) for phones, own in observed.items()}
        return with_paths(lambda phones: [path for path, tokens in common.get(phones, ()) if tokens >= least], 1.0)

    def count(self, model: Model, settings: SyllableSettings, align: Align) -> Model:
        """Set the paths' probabilities to how often forced alignment takes them."""
        return _counted(model, align) if settings.paths > 1 else model

    def untie(self, model: Model, settings: SyllableSettings, align: Align) -> Model:
        """Keep the major paths, and give each of their states a copy of each pdf that it had for enough frames."""
        models = path_choice.chosen_models(_syllables(model).models, settings, self._phone_set)
        if not models:
            raise InputError(f"no target syllable is frequent in {settings.words} words", "Give more speech.")
        syllables = SyllableModels(models, {} if settings.by_word else None, settings.keep_context)
        model = model.with_hmm_set(syllables=syllables)
        if settings.min_share and settings.paths > 1:
            used = _syllables(_counted(model, align)).models
            pruned = tuple(_pruned(one, settings.min_share) for one in used)
            model = model.with_hmm_set(syllables=replace(syllables, models=pruned))
        if settings.min_frames is None:
            return model
        alignment = align(model)
        pairs = np.concatenate([_positions_and_pdfs(shard, alignment, model) for shard in shards(alignment.utterances)])
        where, number = distinct_rows(pairs)
        untied = (np.bincount(number) >= settings.min_frames) & (pairs[where, 0] > 0)
        positions, pdfs = pairs[where[untied]].T
        if not len(positions):
            cause = f"no state of a path has {settings.min_frames:,} frames, so all stay tied to the triphones"
            warn(cause, "Give more speech, or lower --min-path-frames.")
        tied, size = model.num_pdfs, _syllables(model).num_path_positions
        frames = np.append(np.bincount(pairs[~untied[number], 1], minlength=tied), np.bincount(number)[untied])
        acoustics = self._copy_pdfs(model, np.append(np.arange(tied), pdfs), frames)
        tree = with_untied_pdfs(model.hmm_set.tree, size, positions, pdfs, tied)
        hmm_set = replace(model.hmm_set, tree=tree, num_pdfs=len(frames), frames=None)
        return replace(model, hmm_set=hmm_set, acoustics=acoustics)

    def _canonical(self, words: Sequence[str]) -> list[Phones]:
        forms = ((word, self._vocabulary.variants[word][0].phones) for word in words)
        return [self._phone_set.plain(s) for form in forms for s, _, _ in syllables_of(*form, self._phone_set)]

    def _transcribed(self) -> Iterator[tuple[list[Phones], Phones]]:
        """Yield each phonetically transcribed utterance's canonical syllables and its spoken phones."""
        examples = (example for example in self._examples if example.id in self._phonetic)
        return ((self._canonical(example.words), self._phonetic[example.id]) for example in examples)

    def _by_rules(self, model: Model) -> Iterator[tuple[list[Phones], Phones]]:
        """Yield each word's canonical syllables with each form that one shipped rule for the phone set makes of it."""
        if not (path := shipped("lexicons") / f"{self._phone_set.name}.rules").is_file():
            return
        words = [word for word in self._vocabulary.variants if word not in self._vocabulary.spellings]
        for word, variants in pronounce(words, self._vocabulary.lexicon, load_rules(path)).items():
            for spoken in (self._phone_set.plain(variant.phones) for variant in variants if variant.changes == 1):
                if set(spoken) <= set(model.phones):
                    yield self._canonical([word]), spoken


def _syllables(model: Model) -> SyllableModels:
    if model.hmm_set.syllables is None:
        raise ValueError("the steps are out of order")
    return model.hmm_set.syllables


def _counted(model: Model, align: Align) -> Model:
    return model.with_hmm_set(syllables=reestimated_paths(_syllables(model), align(model)))


def _pruned(model: SyllableModel, min_share: float) -> SyllableModel:
    kept = np.flatnonzero(np.array(model.probabilities) >= min(min_share, max(model.probabilities)))
    return model._replace(
        paths=tuple(model.paths[at] for at in kept), probabilities=_shares(np.take(model.probabilities, kept))
    )


def _positions_and_pdfs(shard: Sequence[AlignedExample], alignment: CorpusAlignment, model: Model) -> np.ndarray:
    pdfs = alignment.visits.pdf[np.concatenate([aligned.occupancy.visit for aligned in shard])]
    return np.column_stack(
        [
            frame_contexts(shard, alignment, [PATH_POSITION], model.hmm_set, model.hmm_set.cross_word)[PATH_POSITION],
            pdfs,
        ]
    )


def with_untied_pdfs(tree: Tree, size: int, positions: np.ndarray, pdfs: np.ndarray, first_copy: int) -> Tree:
    """A tree that asks for the path position first, and gives `first_copy + n` for `pdfs[n]` at `positions[n]`.

    There are `size` path positions. Each has its own copy of the nodes above its own pdfs, and shares the others.
    """
    parents: dict[int, list[int]] = {}
    for node in range(len(tree.node_key)):
        for child in set(tree.table(node).tolist()):
            parents.setdefault(child, []).append(node)
    copies: list[tuple[int, int]] = []  # a path position and a node
    for position in np.unique(positions).tolist():
        above, queue = set[int](), (~pdfs[positions == position]).tolist()
        for child in queue:
            queue += set(parents.get(child, ())) - above
            above.update(parents.get(child, ()))
        copies += [(position, node) for node in sorted(above)]
    shared = 1 + len(copies)
    place = {copy: number for number, copy in enumerate(copies, 1)}
    place |= {
        (position, ~pdf): ~(first_copy + n)
        for n, (position, pdf) in enumerate(zip(positions.tolist(), pdfs.tolist(), strict=True))
    }
    tables = [[place.get((position, 0), shared) for position in range(size)]]
    for position, node in [*copies, *((-1, node) for node in range(len(tree.node_key)))]:
        tables.append([place.get((position, c), c + shared * (c >= 0)) for c in tree.table(node).tolist()])
    node_key = np.concatenate([[len(tree.keys)], tree.node_key[[node for _, node in copies]], tree.node_key])
    return Tree.from_nodes((*tree.keys, PATH_POSITION), (*tree.sizes, size), node_key, tables)
