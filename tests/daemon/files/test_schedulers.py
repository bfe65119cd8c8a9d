import json

import pytest

from daemon.errors import InputError

T = 1_773_648_000


def pbs(kind, job, more):
    return f"03/16/2026 09:00:00;{kind};{job}.nest;user=u01 ctime={T} {more}\n"


def grid_engine(times, slots=1, category="NONE", task="NONE"):
    submit, start, end = times
    return (
        f"all.q:g1:owls:u01:fit:7:sge:0:{submit}:{start}:{end}:0:0:1{':0' * 17}:NONE:dept:mpi"
        f":{slots}:0:0.0:0.0:0.0:{category}:0.000000:{task}:0.0:0:0\n"
    )


def lsf(start, hosts, usage, limit, requirement):
    return (
        f'"JOB_FINISH" "10.1" {T + 90} 7 2001 0 8 {T} 0 0 {start} "u01" "gpu" "" "" "" "nest" "/w"'
        f' "" "" "" "1.7" 1 "asked" {hosts} 64 60.0 "a name" "echo ""a b"" 3"{" 0" * 19}'
        ' "" "default" 0 8 "" "" 0 0 0 "" "" "" "" 0 "" 0 "" -1 "/u01" "" "" "" -1 "" "" 0 "" 0'
        f' "" "" 1 1032 "0" {usage} {limit} 64 2048 "{requirement}" "" -1 "" -1 0\n'
    )


def kubernetes(kind, status, **spec):
    created = {"creationTimestamp": "2026-03-16T08:00:00Z"}
    status = {"startTime": "2026-03-16T08:01:00Z", **status}
    return {"kind": kind, "metadata": created, "spec": spec, "status": status}


def test_pbs_counts_only_the_ends_of_jobs(read):
    ran = f"start={T + 10} end={T + 100}"
    text = (
        pbs("Q", 1, "queue=gpu")
        + pbs("S", 1, f"start={T + 10}")
        + pbs("E", 1, f'account="a end=5" {ran} resources_used.walltime=00:01:00')
        + pbs("E", "2[]", ran)
        + pbs("E", "2[1]", f"{ran} Resource_List.nodes=2:ppn=8:gpus=4+big:gpus=1")
        + pbs("E", 3, f"start=0 end={T + 100}")
        + pbs("E", 4, "sta")
    )
    log = read(text)
    assert (log.runs, log.sizes) == ([60, 90], [1, 9])
    assert log.skipped == {"other_record": 3, "no_run_time": 1, "unreadable": 1}


def test_grid_engine_folds_parallel_tasks_and_takes_any_precision(read):
    seconds = (T, T + 10, T + 70)
    text = (
        "# Version: 8.1.9\n#\n"
        + grid_engine(seconds, 16, "-l h_rt=01:00:00 -pe mpi 16")
        + grid_engine((0, T + 10, T + 70), 8, "-l h_rt=01:00:00", "1.g2")
        + grid_engine([1_000 * time + 500 for time in seconds], 2, "-l s_rt=5,h_rt=120")
        + grid_engine((T, 0, 0))
    )
    log = read(text, with_limits=True)
    assert (log.times, log.runs) == ([T, T + 0.5], [60, 60])
    assert (log.sizes, log.limits) == ([16, 2], [3_600, 120])
    assert log.skipped == {"step": 1, "no_run_time": 1}


def test_grid_engine_in_json(read):
    times = {"submission_time": T, "start_time": T + 1, "end_time": T + 3}
    job = {"job_number": 7, "qname": "q", "slots": 4} | {k: t * 10**6 for k, t in times.items()}
    log = read(f"{json.dumps(job)}\n{json.dumps(job | {'pe_taskid': '1.g2'})}\n")
    assert (log.times, log.runs, log.sizes, log.skipped) == ([T], [2], [4], {"step": 1})


def test_lsf_finds_the_fields_after_its_lists(read):
    text = (
        lsf(T + 30, '2 "4*g1" "4*g2"', "2 g1 1 0 2 3 0 g2 1 0 2 3 0", 600, "ngpus_physical=2.00")
        + f'"JOB_RESIZE" "10.1" {T} 7 0\n'
        + lsf(T + 60, '2 "g1" "g1"', "0", -1, "rusage[ngpus_physical=1.00/task]")
        + lsf(0, "0", "0", -1, "")
    )
    log = read(text, with_limits=True)
    assert (log.runs, log.limits, log.sizes) == ([60, 30], [600, 0], [4, 8])
    assert log.skipped == {"other_record": 1, "no_run_time": 1}
    assert read(text, size_column="execHosts").sizes == [2, 1]


def test_the_completion_log_is_not_misled_by_a_name_and_needs_no_submit_time(read):
    log = read(
        "JobId=7 UserId=u01(1) Name=my fit TimeLimit=1 JobState=FAILED TimeLimit=30"
        " StartTime=2026-03-16T08:00:00 EndTime=2026-03-16T08:01:00 NodeCnt=2 ProcCnt=8"
        " WorkDir=/a b Tres=cpu=8,node=2,gres/gpu=6 \n",
        with_limits=True,
    )
    assert (log.times, log.runs, log.limits, log.sizes) == ([T], [60], [1_800], [6])


@pytest.mark.parametrize(
    ("limit", "unlimited", "state"),
    [
        (30, None, "RUNNING"),
        ({"set": True, "number": 30}, {"set": False, "infinite": True, "number": 9}, ["RUNNING"]),
    ],
    ids=["older", "newer"],
)
def test_sacct_json_of_any_version(read, limit, unlimited, state):
    time = {"submission": T, "start": T, "end": 0, "elapsed": 60}
    gpus = [{"type": "gres", "name": name, "count": 4} for name in ("gpu", "gpu:a100")]
    jobs = [
        {"time": time | {"limit": limit}, "tres": {"allocated": gpus}, "steps": [{"time": time}]},
        {"time": time | {"limit": unlimited}, "state": {"current": state}},
        {"time": time | {"start": 0, "elapsed": 0}},
    ]
    document = {"meta": {}, "warnings": [{"description": "x"}], "jobs": jobs, "errors": []}
    log = read(json.dumps(document, indent=2), with_limits=True)
    assert (log.runs, log.limits, log.sizes) == ([60, 60], [1_800, 0], [4, 1])
    assert "time so far: 1 job" in log.said


def test_kubernetes_jobs_that_failed_count_and_their_pods_do_not(read):
    end = "2026-03-16T08:03:00Z"
    pod = {"containers": [{"resources": {"limits": {"nvidia.com/gpu": "2", "cpu": "9"}}}]}
    failed = {"conditions": [{"type": "Failed", "status": "True", "lastTransitionTime": end}]}
    ended = {"containerStatuses": [{"state": {"terminated": {"finishedAt": end}}}]}
    items = [
        kubernetes("Job", {"active": 1}),
        kubernetes("Job", failed, parallelism=4, completions=3, template={"spec": pod}),
        kubernetes("Pod", ended, **pod),
    ]
    log = read(json.dumps({"items": items}))
    assert (log.runs, log.sizes) == ([120], [6])
    assert log.skipped == {"still_running": 1, "other_record": 1}
    pods = read(json.dumps(items[-1], indent=1))
    assert (pods.runs, pods.sizes) == ([120], [2])


def test_the_advised_htcondor_output_is_read(read):
    job = {"QDate": T, "RemoteWallClockTime": 60.0, "RequestCpus": 8, "RequestGPUs": 2}
    log = read(f"[\n{json.dumps(job, indent=2)}\n,\n{json.dumps(job, indent=2)}\n]\n")
    assert (log.times, log.runs, log.sizes) == ([T, T], [60, 60], [2, 2])


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (f"{'=' * 62}\nqname        all.q\nhostname     g1\n", "qacct.*common/accounting"),
        ("JobId=7 JobName=fit\n   UserId=u01(1)\n", "scontrol.*sacct --allusers"),
        ("NAME  COMPLETIONS  DURATION  AGE\nfit   1/1          5m        2d\n", "-o json"),
        ("JobID|JobName|State\n7|fit|FAILED\n", "sacct --allusers"),
    ],
)
def test_a_report_for_people_is_named_with_a_command(read, text, advice):
    with pytest.raises(InputError, match=advice):
        read(text)


def test_pbs_sums_the_gpus_of_the_selected_chunks(read):
    chunks = "Resource_List.nodect=3 Resource_List.select=2:ncpus=8:ngpus=2+ngpus=1+4:ncpus=1"
    assert read(pbs("E", 1, f"start={T} end={T + 60} {chunks}")).sizes == [5]


def test_pbs_counts_each_run_of_a_requeued_job_once(read):
    first = f"start={T + 10} end={T + 110} resources_used.walltime=00:01:40"
    # A job that resumed from a checkpoint may report the time of both runs.
    second = f"start={T + 200} end={T + 260} resources_used.walltime=00:02:40"
    log = read(pbs("R", 1, first) + pbs("R", 1, first) + pbs("E", 1, second))
    assert (log.times, log.waits, log.runs) == ([T, T + 110], [10, 90], [100, 60])
    assert log.skipped == {"other_record": 1}
    assert "requeued counts as a job of its own: 1 job" in log.said


def test_a_bare_rerun_record_ends_the_run_that_was_started(read):
    bare = "03/16/2026 09:05:00;R;{}.nest;\n"
    log = read(pbs("S", 1, f"start={T + 10}") + bare.format(1) + bare.format(2))
    assert (log.runs, log.skipped) == ([300], {"other_record": 2})


def test_any_field_of_a_record_may_name_the_user(read):
    ends = (pbs("E", n, f"account={name} start={T} end={T + 9}") for n, name in enumerate("aba"))
    text = "".join(ends)
    assert (read(text).users, read(text, user_column="account").users) == ([0, 0, 0], [0, 1, 0])
    with pytest.raises(InputError, match="no job has a user in 'team'"):
        read(text, user_column="team")
    jobs = [kubernetes("Job", {"completionTime": "2026-03-16T08:03:00Z"}) for _ in range(3)]
    for job, team in zip(jobs, "abb", strict=True):
        job["metadata"]["labels"] = {"example.org/team": team}
    assert read(json.dumps(jobs), user_column="metadata.labels.example.org/team").users == [0, 1, 1]


def test_a_kubernetes_job_starts_when_its_first_pod_has_a_node(read):
    def job(name, namespace):
        item = kubernetes("Job", {"completionTime": "2026-03-16T08:10:00Z"})
        item["metadata"] |= {"name": name, "namespace": namespace}
        return item

    def pod(owner, start):
        item = kubernetes("Pod", {"startTime": start and f"2026-03-16T{start}:00Z"})
        item["metadata"] |= {"namespace": "a", "ownerReferences": [{"kind": "Job", "name": owner}]}
        return item

    jobs = [job("fit", "a"), job("fit", "b"), job("stuck", "a")]
    pods = [pod("fit", "08:08"), pod("fit", "08:07"), pod("fit", None), pod("stuck", None)]
    log = read(json.dumps({"items": jobs + pods}))
    assert (log.runs, log.waits, log.users) == ([180, 540], [420, 60], [0, 1])
    assert log.skipped == {"other_record": 4, "no_run_time": 1}
    assert "No pod is listed for: 1 job" in log.said


@pytest.mark.parametrize(
    ("limits", "gpus", "has_parts"),
    [
        ({"nvidia.com/mig-1g.10gb": "2", "nvidia.com/mig-3g.40gb": "1"}, 3, True),
        ({"nvidia.com/gpu.shared": "2"}, 2, True),
        ({"gpu.intel.com/i915": "2", "gpu.intel.com/millicores": "500"}, 2, False),
        ({"gpu.intel.com/xe": "4", "gpu.intel.com/xe_monitoring": "1"}, 4, False),
    ],
)
def test_kubernetes_counts_each_kind_of_gpu(read, limits, gpus, has_parts):
    template = {"spec": {"containers": [{"resources": {"limits": limits}}]}}
    job = kubernetes("Job", {"completionTime": "2026-03-16T08:03:00Z"}, template=template)
    log = read(json.dumps(job))
    assert (log.sizes, "counts as a whole one" in log.said) == ([gpus], has_parts)


@pytest.mark.parametrize(
    ("attributes", "size", "is_unknown"),
    [
        ({"RequestCpus": 4, "MaxHosts": 3}, 12, False),
        ({"RequestCpus": 4, "RequestGpus": 2, "MaxHosts": 3}, 6, False),
        ({"RequestCpus": "/Expr(ifThenElse(Big, 8, 2))/", "CpusProvisioned": 8}, 8, False),
        ({"RequestCpus": "/Expr(2 * MY.Threads)/", "Threads": 3}, 6, False),
        ({"RequestCpus": "/Expr(TARGET.Cpus)/"}, 1, True),
    ],
)
def test_htcondor_sizes(read, attributes, size, is_unknown):
    log = read(json.dumps({"QDate": T, "RemoteWallClockTime": 60.0} | attributes))
    assert (log.sizes, "is an expression" in log.said) == ([size], is_unknown)


def test_htcondor_leaves_out_the_universes_that_use_no_node(read):
    rows = (f"{T} {universe} undefined {universe}.0 2 3\n" for universe in (5, 7, 11, 12))
    header = "QDate JobUniverse JobStartDate RemoteWallClockTime RequestCpus MaxHosts\n"
    log = read(header + "".join(rows))
    assert (log.runs, log.sizes, log.skipped) == ([5, 11], [6, 6], {"other_record": 2})
