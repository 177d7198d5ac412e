import contextlib
import os
import signal
import subprocess
import sys

import pytest

import derive

SWEEP = ("M/D/1/K", ["loss", "number.mean"], {"lam": "0.2:2:30", "K": "3,40"})


def swept(**how):
    model, quantities, ranges = SWEEP
    return derive.sweep(derive.model(model, mu=1), quantities, ranges, **how)


def test_processes_give_the_same_rows_and_verdicts(tmp_path):
    assert swept(jobs=2) == swept()
    claims = "".join(f"[[claim]]\nlatex = 'L = {k} \\lambda W'\n" for k in (1, 2, 1))
    (path := tmp_path / "c.toml").write_text('model = "M/M/1"\n' + claims)
    assert derive.verify(path, jobs=2) == derive.verify(path)


def fatal_to_one(distributed, trigger):
    """Kills the first worker that starts a task once the file is there."""

    class Fatal(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **kwargs):
            with contextlib.suppress(FileNotFoundError):
                if finish == "executing":
                    trigger.unlink()
                    os.kill(os.getpid(), signal.SIGKILL)

    return Fatal()


def test_a_dask_cluster_survives_the_death_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def progress(done, total):
            if victims and done < total:
                os.kill(victims.pop(), signal.SIGKILL)

        found = swept(scheduler=cluster.scheduler_address, progress=progress)
        assert not victims and found == swept()
        for n in range(1, 7):
            (tmp_path / f"{n}.md").write_text(f"# M/M/1\n$$L = {n} \\lambda W$$\n")
        client.wait_for_workers(2)
        client.register_plugin(fatal_to_one(distributed, trigger := tmp_path / "trigger"))
        trigger.touch()
        verdicts = derive.verify(tmp_path, scheduler=cluster.scheduler_address)
    assert not trigger.exists() and len(verdicts) == 6 and verdicts == derive.verify(tmp_path)


def test_workers_end_with_their_parent(tmp_path):
    script = """if __name__ == "__main__":
        import multiprocessing, threading, time
        from numeric.runtime.jobs import Runner
        threading.Thread(target=Runner(2).map, args=(time.sleep, [300, 300])).start()
        while len(multiprocessing.active_children()) < 2:
            time.sleep(0.05)
        print("started", flush=True)"""
    (tmp_path / "parent.py").write_text(script)
    parent = subprocess.Popen(
        [sys.executable, tmp_path / "parent.py"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    assert parent.stdout.readline().strip() == b"started"
    parent.terminate()
    assert parent.communicate(timeout=60)[0] == b""  # the pipe closes only when the workers have gone too
