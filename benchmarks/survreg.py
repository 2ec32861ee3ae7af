"""R's survreg, timed inside R so that starting R and passing data cost it nothing."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Timed
from benchmarks.problems import inverse_temperature


def fit(tests: dict[str, np.ndarray], repeats: int = 2) -> Timed:
    """Weibull-Arrhenius fits to columns of shape [test, unit]."""
    if not shutil.which("Rscript"):
        raise SystemExit(
            "This benchmark needs R's survival package: apt-get install r-cran-survival"
        )
    table = np.stack([tests["time"], tests["status"], inverse_temperature(tests["temp"])])
    with tempfile.TemporaryDirectory() as folder:
        table.tofile(path := Path(folder) / "tests.bin")
        sizes = map(str, (*table.shape[1:], repeats + 1))
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), str(path), *sizes]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    times, *thetas = printed.splitlines()
    first, *later = map(float, times.split())
    return Timed(np.loadtxt(thetas, ndmin=2), first, float(np.median(later)))
