"""The stored form of a learner: JSON with a version and a checksum.

Arrays are little-endian, deflated and in base 64. Each part of the learner writes and reads its
own entry of the state. Later versions must open every earlier one.
"""

import base64
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

VERSION = 1

State = dict[str, Any]


def dump(state: State) -> str:
    body = _canonical(state)
    return f'{{"version":{VERSION},"crc32":{zlib.crc32(body.encode())},"state":{body}}}'


def load(snapshot: str) -> State:
    with reading():
        stored = json.loads(snapshot)
        is_newer = stored["version"] > VERSION
    if is_newer:
        raise ValueError(
            f"the learner's snapshot has format {stored['version']}, and this version of "
            f"slotprice reads formats up to {VERSION}: upgrade slotprice"
        )
    with reading():
        state: State = stored["state"]
        if zlib.crc32(_canonical(state).encode()) != stored["crc32"]:
            raise ValueError("its checksum does not match")
    return state


@contextmanager
def reading() -> Iterator[None]:
    """Report whatever goes wrong while a snapshot is taken apart as damage."""
    try:
        yield
    except (ValueError, TypeError, LookupError, RecursionError, zlib.error) as error:
        raise ValueError(f"the learner's snapshot is damaged: {error}") from error


def pack(array: NDArray[Any], dtype: str) -> State:
    deflated = zlib.compress(array.astype(dtype).tobytes(), level=1)
    return {"dtype": dtype, "shape": array.shape, "data": base64.b64encode(deflated).decode()}


def unpack(packed: State) -> NDArray[Any]:
    """The array, widened to 64 bits."""
    stored = np.frombuffer(zlib.decompress(base64.b64decode(packed["data"])), packed["dtype"])
    return stored.astype(np.float64 if stored.dtype.kind == "f" else np.int64).reshape(
        packed["shape"]
    )


def _canonical(state: State) -> str:
    return json.dumps(state, separators=(",", ":"), sort_keys=True)
