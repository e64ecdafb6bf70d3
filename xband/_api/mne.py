"""MNE-Python's Raw, Epochs and Evoked as DataArrays."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xband._base import checks
from xband._call.coordinates import text
from xband._record.mne.recording import Recording

_DIMS = ("epoch", "channel", "time")


def from_mne(
    inst: Any,
    *,
    picks: Any = None,
    units: str | dict[str, str] | None = None,
    reject_by_annotation: bool = True,
) -> xr.DataArray:
    """Turn an MNE-Python Raw, Epochs or Evoked into a DataArray.

    A Raw that is not preloaded stays lazy. `inst` is not changed, and shares no memory with the
    result. Projectors are not applied.

    Parameters
    ----------
    inst : mne.io.Raw, mne.Epochs or mne.Evoked
        The recording.
    picks : str, list or slice, optional
        Channel types, names or indices, as for ``inst.get_data``. By default every channel is kept,
        including bad ones and stimulus channels.
    units : str or dict, optional
        A unit such as ``"uV"``, or one for each channel type, as for ``inst.get_data``. By default
        the values are as MNE holds them: in SI units, or in the unit of an EDF, BDF or GDF file
        if MNE has not converted it.
    reject_by_annotation : bool
        Whether to set to NaN the spans whose annotation starts with "bad", in any case. A span is
        blanked in the channels that it names, or else in all. It is also marked as a seam, so that
        it is cut out and never filled, unless it only stands for lost samples, as ``BAD_ACQ_SKIP``
        does. A seam where the recording does not go on, as between concatenated files, takes one
        sample. The pauses of an EDF+D file are seams too, and its own annotations are moved from
        their clock times to their samples.

    Returns
    -------
    DataArray
        It lies along ``epoch`` (for Epochs), ``channel`` and ``time``. It has ``channel_type``,
        ``unit`` and ``bad`` along the channels, ``condition`` along the epochs, and ``seam`` along
        time if there is one. That lies along the channels too if a bad span names only some. It has
        a ``units`` attribute only if all channels share a unit.

    Raises
    ------
    RuntimeError
        If this version of MNE has changed something private that is needed to read `inst`.

    Warns
    -----
    InputWarning
        For an EDF, BDF or GDF file: if `units` does not apply to some channels, which are left as
        they are; if the header's unit may no longer hold, as after ``raw.rescale``; or if the
        file's units and pauses cannot be checked.

    See Also
    --------
    power : Band power of the result. Pass it `window` or `max_missing` if there are bad spans.

    Notes
    -----
    Loaded Epochs, an Evoked and anything saved as FIF have lost their link to an EDF file, so its
    pauses and unconverted units are unknown, and there is no warning. Pass the Raw, or Epochs made
    with ``preload=False``.

    Examples
    --------
    >>> import mne, numpy as np, xband
    >>> info = mne.create_info(["Cz", "Oz", "STI"], 128, ["eeg", "eeg", "stim"])
    >>> raw = mne.io.RawArray(np.zeros((3, 256)), info, verbose=False)
    >>> eeg = xband.from_mne(raw, picks="eeg", units="uV")
    >>> eeg.dims, eeg.bandenergy.power("eeg").attrs["units"]
    (('channel', 'time'), 'uV^2')
    """
    checks.flag("reject_by_annotation", reject_by_annotation)
    recording = Recording.read(inst, picks, units, reject_by_annotation)
    dims = _DIMS[-recording.values.ndim :]
    shared, *others = set(recording.channels.units)
    attrs = {} if others or shared == "unknown" else {"units": shared}
    # Given no name, a DataArray would take that of its dask array.
    return xr.DataArray(recording.values, _coords(recording, inst), dims, attrs=attrs).rename(None)


def _coords(recording: Recording, inst: Any) -> dict[Hashable, Any]:
    channels, seams = recording.channels, recording.seams
    coords: dict[Hashable, Any] = {}
    if recording.epochs is not None:
        coords |= {"epoch": recording.epochs, "condition": text("epoch", recording.conditions)}
    coords |= {
        "channel": text("channel", channels.names),
        "channel_type": text("channel", channels.types),
        "unit": text("channel", channels.units),
        "bad": ("channel", np.isin(channels.names, inst.info["bads"])),
        "time": ("time", np.array(inst.times), {"units": "s"}),
    }
    if seams is not None:
        mask = xr.Variable(_DIMS[-seams.ndim :], seams)
        coords["seam"] = mask.squeeze("channel") if mask.sizes["channel"] == 1 else mask
    return coords
