"""Sequential Gaussian simulation along a fixed path."""

from .._runtime.arrays import Array
from .._runtime.compile import kernel
from ._intrinsics import fma


@kernel
def visit_nodes(
    path: Array,
    neighbours: Array,
    weights: Array,
    deviations: Array,
    normals: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Set each node, in turn, to its kriged value from earlier nodes plus its random step.

    Rows of ``normals`` and ``out`` are members; ``out`` starts finite. Each node depends on those
    before it, so threads share the members instead.
    """
    for member in range(len(out)):
        field = out[member]
        for visit in range(len(path)):
            value = deviations[visit] * normals[member, visit]
            for n in range(neighbours.shape[1]):
                value = fma(weights[visit, n], field[neighbours[visit, n]], value)
            field[path[visit]] = value
