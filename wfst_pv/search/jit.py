"""How the search's kernels are compiled.

Most allocate nothing, so reference counting is off: otherwise each call would update, atomically, the count of
every array in the tuples that it is given. Indices are stored unsigned, which spares the test for negative ones.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from wfst_pv.storage.kernel_cache import cached_jit

kernel: Any = cached_jit(_nrt=False, error_model="numpy")
inlined: Any = numba.njit(nogil=True, _nrt=False, error_model="numpy", forceinline=True)

# For work that is done seldom, and cannot know beforehand how much room it needs.
allocating: Any = cached_jit(error_model="numpy")


@intrinsic
def _prefetch(_typing: Any, array: Any, index: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        at = context.cast(builder, arguments[1], signature.args[1], numba.intp)
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(builder.gep(data, [at]), pointer), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(array, index), generate


# prefetch(array, index) starts to load an element that will be needed soon. Any index is harmless.
prefetch: Any = _prefetch
