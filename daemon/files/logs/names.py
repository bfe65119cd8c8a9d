"""The names that logs give their columns of times, as keys, each list in order of preference."""

import re
from itertools import product

from daemon.files.logs.options import LogOptions
from daemon.files.text.header import Name


def _keys(words: str) -> tuple[str, ...]:
    return tuple(words.split())


def _spellings(events: str) -> tuple[str, ...]:
    """Such as `queued`, `queued_on`, `job_queued_time` and `date_queued`."""
    endings = ("", *_keys("time at on timestamp datetime ts utc timeutc atutc epoch date"))
    after = product(_keys(events), ("", "job", "task"), endings)
    before = product(_keys(events), ("time", "date"))
    return (
        *(f"{job}{event}{ending}" for event, job, ending in after),
        *(f"{word}{event}" for event, word in before),
    )


SUBMIT = _keys(
    "submit submittime submitted submittedat submittedtime submittimestamp submitdate submitts"
    " submission submissiontime submissiondate timesubmit subtime arrival arrivaltime arrivedat"
    " arrivaltimestamp queued queuedat queuedtimestamp qtime enqueuetime created createdat"
    " createtime creationtime gmtcreate timesubmission requesttime"
)
# These stand for the arrival if nothing names it better.
ANY_MOMENT = _keys("time timestamp datetime date ts eligible creationtimestamp")
START = _keys(
    "start starttime started startedat starttimestamp startdate timestart begin begintime"
    " startingtime scheduledtime"
)
END = _keys(
    "end endtime ended endedat endtimestamp enddate timeend finish finishtime finished finishedat"
    " completed completedat completiontime stoptime stopped stoppedat deletiontime"
)
# A column with one of these names is used only if its cells look like moments.
MAYBE_SUBMIT = (
    *_spellings("submit submitted submission arrival arrive arrived queued enqueue enqueued"),
    *(key for key in _spellings("queue") if not key.endswith("queue")),
    *_spellings("create created creation received"),
    *_keys("qdate ctime requestedat"),
)
MAYBE_START = _spellings("start started begin began launch launched dispatch dispatched runstart")
MAYBE_END = _spellings("end ended finish finished complete completed completion stop terminated")

# These may count from the arrival, and so include the wait.
LOOSE_DURATION = _keys("elapsed elapsedraw elapsedtime duration jobduration")
RUN_DURATION = _keys(
    "runduration runtime runningtime actualduration actualruntime exectime executiontime"
    " servicetime processingtime wallclock wallclocktime wallduration ruwallclock walltimeused"
    " usedwalltime wallclockruntime realtime remotewallclocktime"
)
WAIT = _keys(
    "wait waittime waited waitingtime waitduration queuewait queuewaittime queueduration"
    " queuedelay queuingtime queueingtime queueingdelay timeinqueue pendtime pendingtime"
    " queuetime queuedtime timequeued queued queue"
)
# sacct cuts TimelimitRaw to the width of its column.
LIMIT = _keys("timelimit timelimitraw timelimitr")
REQUESTED_TIME = _keys(
    "requestedtime reqtime timerequested requestedwalltime reqwalltime walltimelimit maxruntime"
)
JOB_ID = _keys("jobid jobidraw")
PRICED = _keys("length value maxdelay")

_UNITS = _keys("hours hrs minutes mins seconds secs days")
_USE = _keys("used usage billed billable charged rented rental booked lease session run total num")
# Such as `hours`, `Hours used` and `rental_days`, whose key has lost its unit.
_TIME_USED = re.compile(rf"(?:{'|'.join((*_UNITS, *_USE, 'numberof', 'time'))})+")

_USUAL = {
    *(*SUBMIT, *ANY_MOMENT, *START, *END, *MAYBE_SUBMIT, *MAYBE_START, *MAYBE_END),
    *(*LOOSE_DURATION, *RUN_DURATION, *LIMIT, *JOB_ID, *PRICED, *_UNITS, "walltime"),
}


def known_keys(options: LogOptions) -> set[str]:
    return _USUAL | {Name.of(name).key for name in options.named if not name.isdecimal()}


def counts_time_used(name: Name) -> bool:
    return bool(name.unit_seconds and name.key != "time" and _TIME_USED.fullmatch(name.key))
