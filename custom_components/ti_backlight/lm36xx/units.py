"""The units that end the driver's names, such as `vpos_mv`, and how users see each."""

from typing import NamedTuple


class Unit(NamedTuple):
    """A user's unit, which is `factor` times the driver's."""

    symbol: str
    factor: int = 1

    def show(self, value: int) -> str:
        """Return one of the driver's integers as a user reads it."""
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
