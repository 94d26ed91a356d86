"""The record that goes with every result: version, inputs, and every setting used."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np

from PerspicaLib import __version__
from PerspicaLib.core.errors import current_warnings
from PerspicaLib.core.settings import FORMAT_VERSION, Settings


@dataclass(frozen=True)
class Record:
    """How a result was made. Build it after the work, so that it holds the work's warnings.

    `inputs` maps a role to a path or a node's name; `None` entries are left out. `estimated` holds
    what the method chose or measured by itself.
    """

    method: str
    inputs: Mapping[str, Any] = field(default_factory=dict)
    settings: Settings | Mapping[str, Any] = field(default_factory=dict)
    estimated: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = field(default_factory=current_warnings)

    def as_dict(self) -> dict[str, Any]:
        # Folder names often identify a patient, so only the last part of a path is kept.
        inputs = {
            role: source.name if isinstance(source, PurePath) else source
            for role, source in self.inputs.items()
            if source is not None
        }
        return plain(
            {
                "format": FORMAT_VERSION,
                "version": __version__,
                "method": self.method,
                "inputs": inputs,
                "settings": self.settings,
                "estimated": self.estimated,
                "warnings": self.warnings,
            }
        )


def plain(value: Any) -> Any:
    """The value in JSON's own types. NaN and infinity, which JSON lacks, become null."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {item.name: plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath) else value
