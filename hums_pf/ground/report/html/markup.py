"""HTML in which every plain string is text. Only what these functions return counts as markup."""

from collections.abc import Iterable, Sequence
from html import escape

from hums_pf.errors import printable


class Html(str):
    """Markup that is safe to write as it is."""


Content = str | None
_ROWS_IN_FULL = 24


def join(parts: Iterable[Content]) -> Html:
    return Html(
        "".join(p if isinstance(p, Html) else escape(printable(p)) for p in parts if p is not None)
    )


def tag(name: str, *children: Content, css: str = "", **attributes: str) -> Html:
    attributes = {"class": css, **attributes} if css else attributes
    listed = "".join(f' {key}="{escape(printable(value))}"' for key, value in attributes.items())
    return Html(f"<{name}{listed}>{join(children)}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Sequence[Content]], align: str) -> Html:
    """`align` has a letter a column: l for left, r for right, w for text that may wrap."""

    def cells(name: str, row: Sequence[Content]) -> Html:
        return tag(
            "tr", *(tag(name, cell, css=side) for cell, side in zip(row, align, strict=True))
        )

    body = [cells("td", row) for row in rows]
    whole = tag("table", tag("thead", cells("th", headings)), tag("tbody", *body))
    return tag("div", whole, css="scroll long" if len(body) > _ROWS_IN_FULL else "scroll")


def facts(pairs: Iterable[tuple[str, Content]]) -> Html:
    return tag("dl", *(join([tag("dt", name), tag("dd", value)]) for name, value in pairs))


def card(title: str, *children: Content, note: Content = None, span: int = 1) -> Html:
    footnote = tag("p", note, css="note") if note else None
    return tag("section", tag("h3", title), *children, footnote, css=f"card span{span}")


def grid(*cards: Content) -> Html:
    return tag("div", *cards, css="grid")


def packed(*cards: Content) -> Html:
    """Cards of unlike heights, in columns with no gaps."""
    return tag("div", *cards, css="packed")


def with_unit(value: str, unit: str) -> Html:
    return join([value, " ", tag("small", unit)])


def tile(label: str, value: str, *details: Content, tone: str = "") -> Html:
    """One headline figure. `tone` is ok, caution, warning or unknown."""
    lines = (tag("p", detail) for detail in details if detail)
    return tag("div", tag("h3", label), tag("strong", value), *lines, css=f"tile {tone}".strip())


def tiles(*items: Content) -> Html:
    return tag("div", *items, css="tiles")


def badge(text: str, tone: str) -> Html:
    return tag("span", text, css=f"badge {tone}")
