"""A self-contained page of tables and still plots."""

import base64
import html
import io
from collections.abc import Sequence

from matplotlib.figure import Figure

_STYLE = (
    "body{font:15px system-ui;margin:2em auto;max-width:62em;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{padding:.25em .8em;text-align:left;border-bottom:1px solid #ddd}"
)


def page(title: str, *sections: str) -> str:
    name = _text(title)
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{name}</title><style>{_STYLE}</style>'
    return f"{head}<h1>{name}</h1>{''.join(sections)}</html>\n"


def paragraph(text: str) -> str:
    return f"<p>{_text(text)}</p>"


def table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{_text(cell)}</th>" for cell in headings)]
    lines += ["".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows]
    return f"<h2>{_text(title)}</h2><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>" if rows else ""


def picture(title: str, figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    return f'<h2>{_text(title)}</h2><img alt="{_text(title)}" src="{source}">'


def _text(text: str) -> str:
    return html.escape(text.encode(errors="replace").decode())
