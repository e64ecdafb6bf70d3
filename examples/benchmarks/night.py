"""A whole job: a night of 20-channel EDF, from the file to the band powers of each 30 s.

Each contender is a script of its own, so its time includes its imports and its first call.
"""

import importlib.util
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np
from harness import RATE, is_quick

START = "import sys, mne, numpy as np\nraw = mne.io.read_raw_edf(sys.argv[1], verbose='error')\n"
WELCH = """
import scipy.signal
epochs = raw.get_data(units="uV").reshape(20, -1, 30 * 256)
f, density = scipy.signal.welch(epochs, 256, nperseg=4 * 256)
edges = [(0.5, 4), (4, 8), (8, 12), (12, 16), (16, 30), (30, 40)]
"""
JOBS = {
    "xband": """
import xband
power = xband.from_mne(raw, units="uV").bandenergy.power("sleep", window="30s").values
""",
    "MNE and SciPy": WELCH
    + "power = np.stack([density[..., (f >= a) & (f < b)].sum(-1) * f[1] for a, b in edges])",
    "MNE and SciPy, by channel": """
import scipy.signal
edges, power = [(0.5, 4), (4, 8), (8, 12), (12, 16), (16, 30), (30, 40)], []
for channel in raw.get_data(units="uV"):
    f, density = scipy.signal.welch(channel.reshape(-1, 30 * 256), 256, nperseg=4 * 256)
    power.append([density[..., (f >= a) & (f < b)].sum(-1) * f[1] for a, b in edges])
""",
    "MNE, SciPy and YASA": WELCH
    + """
import yasa
bands = [(a, b, str(a)) for a, b in edges]
power = yasa.bandpower_from_psd_ndarray(density, f, bands, relative=False)
""",
}
# On Linux, this is the process's own peak of resident memory, in kB.
END = "\nprint(np.mean(power), open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
IMPORTS = """
import time
start = time.perf_counter()
import xarray
middle = time.perf_counter()
import xband
print(middle - start, time.perf_counter() - middle)
"""


def write_night(path: Path, seconds: int) -> None:
    rng = np.random.default_rng(0)
    signals = [
        edfio.EdfSignal(
            20 * rng.standard_normal(seconds * RATE), RATE, label=f"E{n}", physical_dimension="uV"
        )
        for n in range(20)
    ]
    edfio.Edf(signals).write(path)


def run(script: str, *arguments: Path) -> tuple[float, ...]:
    """The seconds that a script takes, and the numbers that it prints."""
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
    return time.perf_counter() - start, *map(float, printed.split())


def main() -> None:
    quick = is_quick(__doc__)
    names = [name for name in JOBS if "YASA" not in name or importlib.util.find_spec("yasa")]
    with tempfile.TemporaryDirectory() as folder:
        write_night(path := Path(folder) / "night.edf", 60 if quick else 8 * 3600)
        runs: dict[str, list] = {name: [] for name in names[: 1 if quick else None]}
        for name in [*runs] * (1 if quick else 5):  # They take turns, as in `race`.
            runs[name].append(run(START + JOBS[name] + END, path))
    for name, found in runs.items():
        taken, mean, peak = np.median(found, axis=0)
        print(f"{name:<28}{taken:6.1f} s{peak / 1e6:6.1f} GB   mean power {mean:.1f} µV²")
    _, xarray, own = min(run(IMPORTS) for _ in range(1 if quick else 5))
    print(f"\nImporting xarray takes {xarray:.2f} s, and xband adds {own / xarray:.2f} times that")


if __name__ == "__main__":
    main()
