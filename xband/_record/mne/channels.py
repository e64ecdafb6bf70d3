"""The picked channels of an MNE object, the unit of each, and the factors that convert them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.warnings import InputWarning, warn
from xband._record.mne import edf_units
from xband._record.mne.private import Part

# The symbol for each of MNE's FIFF_UNIT_* constants, by the end of the constant's name.
_UNITS = {
    "V": "V",
    "T": "T",
    "T_M": "T/m",
    "V_M2": "V/m^2",
    "MOL": "mol/L",
    "S": "S",
    "CEL": "degC",
    "M": "m",
    "RAD": "rad",
    "SEC": "s",
    "AM": "A m",
    "PX": "pixel",
}
_IN_VOLTS = {"mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
# MNE's symbols that mean something else to UDUNITS.
_UDUNITS_SYMBOLS = {"M": "mol/L", "C": "degC", "Am": "A m"}


@dataclass(frozen=True)
class Channels:
    """The picked channels, with one entry for each in every field.

    `picks` are indices into the MNE object. Multiplying MNE's values by `factors` puts them in
    `units`.
    """

    picks: Array
    names: list[str]
    types: list[str]
    units: list[str]
    factors: Floats

    @classmethod
    def read(cls, inst: Any, picks: Any, units: Any, raw: Any, files: list[Part]) -> Self:
        """Pick channels and work out their units. `picks` and `units` are as in `get_data`.

        `raw` is the Raw that holds the samples of `inst`, if any, and `files` are its EDF parts.
        """
        chosen = _picked_indices(inst, picks)
        names, types = [inst.ch_names[i] for i in chosen], inst.get_channel_types()
        types = [types[i] for i in chosen]
        conversions = _conversions(types, units)
        in_file = {}
        if files:
            # Epochs may hold only some of their Raw's channels, and under other names.
            in_raw = chosen if raw is inst else np.asarray(inst.picks)[chosen]
            found = edf_units.unscaled_units(raw, files, in_raw[np.array(types) != "stim"])
            in_file = {name: found[i] for name, i in zip(names, in_raw, strict=True) if i in found}
        labels, factors, refused = [], np.ones(len(names)), {}
        for row, (index, name, kind) in enumerate(zip(chosen, names, types, strict=True)):
            own = "1" if kind == "stim" else _own_unit(inst.info["chs"][index], in_file.get(name))
            label, factor, base = conversions.get(kind, (own, 1.0, own))
            if name in in_file and own != base:
                # MNE's factor assumes SI units, but its reader left this channel as in the file.
                if base == "V" and own in _IN_VOLTS:
                    factor *= _IN_VOLTS[own]
                else:
                    label, factor, refused[name] = own, 1.0, own
            labels.append(own if label == base and factor == 1 else label)
            factors[row] = factor
        if refused:
            warn(
                f"units={units!r} does not apply to the channels whose unit in the file is "
                f"{refused}, so they were left as they are; leave them out with picks=, or give "
                "a unit that the file lacks to MNE's reader, as its units=",
                InputWarning,
            )
        return cls(chosen, names, types, labels, factors)

    def scale(self, values: Array, rows: Any = slice(None)) -> Array:
        """Convert (…, channel, time) values in place. `rows` says which channels they hold."""
        if np.any(self.factors != 1):
            values *= self.factors[rows, None]
        return values


def _picked_indices(inst: Any, picks: Any) -> Array:
    """Return the indices of the channels that MNE's `get_data` would pick.

    When picking by type, Epochs leave out bad channels, whereas Raw and Evoked keep them. MNE is
    asked through a stand-in whose channels each hold their own index.
    """
    import mne

    indices = np.arange(len(inst.ch_names), dtype=float)[:, None]
    if isinstance(inst, mne.BaseEpochs):
        stand_in = mne.EpochsArray(indices[None], inst.info, proj=False, verbose="error")
    else:
        stand_in = mne.EvokedArray(indices, inst.info, verbose="error")
    return np.array(stand_in.get_data(picks).ravel(), int)


def _own_unit(channel: Any, in_file: str | None) -> str:
    """Return the unit of a channel's values. `in_file` is its unit in an EDF file, if any."""
    from mne.io.constants import FIFF

    found = (u for key, u in _UNITS.items() if channel["unit"] == FIFF[f"FIFF_UNIT_{key}"])
    unit = next(found, "unknown")
    # MNE's default is volts, so another unit was set by the user and overrides a blank in the file.
    return unit if in_file is None or (in_file == "unknown" and unit != "V") else in_file


def _conversions(types: list[str], units: Any) -> dict[str, tuple[str, float, str]]:
    """Map each channel type to convert to its new unit, MNE's factor and the unit MNE assumes."""
    if units is None:
        return {}
    import mne

    si, kinds = mne.defaults.DEFAULTS["si_units"], sorted(set(types))
    scalable = [kind for kind in kinds if kind in si]
    if isinstance(units, str) and len(scalable) != 1:
        raise ValueError(
            f"units={units!r} needs exactly one type of channel that has a unit, not {scalable}; "
            "choose one with picks=, or pass a dict from type to unit, such as {'eeg': 'uV'}"
        )
    ones = mne.EvokedArray(np.ones((len(kinds), 1)), mne.create_info(kinds, 1.0, kinds))
    try:
        factors = dict(zip(kinds, ones.get_data(units=units)[:, 0], strict=True))
    except KeyError as error:
        raise ValueError(f"cannot apply units={units!r}: {error.args[0]}") from None
    wanted = dict.fromkeys(scalable, units) if isinstance(units, str) else units
    return {
        kind: (_symbol(unit), factors[kind], _symbol(si[kind]))
        for kind, unit in wanted.items()
        if kind in kinds
    }


def _symbol(unit: str) -> str:
    """Rewrite one of MNE's unit symbols as UDUNITS spells it."""
    unit = unit.replace("µ", "u").replace("²", "^2")
    ending = next((ending for ending in _UDUNITS_SYMBOLS if unit.endswith(ending)), None)
    return unit.removesuffix(ending) + _UDUNITS_SYMBOLS[ending] if ending else unit
