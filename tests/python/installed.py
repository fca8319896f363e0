"""Checks an installed wheel. It needs no pytest: `make test-install` runs it as a script."""

import shutil
import subprocess
import sysconfig
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np

import vcal

SCRIPTS = sysconfig.get_path("scripts")

assert shutil.which("go") is None, "take Go off the PATH, to show that it is not needed"
package = Path(vcal.__file__).parent
assert "site-packages" in package.parts, f"{package} is not an installed copy"
assert (package / "py.typed").exists()
assert metadata.version("vcal") == vcal.__version__

x = np.linspace(0, 1, 20)
model = vcal.Model(
    {"x": x, "y": 2 * x + 0.01 * np.random.default_rng(1).normal(size=20)},
    inputs=["x"],
    parameters={"slope": vcal.Normal(1, 2)},
    output="y",
    simulator="slope*x",
    discrepancy=None,
)
fit = model.fit(random_seed=1)
with tempfile.TemporaryDirectory() as folder:
    fit.save(Path(folder, "fit.vcal"))
    prediction = vcal.load(Path(folder, "fit.vcal")).predict({"x": [0.5]})
    table, command = Path(folder, "design.xlsx"), shutil.which("vcal", path=SCRIPTS)
    subprocess.run(
        [command, "design", "--count=5", "--parameters=k=0,1", "--save", table], check=True
    )
    assert vcal.read_table(table).rows == 5
assert (package / "_page" / "page.html").exists()
assert abs(prediction.mean[0] - 1) < 0.02, prediction
print(fit)
