"""Names for the array types that kernels take."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

U8 = NDArray[np.uint8]
U16 = NDArray[np.uint16]
U32 = NDArray[np.uint32]
I32 = NDArray[np.int32]
I64 = NDArray[np.int64]

# The names above stand for one dimension. For more, `signatures` reads the number from here.
U32_2D = Annotated[U32, 2]
I64_2D = Annotated[I64, 2]
I64_3D = Annotated[I64, 3]


def as_array(data: bytes | bytearray | memoryview) -> U8:
    """Return the bytes as a writable array: Numba would compile twice for read-only ones."""
    array = np.frombuffer(data, np.uint8)
    return array if array.flags.writeable else array.copy()


def offsets_of(lengths: NDArray[np.integer]) -> I64:
    """Return where each of the back-to-back pieces starts, followed by where the last ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets
