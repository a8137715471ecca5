"""The manual's API examples, run from an installed wheel, outside the checkout."""

import os
import re
import shutil
import subprocess
import sys

import cv2

from drivers.calibration.writing import write_calibration
from tests.helpers import ROOT, SHORT_WORLD, photograph, simulation

PAGES = "README.md", "docs/api.md"
PACKAGES = "gazeway", "runtime", "actors", "drivers", "maps", "vision"
RUN_EACH = f"""
import runpy, sys
for example in sys.argv[1:]:
    runpy.run_path(example, run_name="__main__")
print(*(sys.modules[package].__file__ for package in {PACKAGES}), sep="\\n")
"""


def install_wheel(target):
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*install, "--no-compile", "--quiet", "--target", target, ROOT], check=True)


def lend_compiled_kernels(target):
    """It spares a minute of compiling. numba accepts its cache if the source has the same time and size."""
    for source in target.rglob("*.py"):
        original = ROOT / source.relative_to(target)
        shutil.copystat(original, source)
        for cached in original.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"):
            (source.parent / "__pycache__").mkdir(exist_ok=True)
            shutil.copy(cached, source.parent / "__pycache__")


def write_users_files(folder):
    (folder / "config.toml").write_text(f'sim.world = "{shutil.copy(SHORT_WORLD, folder)}"\n')
    sim = simulation()
    write_calibration(folder / "camera.yaml", sim.lens)
    for number in range(5):
        frame = photograph(sim, 2.5 + number / 50, 1.2)
        for kind, pixels in ("rgb", frame.image), ("depth", frame.depth):
            (folder / kind).mkdir(exist_ok=True)
            cv2.imwrite(folder / kind / f"{number}.png", pixels)


def test_the_manuals_examples_run_from_an_installed_wheel(tmp_path):
    site = tmp_path / "site"
    install_wheel(site)
    lend_compiled_kernels(site)
    assert all((site / package / "py.typed").exists() for package in PACKAGES)
    write_users_files(tmp_path)
    text = "".join((ROOT / page).read_text() for page in PAGES)
    examples = []
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", text, re.DOTALL)):
        examples.append(tmp_path / f"example_{number}.py")
        examples[-1].write_text(code)

    line = [sys.executable, "-c", RUN_EACH, *examples]
    done = subprocess.run(
        line, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    printed = done.stdout.splitlines()
    assert printed[-len(PACKAGES) :] == [str(site / package / "__init__.py") for package in PACKAGES]
    assert {"saved", "arrived", "stopped"} <= set(done.stdout.split())
    assert not {"lost", "None"} & set(done.stdout.split())
    assert (site / "drivers/sim/worlds/lab.toml").exists()
    assert (site / "runtime/console/page.js").exists()
