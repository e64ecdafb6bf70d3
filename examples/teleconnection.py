"""Maps of how closely SST follows an index at periods of 2 to 7 years, and of its phase."""

import sys

import common
import numpy as np
import xarray as xr

import xband

NINO_34 = (-5, 5, 190, 240)
LEVEL = 0.05


def box_mean(field: xr.DataArray, box: tuple[float, float, float, float]) -> xr.DataArray:
    south, north, west, east = box
    axes = {str(dim).lower()[:3]: field[dim] for dim in field.dims}
    if not {"lat", "lon"} <= set(axes):
        sys.exit(f"{field.name} has no latitude and longitude dimensions, so give an --index.")
    lat, lon = axes["lat"], axes["lon"]
    width = (east - west) % 360 or 360
    inside = (lat >= south) & (lat <= north) & ((lon - west) % 360 <= width)
    if not inside.any():
        sys.exit(f"No cell lies in the box {box}; give another --box.")
    return field.weighted(inside * np.cos(np.radians(lat))).mean([lat.name, lon.name])


def on_shared_timestamps(field: xr.DataArray, index: xr.DataArray) -> tuple[xr.DataArray, ...]:
    """Monthly records are matched by month, since files timestamp a month on different days."""
    records, steps = [], []
    for record in (field, index):
        found = xband.sampling(record, time_unit="month", max_missing=0.5)
        record = record.rename({found.dim: "time"})
        if record.time.dtype.kind not in "MO":
            sys.exit(f"xarray cannot read the times of {record.name} as dates, to match them.")
        if round(found.step, 1) == 1:
            months = (12 * (record.time.dt.year - 1970) + record.time.dt.month - 1).values
            record = record.assign_coords(time=months.astype("M8[M]").astype("M8[s]"))
        records.append(record)
        steps.append(found.step)
    if not np.isclose(*steps, rtol=0.01):
        sys.exit("The field and the index have different steps: average both to months first.")
    field, index = xr.align(*records, join="inner")
    if not field.time.size:
        sys.exit("The field and the index have no dates in common.")
    return field, index


def main() -> None:
    options = common.parser(__doc__, "a netCDF file of 15 years or more")
    options.add_argument("--variable", help="default: the largest")
    options.add_argument("--index", type=common.existing, help="a netCDF file of one series")
    options.add_argument("--index-variable", help="default: the largest")
    options.add_argument(
        "--box",
        nargs=4,
        type=float,
        default=NINO_34,
        metavar=("SOUTH", "NORTH", "WEST", "EAST"),
        help="with no --index, the field's own mean here (default: Niño 3.4)",
    )
    common.add_max_missing(options)
    arguments, plt = options.parse_args(), common.pyplot()
    field = common.read_field(arguments.file, arguments.variable)
    if arguments.index:
        dataset = common.open_netcdf(arguments.index)
        index = common.pick_variable(dataset, arguments.index_variable, "--index-variable")
        name = common.subject(index)
        field, index = on_shared_timestamps(field, index.squeeze(drop=True))
    else:
        name = "Niño 3.4" if arguments.box == NINO_34 else "the box's mean"
        index = box_mean(field, arguments.box)

    link = field.bandenergy.coherence(
        "enso", index, detrend="linear", max_missing=arguments.max_missing, time_unit="year"
    )
    link = link.compute().squeeze()
    common.need_values(link.coherence)

    significant = link.p_value < LEVEL
    degrees = np.degrees(link.phase).where(significant)
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
    common.draw_field(link.coherence, left, "magnitude squared", vmin=0, vmax=1)
    common.draw_field(
        degrees, right, "lead over the index (degrees)", cmap="hsv", vmin=-180, vmax=180
    )
    left.set_title("Coherence")
    right.set_title(f"Phase, where p < {LEVEL}")
    figure.suptitle(f"How {common.subject(field)} follows {name} at periods of 2 to 7 years")
    print(f"Coherent with {name} at p < {LEVEL}: {significant.sum():d} of {link.p_value.count():d}")
    common.save(link, arguments.output, "teleconnection")


if __name__ == "__main__":
    common.run(main)
