"""What differs between releases of the .dta format."""

from dataclasses import dataclass

TAGGED_START = b"<stata_dta>"
RELEASES = (102, 103, 104, 105, 108, 110, 111, 112, 113, 114, 115, 116, 117, 118, 119)
TYPE_CODES = {
    "strL": 32768,
    "double": 65526,
    "float": 65527,
    "long": 65528,
    "int": 65529,
    "byte": 65530,
}
STRL_BINARY, STRL_TEXT = 129, 130
WIDEST_UNTAGGED = 244
_NUMERIC_TYPES = ("byte", "int", "long", "float", "double")


@dataclass(frozen=True)
class Layout:
    """The widths, in bytes, of one release's fields."""

    release: int

    @property
    def tagged(self) -> bool:
        return self.release >= 117

    @property
    def name(self) -> int:
        return 129 if self.release >= 118 else 33 if self.release >= 110 else 9

    @property
    def format(self) -> int:
        if self.release >= 114:
            return 57 if self.release >= 118 else 49
        return 12 if self.release >= 105 else 7

    @property
    def label(self) -> int:
        return 321 if self.release >= 118 else 81 if self.release >= 108 else 32

    @property
    def variable_number(self) -> int:
        return 4 if self.release >= 119 else 2

    @property
    def row_number(self) -> int:
        return 8 if self.release >= 118 else 4 if self.release >= 103 else 2

    @property
    def strl_variable(self) -> int:
        """The part of a strL's 8-byte reference that numbers the variable; the row has the rest."""
        return {117: 4, 118: 2, 119: 3}[self.release]

    def code(self, storage: str) -> int:
        """The type code of a storage type, from release 111 on."""
        if storage not in TYPE_CODES:
            return int(storage[3:])
        return TYPE_CODES[storage] if self.tagged else 251 + _NUMERIC_TYPES.index(storage)

    def storage(self, code: int) -> str | None:
        """The storage type that a type code stands for."""
        if self.tagged:
            named, width, widest = {v: k for k, v in TYPE_CODES.items()}, code, 2045
        else:
            old = self.release < 111
            codes = b"bilfd" if old else range(251, 256)
            named = dict(zip(codes, _NUMERIC_TYPES, strict=True))
            width, widest = code - 127 * old, WIDEST_UNTAGGED
        return named.get(code, f"str{width}" if 1 <= width <= widest else None)
