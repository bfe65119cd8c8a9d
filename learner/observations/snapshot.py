"""The stored form of a learner: JSON that suits any catalog and any mode. Format 3 has:

    version        3
    observations   how many answers were ever given
    drifts         how many shifts of the demand were ever noticed
    load           the moving averages of arrivals
    answers        the latest answers, as little-endian 64-bit columns, in zlib and then Base64
    modes          by mode, what only it needs: the counts of `grid`, and the rates of `adaptive`

Formats 1 and 2 have counts in place of the answers, which `old_formats` reads.
"""

import json

from learner.observations.answers import unpacked
from learner.observations.load import Load
from learner.observations.old_formats import old_answers
from learner.observations.stored import State, reading, whole

VERSION = 3


def parse(snapshot: str) -> State:
    """In the present format, with `answers` as a table."""
    with reading():
        state: State = json.loads(snapshot)
        version = whole(state["version"])
    if version > VERSION:
        raise ValueError(
            f"the learner's snapshot has format {version}, and this version of "
            f"slotprice reads formats up to {VERSION}: upgrade slotprice"
        )
    with reading():
        if version == VERSION:
            return state | {"answers": unpacked(state["answers"])}
        load = Load(servers=1)
        load.restore(state["load"])
        modes = {mode: own for mode, own in state["modes"].items() if mode == "grid"}
        return state | {"answers": old_answers(state, load.usual_rate), "modes": modes}
