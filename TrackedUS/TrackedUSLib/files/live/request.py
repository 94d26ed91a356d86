"""A remote command's attributes, and what is sent back besides its message."""

from collections.abc import Mapping

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.fields import parse_numbers
from TrackedUSLib.core.igtl.packets import Packet


class Request:
    """Attributes match in any letter case. Handlers fill in `values` and `packets`."""

    def __init__(self, attributes: Mapping[str, str]) -> None:
        self.given = {key.lower(): text.strip() for key, text in attributes.items() if text.strip()}
        self.values: dict[str, str] = {}
        self.packets: list[Packet] = []

    def text(self, name: str, default: str = "") -> str:
        return self.given.get(name.lower(), default)

    def required(self, name: str) -> str:
        if not self.text(name):
            raise PerspicaError(f"{name} is missing.")
        return self.text(name)

    def flag(self, name: str, default: bool) -> bool:
        return self.text(name, str(default)).lower() in ("true", "on", "1")

    def numbers(self, name: str, *counts: int) -> np.ndarray:
        numbers = np.array(parse_numbers(self.required(name), counts, name))
        if not (np.abs(numbers) < 1e9).all():
            raise PerspicaError(f"{name} must be finite, and under 1e9.")
        return numbers
