"""The units of EDF, BDF and GDF channels that MNE calls volts without having converted them."""

import re
from typing import Any

import numpy as np

from xband._base.arrays import Array
from xband._base.warnings import InputWarning, warn
from xband._record.mne import edf, private
from xband._record.mne.private import Part

# The layout of a header: a fixed part, and then each field for all the signals in turn.
_HEADER_BYTES = 256
_BYTES_BEFORE_UNITS = 16 + 80  # for each signal: its label and its transducer
_UNIT_BYTES = 8
# From this version on, GDF divides the unit's field into six bytes of text and a two-byte code.
_GDF_CODES_SINCE = 1.9
_GDF_TEXT_BYTES = 6
# The common codes, which are those of ISO/IEEE 11073. For any other, the text is used.
_GDF_UNITS = {512: "1", 544: "%", 4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 6048: "degC"}
# MNE gives this index in the file to a channel that came from `add_channels`.
_ADDED = 2**31 - 1
# Two readings of one stored sample differ by roundoff at most, which is far below this fraction.
_SAME_SAMPLE = 1e-9

_VOLTS = {"uv": "uV", "µv": "uV", "μv": "uV", "mv": "mV", "nv": "nV", "v": "V"}
_MULTIPLE_OF_VOLT = re.compile(r"\w+ ?v(olts?)?", re.IGNORECASE)
_REMEDY = (
    "To settle it, bring the samples of each file to volts with raw.rescale or raw.apply_function "
    "if they are not yet, then save the Raw as FIF and read that"
)


def unscaled_units(raw: Any, parts: list[Part], picks: Array) -> dict[int, str]:
    """Map those of the Raw's channels `picks` that are not in volts to their unit in the file.

    There is a warning wherever that unit may no longer hold, or cannot be known.
    """
    written = [_units_of_signals(raw, part) for part in parts]
    # Any other format that was joined to these files is in volts.
    others = {"V"} if len(parts) < len(raw.filenames) else set()
    units, mixed, added = {}, {}, []
    for index in map(int, picks):
        if any(part.picks[index] >= len(own) for part, own in zip(parts, written, strict=True)):
            added.append(index)
            continue
        found = others | {own[part.picks[index]] for part, own in zip(parts, written, strict=True)}
        if len(found) > 1:
            mixed[raw.ch_names[index]] = sorted(found)
            found = {"V" if "V" in found else "unknown"}
        units[index] = found.pop()
    if mixed:
        warn(
            f"the joined files hold these channels in different units: {mixed}. MNE joined the "
            f"numbers as they were, so no one unit may hold for all of them. {_REMEDY}",
            InputWarning,
        )
    _warn_if_changed(raw, parts, units)
    units |= _units_of_added(raw, parts[0], written[0], added)
    return {index: unit for index, unit in units.items() if unit != "V"}


def _warn_if_changed(raw: Any, parts: list[Part], units: dict[int, str]) -> None:
    """Warn of voltages that may have been brought to volts since they were read.

    MNE keeps no record of `rescale`, so the header's unit is certain only for the file's samples.
    """
    voltages = np.array([i for i, unit in units.items() if _MULTIPLE_OF_VOLT.fullmatch(unit)], int)
    if not raw.preload or not voltages.size:
        return
    same = np.all([_is_as_in_file(raw, part, voltages) for part in parts], axis=0)
    if doubtful := {raw.ch_names[i]: units[i] for i in voltages[~same]}:
        warn(
            f"the header's unit was assumed for {doubtful}, but may no longer hold: MNE does not "
            "convert it, and the samples have changed since they were read, or the file is gone. "
            f"It is wrong if you rescaled them, and right if you only filtered them. {_REMEDY}",
            InputWarning,
        )


def _is_as_in_file(raw: Any, part: Part, picks: Array) -> Array:
    """Return whether each of these channels of a preloaded Raw still holds the file's samples."""
    with edf.opened(part) as file:
        # A Raw whose rate was raised may end after its file does.
        if file is None or part.stop > part.extras["nsamples"]:
            return np.zeros(picks.size, bool)
    held = raw.get_data(picks, int(part.start), int(part.start + part.stop - part.first))
    rows = zip(held, edf.read_part(raw, part, picks), strict=True)
    return np.array([np.abs(a - b).max() <= _SAME_SAMPLE * np.abs(b).max() for a, b in rows])


def _units_of_added(raw: Any, part: Part, written: list[str], added: list[int]) -> dict[int, str]:
    """Return the units of channels that are not in the file, and warn where they are in doubt."""
    from mne.io.constants import FIFF

    units, has_unscaled = {}, any(map(_MULTIPLE_OF_VOLT.fullmatch, written))
    for index in added:
        channel = raw.info["chs"][index]
        if channel["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR:
            # A bipolar channel keeps its anode's number, which counts the file's signals from 1.
            anode = channel["scanno"] - 1
            if 0 <= anode < len(written) and written[anode] != "V":
                units[index] = written[anode]
        elif has_unscaled and (
            part.picks[index] != _ADDED
            or channel["ch_name"] in private.attribute(raw, "_orig_units")
        ):
            # This is a new reference, or a channel of a file that can no longer be traced.
            units[index] = "V"
    if doubtful := {raw.ch_names[i]: unit for i, unit in units.items() if unit != "unknown"}:
        warn(
            f"these units were assumed, but may not hold: {doubtful}. The channels were added to "
            f"a recording whose header has a unit that MNE does not convert. {_REMEDY}",
            InputWarning,
        )
    return units


def _units_of_signals(raw: Any, part: Part) -> list[str]:
    """Return the unit in which MNE hands over each signal that it reads from the file."""
    extras, header = part.extras, _units_in_header(part)
    names = dict(zip(part.picks, raw.ch_names, strict=True))
    remembered: dict[Any, str] = {}
    if not header or not all(header[signal] for signal in extras["sel"]):
        # MNE remembers only SI units, and only those of the first file. They are still needed if
        # the file is gone, or lacks a unit that was given to MNE's reader.
        remembered = private.attribute(raw, "_orig_units") if part.number == 0 else {}
    units = []
    for pick, (signal, gain) in enumerate(zip(extras["sel"], extras["units"], strict=True)):
        unit = (header[signal] if header else "") or remembered.get(names.get(pick), "")
        unit = _VOLTS.get(unit.lower(), "unknown" if unit in ("", "n/a") else unit)
        units.append(unit.replace("μ", "µ") if gain == 1 else "V")
    return units


def _units_in_header(part: Part) -> list[str]:
    """Return each signal's unit as the header gives it. The list is empty if the file is gone."""
    count = len(part.extras["n_samps"])
    with edf.opened(part) as file:
        if file is None:
            return []
        version = file.read(_HEADER_BYTES)[4:8]
        file.seek(_HEADER_BYTES + count * _BYTES_BEFORE_UNITS)
        fields = file.read(count * _UNIT_BYTES)
    has_codes = edf.is_gdf(part) and float(version) >= _GDF_CODES_SINCE
    n_bytes = _GDF_TEXT_BYTES if has_codes else _UNIT_BYTES
    texts = [
        edf.decoded(fields[i * n_bytes : (i + 1) * n_bytes]).strip(" \0") for i in range(count)
    ]
    if not has_codes:
        return texts
    codes = np.frombuffer(fields[count * n_bytes :], "<u2")
    return [_GDF_UNITS.get(int(code), text) for code, text in zip(codes, texts, strict=True)]
