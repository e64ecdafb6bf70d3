"""A map of the variance at periods of 2 to 7 years, the El Niño band."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from common import open_netcdf, parser, pick_variable, pyplot, save

import xband  # noqa: F401  (registers .bandenergy)


def simulate(path: Path) -> Path:
    """Warming, seasons and noise everywhere, and a 4-year swing of 1.5 K in the east Pacific."""
    time = xr.date_range("1970-01-01", periods=600, freq="MS")
    years = xr.DataArray(np.arange(time.size) / 12, {"time": time})
    lat = xr.DataArray(np.arange(-58.0, 60, 4), dims="lat", attrs={"units": "degrees_north"})
    lon = xr.DataArray(np.arange(122.0, 290, 4), dims="lon", attrs={"units": "degrees_east"})
    tongue = np.exp(-((lat / 10) ** 2) - ((lon - 240) / 40) ** 2)
    sst = 1.5 * np.sin(2 * np.pi * years / 4) * tongue + lat / 15 * np.sin(2 * np.pi * years)
    sst = sst + 295 + 0.02 * years + 0.3 * np.random.default_rng(0).standard_normal(sst.shape)
    sst = sst.where((lon < 280) | (lat < -10)).assign_coords(lat=lat, lon=lon)  # some land
    sst.attrs = {"units": "K", "long_name": "SST"}
    sst.rename("sst").to_netcdf(path)
    return path


def main() -> None:
    options = parser(__doc__, "a netCDF file of 15 years or more")
    options.add_argument("--variable", help="default: the largest")
    arguments, plt = options.parse_args(), pyplot()
    with (
        tempfile.TemporaryDirectory() as folder,
        open_netcdf(arguments.file or simulate(Path(folder) / "sst.nc")) as dataset,
    ):
        field = pick_variable(dataset, arguments.variable)
        bands = {"ENSO": ("2 years", "7 years")}
        variance = field.bandenergy.power(bands, detrend="linear", max_missing=0.01, time_unit="yr")
        variance = variance.compute()

    variance.squeeze().plot()
    plt.title("Variance at periods of 2 to 7 years")
    print(f"Largest variance: {variance.max().item():.3g} {variance.attrs.get('units', '')}")
    save(variance, arguments.output, "enso_map")


if __name__ == "__main__":
    main()
