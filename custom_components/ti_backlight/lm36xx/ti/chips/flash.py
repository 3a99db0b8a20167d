"""The flash LED driver of LM3632A (7.3.3)."""

from typing import Any, NamedTuple

from ..registers import Field, Image, RegisterFile


class Flash(NamedTuple):
    """Where a chip keeps its flash fields. Torch and flash share one enable bit."""

    enable: Field[bool]
    flash_mode: Field[bool]
    strobe: Field[bool]
    torch_current_ma: Field[int]
    flash_current_ma: Field[int]
    flash_duration_ms: Field[int]
    settings: frozenset[str]  # The chip's settings that concern only the flash LED.
    flags: frozenset[str] = frozenset()  # The chip's flags that concern only the flash LED.

    @property
    def numbers(self) -> dict[str, Field[int]]:
        """The currents and the duration, named as in Command and State."""
        return {
            "torch_current_ma": self.torch_current_ma,
            "flash_current_ma": self.flash_current_ma,
            "flash_duration_ms": self.flash_duration_ms,
        }

    @property
    def fields(self) -> dict[str, Field[Any]]:
        """The fields that are not settings."""
        return {**self.numbers, "flash_enable": self.enable, "flash_mode": self.flash_mode}

    def torch(self, image: Image) -> bool:
        """Tell whether the torch is on, or waits for the STROBE pin (Table 4)."""
        return self.enable.get(image) and not self.flash_mode.get(image)

    def firing(self, image: Image) -> bool:
        """Tell whether a flash is in progress, or waits for the STROBE pin."""
        return self.enable.get(image) and self.flash_mode.get(image)

    def turn_off(self, file: RegisterFile, goal: Image) -> None:
        """Turn the LED off, unless it is a torch that stays on.

        This goes before any other write. The chip clears the enable bit when a flash ends
        (7.3.3.4), so writing back a set one, however lately read, could fire another.
        """
        if not (self.torch(file.image) and self.torch(goal)):
            file.set(self.enable, False)
