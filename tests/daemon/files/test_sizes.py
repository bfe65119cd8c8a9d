import pytest

from daemon.errors import InputError
from daemon.files import LogOptions, read_demand, read_job_log, write_demand
from solver import Demand


def sacct(columns, *cells):
    rows = (f"{n}|2026-01-0{n}T08:00:00|00:10:00|{cell}\n" for n, cell in enumerate(cells, 1))
    return f"JobID|Submit|Elapsed|{columns}\n{''.join(rows)}"


def swf(*jobs):
    return "".join(
        f"{n} {n} 0 60 {used} -1 -1 {asked} {limit} -1 1{' -1' * 7}\n"
        for n, (used, asked, limit) in enumerate(jobs, 1)
    )


GPUS = ("1|cpu=8,gres/gpu:a100=2,gres/gpu=2,gres/gpumem=80G,node=1", "2|gres/gpu=16,node=2", "3|")


@pytest.mark.parametrize(
    ("text", "column", "counts", "missing"),
    [
        (swf((4, 8, -1), (-1, 2, -1), (-1, -1, -1)), None, [4, 2, 1], 1),
        (swf((4, 8, -1)), "8", [8], 0),
        (sacct("NNodes|AllocTRES", *GPUS), None, [2, 16, 1], 1),
        (sacct("NNodes|AllocTRES", *GPUS), "nnodes", [1, 2, 3], 0),
        (sacct("ReqTRES", "gres/gpu:a100=2,gres/gpu:v100=1"), None, [3], 0),
        (sacct("AllocGRES", "gpu:2", "gpu:a100:4"), None, [2, 4], 0),
        (sacct("AllocTRES", "node=4", "cpu=1,node=2", "gres/gpu=8,node=1"), None, [4, 2, 1], 0),
        (sacct("NNodes", "2K", "3", "2-4"), None, [2048, 3, 1], 1),
        ('time,duration,Num GPUs\n9,1,2.0\n5,1,0.5\n7,1,"1,024"\n8,0,9\n', None, [1, 1024, 2], 0),
        ("time;duration;cards\n0;1;4,0\n", "cards", [4], 0),
        ("length,value,max_delay,nodes,Size\n1,5,0,9,2\n", None, [2], 0),
        ("time,duration,gpus,value\n0,60,4,40\n", None, [4], 0),
        ("time,duration,nodes,Number of GPUs\n0,60,1,4\n", None, [4], 0),
        ("time,duration,nodes,gpus\n0,60,3,0\n", None, [3], 0),
        ("time,duration,GPUs requested\n0,60,4\n", None, [4], 0),
    ],
)
def test_sizes_are_found_in_each_format(save, text, column, counts, missing):
    sizes = read_job_log(save(text), LogOptions(size_column=column)).sizes
    assert (sizes.counts().tolist(), sizes.missing) == (counts, missing)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,duration,size\n0,1,5 GB\n", "line 2, column 'size': is not a number of servers"),
        ("length,value,max_delay,size\n1,5,0,1\n1,5,0,1.5\n", "line 3, .* must be a whole number"),
        ("length,value,max_delay,size\n1,5,0,\n", "line 2, .* must be a whole number"),
        ("length,value,max_delay,size,size\n1,5,0,0,1\n", "line 2, .* must be a whole number"),
    ],
)
def test_a_bad_size_matters_only_when_sizes_are_used(save, text, message):
    log = read_job_log(save(text))
    assert len(log.rows) == log.row_count
    with pytest.raises(InputError, match=message):
        log.sizes.counts()


def test_a_demand_keeps_its_sizes_only_for_a_market_with_them(tmp_path):
    path = tmp_path / "demand.csv"
    write_demand(path, Demand([1, 2], [3, 40], [0, 1], sizes=[1, 4]))
    assert read_demand(path, with_sizes=True).sizes.tolist() == [1, 4]
    assert read_demand(path).sizes.tolist() == [1, 1]


@pytest.mark.parametrize(
    "text",
    [
        swf((1, 1, 3_600), (1, 1, -1)),
        sacct("Timelimit", "01:00:00", "UNLIMITED"),
        sacct("TimelimitRaw", "60", "Partition_Limit"),
        "time,duration,requested time (h)\n0,5,1\n1,5,\n",
    ],
)
def test_a_job_books_its_time_limit_or_else_its_run_time(save, text):
    log = read_job_log(save(text), LogOptions(with_limits=True))
    assert log.booked_lengths_in(600_000_000).tolist() == [6, 1]
    assert read_job_log(save(text)).booked_lengths_in(600_000_000).tolist() == [1, 1]


@pytest.mark.parametrize("text", [swf((1, 1, -1)), sacct("State", "COMPLETED")])
def test_booking_the_limit_needs_limits(save, text):
    with pytest.raises(InputError, match="--book limit needs"):
        read_job_log(save(text), LogOptions(with_limits=True))


def test_limits_that_jobs_ran_far_past_are_counted_or_refused(read):
    text = "time,duration_min,time_limit\n0,50,3000\n1,61,3600\n2,30,60\n"
    assert "under half the run time: 1 job." in read(text, with_limits=True).said
    assert "under half" not in read(text).said
    in_minutes = "time,duration_min,time_limit\n0,50,120\n1,100,240\n"
    with pytest.raises(InputError, match="over twice their time limit"):
        read(in_minutes, with_limits=True)
    renamed = in_minutes.replace("time_limit", "time_limit_minutes")
    assert read(renamed, with_limits=True).limits == [7_200, 14_400]


def test_a_column_that_may_count_gpus_is_named_if_it_is_passed_over(save):
    log = read_job_log(save("time,duration,gpu_type,gpus_per_node,nodes\n0,60,a100,2,2\n"))
    assert log.sizes.source == "'nodes' (not 'gpus_per_node': see --size-column)"
