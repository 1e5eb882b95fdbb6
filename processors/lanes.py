"""Lets a function that is written for one record work on several in each instruction.

The compiler vectorises a loop over columns, never one over records. So a batch of records is
copied into columns, a *lane* for each. `on_each_lane` rebuilds each record on the stack, where the
compiler takes it apart into registers. If it cannot vectorise the function, the result is the same.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .kernel import inlined

LANES = 64
Columns = NDArray[np.uint32]  # for each word of a record, a run of lanes
_WORD, _WORD_BYTES = ir.IntType(32), 4


@inlined
def columns_for(records: NDArray[Any]) -> Columns:
    return np.empty(records.itemsize // _WORD_BYTES * LANES, np.uint32)


def _copy(builder: Any, columns: Any, lane: Any, record: Any, size: int, *, to_lane: bool) -> None:
    lane_words = builder.gep(columns.data, [lane], inbounds=True)
    record_words = builder.bitcast(record, _WORD.as_pointer())
    for word in range(size // _WORD_BYTES):
        in_lane = cgutils.gep_inbounds(builder, lane_words, word * LANES)
        in_record = cgutils.gep_inbounds(builder, record_words, word)
        source, target = (in_record, in_lane) if to_lane else (in_lane, in_record)
        builder.store(builder.load(source), target)


def _copier(*, to_lane: bool) -> Any:
    def typed(typing: Any, columns: Any, lane: Any, record: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            array = context.make_array(columns)(context, builder, values[0])
            _copy(builder, array, values[1], values[2], record.size, to_lane=to_lane)

        return types.none(columns, types.intp, record), generate

    return intrinsic(typed)


def _on_each_lane(typing: Any, work: Any, records: Any, columns: Any, count: Any, rest: Any) -> Any:
    kind = records.dtype
    call = work.get_call_type(typing, (kind, types.intp, *rest), {})

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        array = context.make_array(columns)(context, builder, values[2])
        room = cgutils.alloca_once(builder, _WORD, kind.size // _WORD_BYTES)
        record = builder.bitcast(room, context.get_value_type(kind))
        with cgutils.for_range(builder, values[3]) as loop:
            _copy(builder, array, loop.index, record, kind.size, to_lane=False)
            arguments = record, loop.index, *cgutils.unpack_tuple(builder, values[4])
            context.get_function(work, call)(builder, arguments)
            _copy(builder, array, loop.index, record, kind.size, to_lane=True)
            last_block = builder.block
        last_block.terminator.set_metadata("llvm.loop", _urging_vectors(builder.module))

    return types.none(work, records, columns, types.intp, rest), generate


def _urging_vectors(module: Any) -> Any:
    """Left to judge, the compiler takes a branch for cheap, however often it is mispredicted."""
    hint = module.add_metadata(["llvm.loop.vectorize.enable", cgutils.true_bit])
    loop = module.add_metadata([module.get_unique_name("loop")])
    loop.operands = loop, hint  # a loop's note begins with itself
    return loop


# For use within kernels.
to_lane, from_lane = _copier(to_lane=True), _copier(to_lane=False)  # (columns, lane, record)
on_each_lane: Any = intrinsic(_on_each_lane)  # calls work(record, lane, *rest), which is `inlined`
