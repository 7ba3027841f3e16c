import pytest

from wfst_pv.phonology.lexicon import Lexicon, as_lexicon


@pytest.fixture(scope="session")
def english():
    """Gives every n-th word of the built-in lexicon."""
    entries = list(as_lexicon("en-us").entries.items())
    return lambda step, start=0: Lexicon(dict(entries[start::step]))
