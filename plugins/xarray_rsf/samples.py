"""RSF's sample types in their native, XDR and ASCII forms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xarray_rsf.errors import FormatError
from xarray_rsf.header import Header

FORMS = ("native", "xdr", "ascii")
# In the order in which they are tried for an array of another type.
_TYPES = {
    "uchar": "u1",
    "char": "i1",
    "short": "i2",
    "int": "i4",
    "long": "i8",
    "float": "f4",
    "double": "f8",
    "complex": "c8",
}
_TEXT = {"i": "%d", "f4": "%.9g", "f8": "%.17g"}


@dataclass(frozen=True)
class SampleFormat:
    """What data_format= says."""

    form: str
    type: str

    @classmethod
    def of_header(cls, header: Header) -> SampleFormat:
        named = header.string("data_format")
        if not named and header.string("esize") == "0":
            named = "ascii_float"
        form, _, kind = named.lower().rpartition("_")
        form, kind = form or "native", "uchar" if kind == "byte" else kind
        if form not in FORMS or kind not in _TYPES:
            fault = f"data_format={named[:40]} is unknown" if named else "data_format= is missing"
            raise FormatError(f"{header.name}: {fault}; the usual one is native_float")
        return cls(form, kind)

    @classmethod
    def of_array(cls, dtype: np.dtype, form: str) -> SampleFormat:
        if form not in FORMS:
            raise FormatError(f"form={form} is not one of {', '.join(FORMS)}")
        if dtype.kind == "c":
            return cls(form, "complex")
        for kind, code in _TYPES.items():
            if (
                (dtype.kind == "f") == (code[0] == "f")
                and code != "c8"
                and np.can_cast(dtype, code)
            ):
                return cls(form, kind)
        raise FormatError(f"RSF has no type for {dtype} values; convert them with astype")

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(_TYPES[self.type])

    @property
    def stored(self) -> np.dtype:
        return self.dtype.newbyteorder(">") if self.form == "xdr" else self.dtype

    @property
    def is_text(self) -> bool:
        """Whether samples are written as decimals. ASCII characters stand for themselves."""
        return self.form == "ascii" and self.dtype.itemsize > 1

    def keys(self) -> dict[str, Any]:
        size = 0 if self.form == "ascii" else self.dtype.itemsize
        return {"esize": size, "data_format": f"{self.form}_{self.type}"}

    def encode(self, block: NDArray[Any]) -> bytes | memoryview:
        values = np.ascontiguousarray(block, self.stored).reshape(-1)
        if not self.is_text:
            return values.view(np.uint8).data
        if self.type == "complex":
            words = [f"{value.real:.9g} {value.imag:.9g}i" for value in values.tolist()]
        else:
            pattern = _TEXT.get(_TYPES[self.type], _TEXT["i"])
            words = [pattern % value for value in values.tolist()]
        lines = (" ".join(words[first : first + 8]) for first in range(0, len(words), 8))
        return "".join(f"{line}\n" for line in lines).encode()

    def parse(self, text: bytes, name: str) -> NDArray[Any]:
        """All the samples in a text."""
        words = text.removeprefix(b"\xef\xbb\xbf").split()
        try:
            if self.type != "complex":
                number = int if self.dtype.kind == "i" else float
                return np.array([number(word) for word in words], self.dtype)
            parts = [float(word.removesuffix(b"i")) for word in words[: len(words) // 2 * 2]]
            return np.array(parts, np.float32).view(np.complex64)
        except (ValueError, OverflowError) as error:
            raise FormatError(
                f"{name}: the samples are not ascii_{self.type} ({str(error)[:80]}); "
                "check data_format="
            ) from None
