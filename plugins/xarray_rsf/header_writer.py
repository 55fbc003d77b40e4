"""Make integer trace headers from a Dataset's coordinates, for SEG-Y, SU and tfiles."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xarray_rsf import delays, words
from xarray_rsf.axes import axis_of
from xarray_rsf.errors import FormatError, warn

_DIVISORS = (1, 10, 100, 1000, 10000)  # those that SEG-Y allows a scalar
_STATION_WORDS = ("sx", "sy", "gx", "gy", "selev", "gelev", "sdepth")
_WHOLE = 1e-4  # a count that is this near a whole number is one
_HARMLESS_ROUNDING = 0.05  # of the sample interval, for times that a time scalar has refined


class HeaderWriter:
    """Headers in a given layout. Words with fractions get a scalar that is fine enough for them.

    `time_scalar` says whether the file may use tscalar. `uses_time_scalar` says whether it does.
    """

    def __init__(self, dataset: xr.Dataset, layout: np.dtype, name: str, time_scalar: bool) -> None:
        self.layout = layout
        self.name = name
        self.words: dict[str, xr.Variable] = {"trid": xr.Variable((), 1)}
        for word in layout.names or ():
            if word in dataset.variables and dataset.variables[word].dims in ((), ("trace",)):
                self.words[word] = dataset.variables[word]
        step = axis_of(dataset, "time").step
        self._set("ns", dataset.sizes["time"])
        if step:
            self._set("dt", round(step / words.MICROSECOND))
        for scalar, group in words.SCALED_LENGTHS.items():
            if self._has_fractions(group):
                self._fit_lengths(scalar, group)
        if self._has_fractions(("offset",)):  # SEG-Y gives it no scalar
            self._set("offset", np.rint(self._get("offset")))
        unassigned = words.column(dataset, words.NO_TIME_SCALAR)
        self._fit_times(delays.time_cut(dataset), step, time_scalar, not unassigned.any())
        tscalar = self._get("tscalar")
        self.uses_time_scalar = bool((delays.time_unit(tscalar) != delays.MILLISECOND).any())
        self.has_unassigned = bool(unassigned.any()) and not self.uses_time_scalar
        if self.has_unassigned:
            self._set("tscalar", unassigned)

    def read(self, traces: slice | NDArray[np.intp]) -> NDArray[Any]:
        numbers = np.arange(traces.start, traces.stop) if isinstance(traces, slice) else traces
        headers = np.zeros(len(numbers), self.layout)
        headers["tracl"] = numbers + 1
        for word, variable in self.words.items():
            values = (variable[traces] if variable.ndim else variable).values
            if values.any() or word == "tracl":
                headers[word] = self._checked(word, values)
        return headers

    def _get(self, word: str) -> NDArray[Any]:
        """A value for each trace, or just one if all have the same."""
        values = np.asarray(self.words[word].values if word in self.words else 0)
        return np.array(values.flat[0]) if values.size and values.min() == values.max() else values

    def _set(self, word: str, values: Any) -> None:
        self.words[word] = xr.Variable(("trace",)[: np.ndim(values)], values)

    def _has_fractions(self, group: tuple[str, ...]) -> bool:
        floats = [w for w in group if w in self.words and self.words[w].dtype.kind == "f"]
        return any((self._get(word) != np.rint(self._get(word))).any() for word in floats)

    def _fit_lengths(self, scalar: str, group: tuple[str, ...]) -> None:
        """Make the words of one scalar whole.

        The bytes of a word such as cdpx often hold something else, which may look like a huge
        length. That must not coarsen the scalar, so a word that does not fit stays as it is.
        """
        lengths = {word: words.scaled(self._get(word), self._get(scalar)) for word in group}
        deciding = [w for w in group if w in _STATION_WORDS or self._has_fractions((w,))]
        self._rescale({word: lengths.pop(word) for word in deciding}, scalar, _DIVISORS)
        for word, values in lengths.items():
            counts = np.rint(values * np.abs(self._get(scalar)))
            if 0 < np.abs(counts).max() < 2**31:
                self._set(word, counts)

    def _fit_times(self, cut: float, step: float | None, allowed: bool, is_free: bool) -> None:
        """Add a cut in time to delrt, and make the time words whole.

        `is_free` says that nothing else stands in the bytes of the time scalar.
        """
        unit = delays.time_unit(self._get("tscalar"))
        is_scaled = bool((unit != delays.MILLISECOND).any())
        if cut:
            self._set("delrt", (self._get("delrt") + cut / unit).round(6))
        if not (self._has_fractions(words.TIMES) or (is_scaled and not allowed)):
            return
        times = {word: self._get(word) * (unit / delays.MILLISECOND) for word in words.TIMES}
        may_scale = allowed and (is_free or is_scaled)
        errors = self._rescale(times, "tscalar", _DIVISORS if may_scale else (1,))
        harmless = _HARMLESS_ROUNDING * (step or 0) / delays.MILLISECOND if may_scale else 0
        if rounded := [word for word, error in errors.items() if error > max(harmless, _WHOLE)]:
            cause = "to fit in two bytes" if may_scale else "since this file has no time scalar"
            warn(
                f"{self.name}: the header words {', '.join(rounded)} are rounded by up to "
                f"{max(errors.values()):.2g} ms, {cause}; the samples are exact"
            )

    def _rescale(
        self, real: dict[str, NDArray[Any]], scalar: str, divisors: tuple[int, ...]
    ) -> dict[str, float]:
        """Store words under the least divisor that is exact, else the greatest that fits.

        Returns the largest rounding error of each word.
        """
        real = {word: values for word, values in real.items() if values.any()}
        limit = 2 ** (8 * min((words.WIDTHS[word] for word in real), default=4) - 1) - 1
        largest = max((np.abs(values).max() for values in real.values()), default=0)
        errors: dict[str, float] = {}
        for divisor in [d for d in divisors if largest * d <= limit] or [1]:
            for word, values in real.items():
                self._set(word, counts := np.rint(values * divisor))
                errors[word] = float(np.abs(counts / divisor - values).max())
            if max(errors.values(), default=0) * divisor < _WHOLE:
                break
        self._set(scalar, -divisor if divisor > 1 else int(scalar != "tscalar"))
        return errors

    def _checked(self, word: str, values: NDArray[Any]) -> NDArray[Any]:
        limits = np.iinfo(self.layout[word])
        if values.dtype.kind not in "iub" and not (values == np.rint(values)).all():
            raise FormatError(f"{self.name}: the header word {word} is not whole; round it")
        if values.min() < limits.min or values.max() > limits.max:
            raise FormatError(
                f"{self.name}: the header word {word} runs from {values.min()} to {values.max()}, "
                f"which its {self.layout[word].itemsize} bytes cannot hold"
            )
        return values
