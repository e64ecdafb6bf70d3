"""Runs of samples in a block of series, and where the samples truly lie in time."""

from typing import NamedTuple, Self

import numpy as np

from xband._base.arrays import Array


class Runs(NamedTuple):
    """Runs of samples in a block of series, in order of series and then of time."""

    row: Array
    start: Array
    stop: Array

    @classmethod
    def of(cls, mask: Array) -> Self:
        """The runs in which a (series, time) mask is true."""
        changes = np.diff(mask, axis=1, prepend=False, append=False)
        row, place = np.divmod(np.flatnonzero(changes), mask.shape[1] + 1)
        return cls(row[::2], place[::2], place[1::2])

    @property
    def length(self) -> Array:
        return self.stop - self.start

    def where(self, chosen: Array) -> Self:
        return type(self)(*(column[chosen] for column in self))

    def shared(self, bundle: int) -> Self:
        """The parts that all series of a bundle have, once for each of those series."""
        cell, place = np.tile(self.row // bundle, 2), np.r_[self.stop, self.start]
        order = np.lexsort((place, cell))
        begins = np.flatnonzero(np.cumsum(np.where(order < self.row.size, -1, 1)) == bundle)
        row = (cell[order[begins], None] * bundle + np.arange(bundle)).ravel()
        ends = (np.repeat(place[order[at]], bundle) for at in (begins, begins + 1))
        return type(self)(row, *ends).where(np.argsort(row, kind="stable"))


class Timeline(NamedTuple):
    """Where samples truly lie, once long gaps in the timestamps are shortened to save memory."""

    size: int  # of the record with its gaps at their full length
    resumes: tuple[int, ...] = ()  # the first sample after each shortened gap
    omitted: tuple[int, ...] = ()  # how many missing samples are left out of each

    def times(self, places: Array) -> Array:
        return (
            places + np.cumsum([0, *self.omitted])[np.searchsorted(self.resumes, places, "right")]
        )


def extent(mask: Array) -> tuple[Array, Array]:
    """Where each row of a (series, time) mask is first true, and one past where it last is."""
    return mask.argmax(axis=1), mask.shape[1] - mask[:, ::-1].argmax(axis=1)
