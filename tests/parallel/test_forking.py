"""What `forking` assumes of JAX's private parts, on which the bound on its version rests."""

import subprocess
import sys

PROBE = """
from wfst_pv.parallel.forking import jax_is_running

print(jax_is_running())
import jax.numpy
print(jax_is_running())
jax.numpy.ones(3).block_until_ready()
print(jax_is_running())
"""


def test_jax_counts_as_running_from_its_first_computation():
    answers = subprocess.check_output([sys.executable, "-c", PROBE], text=True).split()
    assert answers == ["False", "False", "True"], (
        "JAX no longer fills `jax._src.xla_bridge._backends` at its first computation, and not before. "
        "Adapt `jax_is_running` before raising the bound on JAX's version."
    )
