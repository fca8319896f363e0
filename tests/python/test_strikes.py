"""An ensemble during which workers are killed, and Ctrl-C is pressed, at random moments."""

import collections
import contextlib
import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
import tiny
from systems import posix_only

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

pytestmark = posix_only("process groups and fork")

RAISES, CRASHES = 7, 13
PATIENCE = 120  # seconds

# Each run notes its start and its end, and whether the checkpoint already had it.
CLIENT = f"""
    import json, multiprocessing, os, signal, time
    from concurrent.futures import ProcessPoolExecutor
    from pathlib import Path

    folder, address, count, crash = Path(sys.argv[1]), sys.argv[2], *map(int, sys.argv[3:])
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def note(event, run):
        with open(folder / "events", "a") as log:
            log.write(f"{{event}} {{run}} {{os.getpid()}}\\n")

    def simulator(_, parameters):
        run = int(parameters["a"])
        note("again" if f'"run": {{run}},' in (folder / "runs").read_text() else "start", run)
        time.sleep(0.02 + 0.01 * (run % 5))
        if run == {RAISES}:
            raise ArithmeticError
        if run == {CRASHES} and crash:
            os._exit(1)
        note("end", run)
        return run**2

    if address:
        from distributed import Client
        executor = Client(address)
    else:
        executor = ProcessPoolExecutor(3, multiprocessing.get_context("fork"))
    with executor:
        design = {{"a": range(count)}}
        runs = vcal.run_design(simulator, design, executor, folder / "runs", inputs=[])
    result = runs["y"].tolist(), [run.rows[0] for run in runs.failed]
    (folder / "result").write_text(json.dumps(result))
"""


class Campaign:
    """Runs the client again whenever it ends, as its user would."""

    def __init__(self, folder, *arguments):
        self.folder, self.command = folder, tiny.command(CLIENT, folder, *arguments)
        self.client, self.killed, self.presses = None, set(), 0
        (folder / "events").touch()

    def events(self, *kinds):
        lines = (self.folder / "events").read_text().split("\n")[:-1]
        return [(int(run), int(pid)) for kind, run, pid in map(str.split, lines) if kind in kinds]

    def start(self):
        with open(self.folder / "errors", "a") as errors:
            self.client = subprocess.Popen(self.command, stderr=errors, start_new_session=True)

    def wait_for(self, ends):
        """Wait until this many runs have ended, and then for another to start."""
        self._wait_until(lambda: len(self.events("end")) >= ends)
        started = len(self.events("start"))
        self._wait_until(lambda: len(self.events("start")) > started)

    def _wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition() and self.client.poll() is None:
            assert time.monotonic() < deadline, "the ensemble has stalled"
            time.sleep(0.01)

    def kill_a_worker(self, rng):
        recent = {pid for _, pid in self.events("start")[-3:]}
        workers = [each for each in psutil.Process().children(True) if each.pid in recent]
        with contextlib.suppress(psutil.NoSuchProcess):
            for worker in workers and [workers[rng.integers(len(workers))]]:
                worker.kill()
                self.killed.add(worker.pid)

    def press_ctrl_c(self):
        """As in a terminal, it reaches the client and a pool's workers too."""
        if self.client.poll() is None:
            os.killpg(self.client.pid, signal.SIGINT)
            self.presses += 1
        self.client.wait(PATIENCE)
        self.start()

    def finish(self, bad):
        for _ in range(3):
            assert self.client.wait(PATIENCE) == 0, (self.folder / "errors").read_text()
            values, failed = json.loads((self.folder / "result").read_text())
            if failed == bad:
                break
            self.start()  # A good run that was killed twice is made on resuming.
        return values, failed

    def close(self):
        if self.client.poll() is None:
            os.killpg(self.client.pid, signal.SIGKILL)
            self.client.wait()


@contextlib.contextmanager
def cluster(kind, folder):
    """Yield the address of a Dask cluster, or "" for a pool."""
    if kind == "pool":
        yield ""
        return
    # By default a worker is retired for good if it is down at a set time after an earlier death.
    patient = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with (
        patient,
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 1},
            local_directory=str(folder),
        ) as local,
    ):
        yield local.scheduler_address


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("kind", "count", "strikes", "seed"),
    [
        ("pool", 60, 6, 1),
        ("dask", 40, 2, 1),
        *(slow(kind, 200, 16, seed) for kind in ("pool", "dask") for seed in (2, 3)),
    ],
)
def test_every_good_run_is_made_and_none_twice(tmp_path, kind, count, strikes, seed):
    rng = np.random.default_rng(seed)
    moments = np.sort(rng.choice(count - 15, strikes, replace=False)) + 1
    crash = kind == "pool" or count > 100  # Dask takes seconds to replace a worker.
    bad = [RAISES, CRASHES] if crash else [RAISES]
    with cluster(kind, tmp_path) as address:
        campaign = Campaign(tmp_path, address, count, int(crash))
        campaign.start()
        with contextlib.closing(campaign):
            for moment, kill in zip(moments, rng.permutation(strikes) % 2):
                campaign.wait_for(moment)
                time.sleep(rng.uniform(0, 0.06))
                campaign.kill_a_worker(rng) if kill else campaign.press_ctrl_c()
            values, failed = campaign.finish(bad)

    assert values == [run**2 for run in range(count) if run not in bad] and failed == bad
    assert campaign.killed and campaign.presses and not campaign.events("again")
    ends = collections.defaultdict(list)
    for run, pid in campaign.events("end"):
        ends[run].append(pid)
    repeats = [(run, pid) for run, pids in ends.items() for pid in pids[:-1]]
    print(f"{len(campaign.killed)} kills, {campaign.presses} presses, {len(repeats)} repeats")
    # The one way to lose a result is for its worker to die as it hands that result over.
    last = {pid: run for run, pid in campaign.events("end")}
    died = {
        *campaign.killed,
        *(pid for run, pid in campaign.events("start") if run == CRASHES and crash),
    }
    for run, pid in repeats:
        assert last[pid] == run and (kind == "pool" or pid in died)
