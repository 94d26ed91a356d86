"""Result records on nodes."""

import json
from typing import Any

from PerspicaLib.core.record import Record

RECORD_ATTRIBUTE = "Perspica.Record"


def set_record(node: Any, record: Record) -> None:
    """Nodes among the record's inputs are stored by name."""
    inputs = {
        role: source.GetName() if hasattr(source, "GetName") else source
        for role, source in record.inputs.items()
    }
    named = Record(record.method, inputs, record.settings, record.estimated, record.warnings)
    set_json(node, RECORD_ATTRIBUTE, named.as_dict())


def get_record(node: Any) -> dict[str, Any] | None:
    """How Perspica made this node, or `None` if it did not."""
    return get_json(node, RECORD_ATTRIBUTE)


def set_json(node: Any, attribute: str, value: Any) -> None:
    # A scene file splits attributes at semicolons, and treats percent signs as its own escapes.
    text = json.dumps(value).replace(";", "\\u003b").replace("%", "\\u0025")
    node.SetAttribute(attribute, text)


def get_json(node: Any, attribute: str) -> Any:
    text = node.GetAttribute(attribute)
    return json.loads(text) if text else None
