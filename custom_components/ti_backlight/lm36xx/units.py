"""The unit suffixes of the driver's names, as in `vpos_mv`, and the units that users see."""

from typing import NamedTuple


class Unit(NamedTuple):
    """A user's unit, which is `factor` times the driver's."""

    symbol: str
    factor: int = 1

    def show(self, value: int) -> str:
        """Format one of the driver's integers in the user's unit."""
        return f"{value / self.factor:.10g} {self.symbol}".strip()


UNITS = {
    "mv": Unit("V", 1000),
    "ma": Unit("mA"),
    "pct": Unit("%"),
    "lx": Unit("lx"),
    "s": Unit("s"),
    "ms": Unit("ms"),
    "us": Unit("μs"),
}


def split_unit(name: str) -> tuple[str, Unit]:
    """Return a name without its unit, and that unit."""
    key, _, suffix = name.rpartition("_")
    return (key, UNITS[suffix]) if suffix in UNITS else (name, Unit(""))
