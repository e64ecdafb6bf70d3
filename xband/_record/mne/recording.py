"""Reading an MNE Raw, Epochs or Evoked as plain arrays and lists."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xband._base.arrays import Array
from xband._record.mne import edf, private
from xband._record.mne.channels import Channels
from xband._record.mne.values import epoch_values, raw_values


@dataclass(frozen=True)
class Recording:
    """Everything that `from_mne` needs from an MNE object, apart from its times."""

    values: Any  # a NumPy or dask array on ([epoch,] channel, time)
    seams: Any  # on ([epoch,] 1 or channel, time), or None if there are none
    channels: Channels
    epochs: Array | None = None  # the index of each epoch among the original events
    conditions: tuple[object, ...] = ()  # the name of each epoch's event, or else its code

    @classmethod
    def read(cls, inst: Any, picks: Any, units: Any, reject: bool) -> Self:
        """Read the picked channels without changing `inst`. `reject` applies its annotations."""
        mne = _import_mne()
        if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
            raise TypeError(
                f"from_mne takes one MNE Raw, Epochs or Evoked, not {type(inst).__name__}; read "
                "the file first, and take one item if that gives a list"
            )
        raw = inst if isinstance(inst, mne.io.BaseRaw) else None
        if isinstance(inst, mne.BaseEpochs):
            raw = private.source_raw(inst)
        files = [] if raw is None else edf.files(raw)
        channels = Channels.read(inst, picks, units, raw, files)
        if inst is raw:
            return cls(*raw_values(raw, files, channels, reject), channels)
        if isinstance(inst, mne.Evoked):
            values = channels.scale(inst.data[channels.picks])
            return cls(values, None, channels)
        # Loading drops rejected epochs in place, so it is done on a copy.
        epochs = inst if inst.preload else inst.copy().load_data()
        names = {code: name for name, code in epochs.event_id.items()}
        conditions = tuple(names.get(code, code) for code in epochs.events[:, 2])
        values, seams = epoch_values(epochs, raw, files, channels, reject)
        return cls(values, seams, channels, np.array(epochs.selection), conditions)


def _import_mne() -> Any:
    try:
        import mne
    except ImportError as error:
        raise ImportError(
            "from_mne needs MNE-Python, xband's 'mne' extra; install it with: pip install mne"
        ) from error
    return mne
