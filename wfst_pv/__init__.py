"""Speech recognition with weighted finite-state transducers, built around pronunciation variation.

The names in `__all__` are the public interface. They load on first use, so that importing the package, as the
command line does for `--help`, does not wait for JAX and Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wfst_pv import forking as _forking  # noqa: F401 - it must see a fork that comes before any other import

if TYPE_CHECKING:
    from wfst_pv.acoustic.load import load_model as load_model
    from wfst_pv.acoustic.model import Model as Model
    from wfst_pv.aligner import align as align
    from wfst_pv.audio.corpus import read_corpus as read_corpus
    from wfst_pv.audio.envelope import pseudo_syllables as pseudo_syllables
    from wfst_pv.audio.utterance import Utterance as Utterance
    from wfst_pv.cluster import Cluster as Cluster
    from wfst_pv.errors import InputError as InputError
    from wfst_pv.errors import InputWarning as InputWarning
    from wfst_pv.files import text_encoding as text_encoding
    from wfst_pv.graph.compiler import compile_graph as compile_graph
    from wfst_pv.graph.graph import Graph as Graph
    from wfst_pv.graph.graph import load_graph as load_graph
    from wfst_pv.inspection.confusability import confusable as confusable
    from wfst_pv.inspection.explaining import explain as explain
    from wfst_pv.inspection.showing import show as show
    from wfst_pv.inspection.tracing import trace as trace
    from wfst_pv.language.arpa_writing import write_arpa as write_arpa
    from wfst_pv.language.building import build_lm as build_lm
    from wfst_pv.language.building import perplexity as perplexity
    from wfst_pv.language.meaning import Meaning as Meaning
    from wfst_pv.language.texts import read_sentences as read_sentences
    from wfst_pv.ownership import overwriting as overwriting
    from wfst_pv.phonology.listing import syllabify as syllabify
    from wfst_pv.phonology.listing import variants as variants
    from wfst_pv.recognizer import Recognizer as Recognizer
    from wfst_pv.scoring.comparison import compare as compare
    from wfst_pv.scoring.error_rate import score as score
    from wfst_pv.search.decoder import Decoder as Decoder
    from wfst_pv.search.lattices.lattice import Lattice as Lattice
    from wfst_pv.search.lattices.rescoring import Rescorer as Rescorer
    from wfst_pv.search.result import Alignment as Alignment
    from wfst_pv.search.result import Result as Result
    from wfst_pv.search.result import Word as Word
    from wfst_pv.segmenting import segment as segment
    from wfst_pv.settings import CompileSettings as CompileSettings
    from wfst_pv.settings import EnvelopeSettings as EnvelopeSettings
    from wfst_pv.settings import LearnSettings as LearnSettings
    from wfst_pv.settings import LmSettings as LmSettings
    from wfst_pv.settings import SearchSettings as SearchSettings
    from wfst_pv.settings import SyllableSettings as SyllableSettings
    from wfst_pv.settings import TrainSettings as TrainSettings
    from wfst_pv.spelling.g2p import load_g2p as load_g2p
    from wfst_pv.spelling.g2p import train_g2p as train_g2p
    from wfst_pv.streaming import Stream as Stream
    from wfst_pv.streaming import StreamSettings as StreamSettings
    from wfst_pv.training.trainer import train as train
    from wfst_pv.tuning import tune as tune
    from wfst_pv.variation.counts import count_variants as count_variants
    from wfst_pv.variation.learning import learn as learn
    from wfst_pv.variation.phones import PhoneRecognizer as PhoneRecognizer
    from wfst_pv.variation.sequences import choose_multi_words as choose_multi_words

_HOMES = {
    "Alignment": "search.result",
    "Cluster": "cluster",
    "CompileSettings": "settings",
    "Decoder": "search.decoder",
    "EnvelopeSettings": "settings",
    "Graph": "graph.graph",
    "InputError": "errors",
    "InputWarning": "errors",
    "Lattice": "search.lattices.lattice",
    "LearnSettings": "settings",
    "LmSettings": "settings",
    "Meaning": "language.meaning",
    "Model": "acoustic.model",
    "PhoneRecognizer": "variation.phones",
    "Recognizer": "recognizer",
    "Rescorer": "search.lattices.rescoring",
    "Result": "search.result",
    "SearchSettings": "settings",
    "Stream": "streaming",
    "StreamSettings": "streaming",
    "SyllableSettings": "settings",
    "TrainSettings": "settings",
    "Utterance": "audio.utterance",
    "Word": "search.result",
    "align": "aligner",
    "build_lm": "language.building",
    "choose_multi_words": "variation.sequences",
    "compare": "scoring.comparison",
    "compile_graph": "graph.compiler",
    "confusable": "inspection.confusability",
    "count_variants": "variation.counts",
    "explain": "inspection.explaining",
    "learn": "variation.learning",
    "load_g2p": "spelling.g2p",
    "load_graph": "graph.graph",
    "load_model": "acoustic.load",
    "overwriting": "ownership",
    "perplexity": "language.building",
    "pseudo_syllables": "audio.envelope",
    "read_corpus": "audio.corpus",
    "read_sentences": "language.texts",
    "score": "scoring.error_rate",
    "segment": "segmenting",
    "show": "inspection.showing",
    "syllabify": "phonology.listing",
    "text_encoding": "files",
    "trace": "inspection.tracing",
    "train": "training.trainer",
    "train_g2p": "spelling.g2p",
    "tune": "tuning",
    "variants": "phonology.listing",
    "write_arpa": "language.arpa_writing",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
