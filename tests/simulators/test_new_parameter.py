"""A parameter that joins the table is refused by every simulator, until one lists it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nsigma
from nsigma.simulators.built_in import SIMULATORS

ROW = 'Parameter("Nm", "Nm", "migration rate", limits=(0, 100), default=(0.1, 10), off=0)'
# In each file of models/, a line that ends the list, and what is put before it.
ADDED = {
    "parameter_table.py": (")\n\n_DERIVED", f"    {ROW},\n"),
    "parameters.py": ("\n    def __post_init__", "    Nm: Values = 0.0\n"),
    "prior.py": ("\n    def __post_init__", "    Nm: Setting = None\n"),
}
SCRIPT = """
import nsigma
from nsigma.simulators.built_in import SIMULATORS

population, prior = nsigma.Parameters(5, 20, 20, Nm=1), nsigma.Prior(Nm=(0.1, 10))
for name in (None, *SIMULATORS):
    for call in (
        lambda: nsigma.simulate(population, 6, simulator=name),
        lambda: nsigma.expected_sfs(population, 6, simulator=name),
        lambda: nsigma.fit(nsigma.Spectrum([9, 4, 2, 1, 1], n=6), prior=prior, simulator=name),
    ):
        try:
            call()
        except ValueError as error:
            print(error)
"""


def test_every_simulator_refuses_a_new_parameter_of_the_population(tmp_path):
    copy = shutil.copytree(Path(nsigma.__file__).parent, tmp_path / "nsigma")
    for name, (end, line) in ADDED.items():
        path = copy / "models" / name
        before, found, after = path.read_text().partition(end)
        assert found, name
        path.write_text(before + line + end + after)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, timeout=120
    )
    refusal = "No simulator of nsigma can simulate Nm. Leave it out."
    assert run.stdout.splitlines() == [refusal] * 3 * (1 + len(SIMULATORS)), run.stderr
