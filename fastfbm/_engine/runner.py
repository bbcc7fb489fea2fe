"""The compiled loop that walks a linked program. Every caller's members come through it."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, models, register_model

from .._runtime.arrays import Array
from .._runtime.compile import kernel
from ..kernels._calls import DONE, WORD, address_of, call_for_code, emit_array, emit_call
from ..kernels._intrinsics import claim, stack_matrix
from .call import (
    COUNT,
    COUNTER,
    FOLLOWS,
    GIVEN,
    GIVEN_LENGTH,
    GROUP,
    MADE,
    MEMBER,
    MEMBERS,
    OUT,
    OUT_STRIDE,
)

MOST_WORDS = 128  # in the arguments of one step

WORD_RECORD = np.dtype([(name, np.int64) for name in ("constant", "times", "plus")])
STEP_RECORD = np.dtype(
    [
        ("kernel", np.int64),
        ("adapter", np.int64),  # `adapt`, compiled for the kernel's signature
        ("first_word", np.int64),
        ("word_count", np.int64),
        ("stage_length", np.int64),  # in steps
        ("first_task", np.int64),
        ("stop_task", np.int64),
        ("run", np.int64),  # of tasks, which a thread claims at once
    ]
)


class Packed(types.Type):
    """The address of words that hold a kernel's arguments. The type knows its signature."""

    def __init__(self, result: types.Type, kinds: tuple[types.Type, ...]) -> None:
        self.result, self.kinds = result, kinds
        super().__init__(name=f"Packed({result}, {kinds})")


@register_model(Packed)
class _PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Packed) -> None:
        super().__init__(manager, kind, WORD)


@intrinsic
def _unpack_and_call(typing: Any, address: Any, packed: Any, first: Any, stop: Any) -> Any:
    """Call the kernel at an address, with the arguments that its packed words stand for."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words, places = builder.inttoptr(values[1], WORD.as_pointer()), iter(range(MOST_WORDS))

        def take(kind: Any) -> Any:
            """Undo `arguments.encode`."""
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, list(map(take, kind)))
            word = builder.load(builder.gep(words, [WORD(next(places))]))
            if isinstance(kind, types.Array):
                shape = [take(types.int64) for _ in range(kind.ndim)]
                return emit_array(context, builder, kind, word, shape)
            if kind == types.float64:
                return builder.bitcast(word, context.get_value_type(kind))
            return context.cast(builder, word, types.int64, kind)

        arguments = *map(take, packed.kinds), values[2], values[3]
        kinds = *packed.kinds, first, stop
        return emit_call(context, builder, values[0], packed.result, kinds, arguments)

    return types.int64(address, packed, first, stop), emit


@kernel
def adapt(address: int, packed: Any, first: int, stop: int) -> int:
    """Give a kernel of any signature the one that `run` calls."""
    return _unpack_and_call(address, packed, first, stop)


@kernel
def run(steps: Array, words: Array, call: Array) -> int:
    """Make the call's members, a group at a time, and return the first code that is not zero.

    If the call has a counter, threads share one stage, and each claims runs of tasks from it.
    """
    packed, counter = stack_matrix(1, MOST_WORDS, np.int64), call[COUNTER]
    code = DONE
    while call[COUNT] > 0:
        members = call[MEMBERS] = call[GROUP] if call[GROUP] < call[COUNT] else call[COUNT]
        head = 0
        while head < len(steps):
            stage = steps[head]
            first, stop, length = stage.first_task, stage.stop_task, stage.stage_length
            # A lone step that no other thread shares does all its tasks in one call.
            together = 1 if counter or length > 1 else stop - first
            task = first + stage.run * claim(counter) if counter else first
            call[FOLLOWS] = 0
            while task < stop:
                for place in range(head, head + length):
                    step = steps[place]
                    for i in range(step.word_count):
                        word = words[step.first_word + i]
                        packed[0, i] = word.constant * call[word.times] + call[word.plus]
                    arguments = step.kernel, address_of(packed), task, task + together
                    code = call_for_code(step.adapter, arguments)
                    if code != DONE:
                        return code
                task = following = task + together
                if counter and (task - first) % stage.run == 0:
                    task = first + stage.run * claim(counter)
                call[FOLLOWS] = task == following
            head += length
        call[COUNT] -= members
        call[MEMBER] += members
        call[MADE] += members
        call[OUT] += members * call[OUT_STRIDE]
        call[GIVEN] += members * 8 * call[GIVEN_LENGTH]
    return code
