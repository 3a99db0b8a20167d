"""The supported chips, by name."""

from .base import Chip
from .lm3627x import LM3627x
from .lm3632a import LM3632A
from .lm3692x import LM3692x

CHIPS: dict[str, Chip] = {
    chip.name: chip
    for chip in (
        LM3627x("lm36272", strings=2),
        LM3627x("lm36273", strings=3),
        LM3627x("lm36274", strings=4),
        LM3632A("lm3632a", strings=2),
        LM3692x("lm36922", strings=2),
        LM3692x("lm36923", strings=3),
    )
}

__all__ = ["CHIPS", "Chip"]
