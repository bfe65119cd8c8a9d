from types import SimpleNamespace

import pytest

from daemon.files import LogOptions, read_job_log


@pytest.fixture
def save(tmp_path):
    def save(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    """Reads text as a log, and gives what tests compare in plain numbers."""

    def read(text, **options):
        log = read_job_log(save(text), LogOptions(**options))
        assert log.row_count == len(log.rows) + sum(log.skipped.values())
        return SimpleNamespace(
            times=(log.times_us / 1e6).tolist(),
            runs=(log.durations_us / 1e6).tolist(),
            limits=None if log.limits_us is None else (log.limits_us / 1e6).tolist(),
            sizes=log.sizes and log.sizes.counts().tolist(),
            waits=None if log.waits_us is None else (log.waits_us / 1e6).tolist(),
            users=None if log.users is None else log.users.tolist(),
            skipped={why.name.lower(): count for why, count in log.skipped.items() if count},
            said=" ".join(log.facts()),
        )

    return read
