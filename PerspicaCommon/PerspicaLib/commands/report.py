"""Self-contained HTML pages. All text is escaped here."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from PerspicaLib import __version__
from PerspicaLib.files.paths import PathLike, write_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccd3dc }
.pictures { display: flex; flex-wrap: wrap; gap: 1rem; margin: 1rem 0 }
figure { margin: 0; flex: 0 1 min-content }
img { display: block; max-width: min(66rem, 92vw) }
figcaption, footer { font-size: .875rem; color: #525e6e }
table { border-collapse: collapse; margin: 1rem 0 }
th, td { padding: .25rem 1.25rem .25rem 0; text-align: left; border-bottom: 1px solid #e4e8ee }
.warning { color: #8a4b00 }
footer { margin-top: 3rem }
"""


@dataclass(frozen=True)
class Picture:
    caption: str
    png: bytes


@dataclass(frozen=True)
class Section:
    """A heading, a paragraph, pictures side by side, and a table of `rows` under `columns`."""

    title: str
    text: str = ""
    pictures: Sequence[Picture] = ()
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    warnings: Sequence[str] = ()


def write_report(path: PathLike, title: str, sections: Sequence[Section], lead: str = "") -> None:
    write_text(
        path,
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1><p>{escape(lead)}</p>\n"
        + "\n".join(map(_section, sections))
        + f"\n<footer>Perspica {__version__}. For research use only.</footer></body></html>\n",
    )


def _section(section: Section) -> str:
    parts = [f"<h2>{escape(section.title)}</h2><p>{escape(section.text)}</p>"]
    parts += [f'<p class="warning">Warning: {escape(text)}</p>' for text in section.warnings]
    parts.append(f'<div class="pictures">{"".join(map(_figure, section.pictures))}</div>')
    if section.rows:
        rows = [_row("th", section.columns), *(_row("td", row) for row in section.rows)]
        parts.append(f"<table>{''.join(rows)}</table>")
    return f"<section>{''.join(parts)}</section>"


def _figure(picture: Picture) -> str:
    caption, data = escape(picture.caption), base64.b64encode(picture.png).decode("ascii")
    return (
        f'<figure><img alt="{caption}" src="data:image/png;base64,{data}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _row(tag: str, cells: Sequence[Any]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(_text(cell))}</{tag}>' for cell in cells)}</tr>"


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str | int):
        return str(value)
    return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"
