"""An ensemble on a local cluster of separate processes, on the loopback interface."""

import subprocess

import numpy as np
import pytest
import tiny
from strict import assert_array_equal
from systems import until

import vcal

distributed = pytest.importorskip("distributed")

RUNS = 16

# The simulator notes each start in a file. Run 3 kills its worker the first time, and the runs from
# 8 on wait for a gate, so that the client is killed with exactly 8 finished.
CLIENT = f"""
    import psutil, time
    from pathlib import Path
    from distributed import Client

    address, folder = sys.argv[1], Path(sys.argv[2])

    def simulator(inputs, parameters):
        run = int(parameters["a"])
        with open(folder / "starts", "a") as log:
            log.write(f"{{run}} ")
        if run == 3 and not (folder / "killed").exists():
            (folder / "killed").touch()
            psutil.Process().kill()
        while run >= 8 and not (folder / "gate").exists():
            time.sleep(0.05)
        return run**2

    with Client(address) as client:
        design = {{"a": range({RUNS})}}
        vcal.run_design(simulator, design, client, folder / "runs", inputs=[], max_pending=2)
"""


def never(inputs, parameters):
    pytest.fail("a finished run was repeated")


def test_an_ensemble_survives_a_killed_worker_and_a_killed_client(tmp_path):
    checkpoint, design = tmp_path / "runs", {"a": range(RUNS)}

    def finished():
        return checkpoint.read_text().count('"run"') if checkpoint.exists() else 0

    def read_back():
        return vcal.run_design(never, design, checkpoint=checkpoint, inputs=[])

    with tiny.cluster(distributed, tmp_path) as cluster:
        command = tiny.command(CLIENT, cluster.scheduler_address, tmp_path)
        with subprocess.Popen(command) as client:
            try:
                until(lambda: finished() == 8, client)
                with pytest.raises(vcal.InputError, match="in use by another process"):
                    read_back()
            finally:
                client.kill()
        assert (tmp_path / "killed").exists()
        (tmp_path / "starts").write_text("")
        (tmp_path / "gate").touch()
        subprocess.run(command, check=True, timeout=120)

    assert set(map(int, (tmp_path / "starts").read_text().split())) == set(range(8, RUNS))
    assert finished() == RUNS
    with pytest.warns(vcal.FitWarning, match="other code"):
        assert_array_equal(read_back()["y"], np.arange(RUNS) ** 2)
