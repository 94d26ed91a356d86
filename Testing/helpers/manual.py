"""The examples in the manual."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
WORKFLOWS = ROOT / "docs" / "workflows.md"


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def workflow(name):
    """The two halves of a workflow's script."""
    first = 2 * ["mouse", "brain", "ultrasound"].index(name)
    return blocks(WORKFLOWS, "python")[first : first + 2]
