"""The worker process: runs pickled jobs from standard input until the daemon is gone."""

import os
import pickle
import struct
import sys

FRAME_SIZE = struct.Struct("!Q")


def main() -> None:
    os.nice(10)  # Selling comes first.
    jobs, results = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    while header := jobs.read(FRAME_SIZE.size):
        job = jobs.read(*FRAME_SIZE.unpack(header))
        try:
            outcome, body = b"+", pickle.dumps(pickle.loads(job)())
        except Exception as error:
            outcome, body = b"-", repr(error).encode()
        try:
            results.write(outcome + FRAME_SIZE.pack(len(body)) + body)
            results.flush()
        except BrokenPipeError:
            os._exit(0)


if __name__ == "__main__":
    main()
