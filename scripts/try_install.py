"""Install a wheel with its core dependencies alone, and run the daily job as in a slim container.

With `--oldest`, each dependency has the oldest version that pyproject.toml admits. Every one is
then also imported beside the newest versions of the rest, which is what pip leaves where an old one
is already installed.
"""

import argparse
import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
UV = Path(sys.executable).with_name("uv")
PATIENCE = 900  # seconds, after which a command counts as hung
DAYS, NEW_DAYS = 160, 3
IMPORT_EVERYTHING = """
import importlib, pkgutil, bayesvar
for module in pkgutil.walk_packages(bayesvar.__path__, "bayesvar."):
    if module.name != "bayesvar.__main__":
        importlib.import_module(module.name)
import h5netcdf, h5py, loky, openpyxl, psutil, pyarrow.csv, pyarrow.parquet, python_calamine, xlrd
import statsmodels.api, statsmodels.tsa.vector_ar.vecm
"""


class Install:
    """A new virtual environment in a folder, and the commands that run there."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.programs = folder / "venv/bin"
        subprocess.run([UV, "venv", "-q", "--python", sys.executable, folder / "venv"], check=True)
        subprocess.run([UV, "build", "-q", "--wheel", "--out-dir", folder, ROOT], check=True)
        (self.wheel,) = folder.glob("*.whl")

    def add(self, *requirements: str) -> None:
        """Install the wheel, with the newest version of all that is not pinned."""
        target = ["--python", self.programs / "python", "--upgrade", "--only-binary", ":all:"]
        subprocess.run([UV, "pip", "install", "-q", *target, self.wheel, *requirements], check=True)

    def run(self, program: str, *arguments: str) -> str:
        """Run one of its programs with no other on the path, and return what it prints."""
        environment = os.environ | {"PATH": str(self.programs), "PYTHONPATH": ""}
        return subprocess.run(
            [self.programs / program, *arguments],
            cwd=self.folder,
            env=environment,
            stdout=subprocess.PIPE,
            text=True,
            timeout=PATIENCE,
            check=True,
        ).stdout


def daily_job(install: Install) -> None:
    """Run two series on two workers, and update them with new days and a report."""
    with (ROOT / "bayesvar/data/ecb_rates.csv").open() as file:
        rows = file.readlines()
    prices = install.folder / "prices.csv"
    prices.write_text("".join(rows[:DAYS]))
    series = ["--column", "USD", "--column", "CHF"]
    options = ["--model", "range-garch", "--draws", "512", "--no-report", "--workers", "2"]
    install.run("bayesvar", "run", prices.name, *series, *options, "--out", "run")
    prices.write_text("".join(rows[: DAYS + NEW_DAYS]))
    morning = json.loads(install.run("bayesvar", "update", "run", "--json"))
    assert morning["new_days"] == {"USD": NEW_DAYS, "CHF": NEW_DAYS}
    with (install.folder / "run/forecasts.csv").open() as file:
        figures = [float(row["var"]) for row in csv.DictReader(file)]
    assert 0 < min(figures) < max(figures) < 20
    assert "svg+xml" in (install.folder / "run/report.html").read_text()


def lower_bounds() -> list[str]:
    """Return each core dependency, pinned to its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return [re.sub(r">=([^,]+).*", r"==\1", each) for each in project["dependencies"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--oldest", action="store_true")
    pins = lower_bounds() if parser.parse_args().oldest else []
    with tempfile.TemporaryDirectory() as folder:
        install = Install(Path(folder))
        install.add(*pins)
        install.run("python", "-c", IMPORT_EVERYTHING)
        daily_job(install)
        for pin in pins:
            print(f"{pin} beside the newest of the rest", flush=True)
            install.add(pin)
            install.run("python", "-c", IMPORT_EVERYTHING)
    print("The wheel works.")


if __name__ == "__main__":
    main()
