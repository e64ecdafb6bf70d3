"""Power in the tidal bands through time, which shows the spring–neap cycle."""

import numpy as np
import xarray as xr
from common import open_netcdf, parser, pick_variable, pyplot, save

import xband

# Periods in hours, and amplitudes in metres.
CONSTITUENTS = {"M2": (12.42, 1.0), "S2": (12.0, 0.4), "K1": (23.93, 0.3), "O1": (25.82, 0.2)}


def simulate() -> xr.DataArray:
    """Ninety days from a mooring, with two days lost."""
    time = xr.date_range("2024-01-01", periods=90 * 144, freq="10min")
    hours = np.arange(time.size) / 6
    tide = sum(size * np.cos(2 * np.pi * hours / period) for period, size in CONSTITUENTS.values())
    values = 40 + tide + 0.05 * tide**2 + 0.05 * np.random.default_rng(0).standard_normal(time.size)
    depth = xr.DataArray(values, {"time": time}, name="depth", attrs={"units": "m"})
    return depth.drop_isel(time=np.arange(50 * 144, 52 * 144))


def main() -> None:
    options = parser(__doc__, "a netCDF record sampled every 2 hours or faster")
    options.add_argument("--variable", help="default: the largest")
    options.add_argument("--window", default="7 days")
    arguments, plt = options.parse_args(), pyplot()
    record = simulate()
    if arguments.file:
        with open_netcdf(arguments.file) as dataset:
            record = pick_variable(dataset, arguments.variable).load()

    power = record.bandenergy.power(
        "tides", window=arguments.window, hop="6h", max_missing=0.01, time_unit="day"
    )

    time = xband.sampling(record, max_missing=0.01).dim
    mean = power.mean([dim for dim in power.dims if dim not in (time, "band")], keep_attrs=True)
    mean.plot.line(x=time, hue="band", yscale="log", figsize=(9, 3.5))
    plt.title(f"Tidal bands in windows of {arguments.window}")
    print(f"Mean {power.long_name}:", mean.mean(time).to_pandas().to_string(), sep="\n")
    save(power, arguments.output, "tides")


if __name__ == "__main__":
    main()
