"""The frame of every report: one file, with no script and nothing to fetch."""

import os
from collections.abc import Iterable
from datetime import UTC, datetime

from hums_pf import __version__
from hums_pf.ground.report.html.markup import Content, Html, card, facts, grid, join, tag
from hums_pf.support.storage import write_atomically

_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """
    """style-src 'unsafe-inline'">"""
)
_STYLE = Html("""
* { box-sizing: border-box }
body { margin: 0 auto; max-width: 1280px; padding: 20px; background: #f3f5f7; color: #1b2733;
  font: 15px/1.4 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 26px; line-height: 1.2 }
h2 { margin: 28px 0 10px; font-size: 19px }
h3 { margin: 0 0 6px; font-size: 14px; font-weight: 600 }
p { margin: 2px 0 }
a { color: #145a9c }
header { margin-bottom: 14px }
header p, footer, .note, dt, th, .tile h3 { color: #52606d }
footer { margin-top: 14px; font-size: 13px }
.notice { margin: 0 0 12px; padding: 8px 14px; border-radius: 8px; background: #e3ecf7 }
.tiles, .grid { display: grid; gap: 12px; margin-bottom: 12px }
.tiles { grid-template-columns: repeat(auto-fit, minmax(190px, 1fr)) }
.grid { grid-template-columns: repeat(3, minmax(0, 1fr)) }
.packed { columns: 340px; column-gap: 12px; margin-bottom: 12px }
.packed > .card:not(:last-child) { margin-bottom: 12px }
.span2 { grid-column: span 2 } .span3 { grid-column: 1 / -1 }
.tile, .card { min-width: 0; padding: 12px 14px; border: 1px solid #dde2e7; border-radius: 8px;
  background: #fff; break-inside: avoid }
.tile strong { display: block; margin-bottom: 4px; font-size: 26px; line-height: 1.15 }
.tile p, .note, table, dl { font-size: 13px }
.note { margin-top: 6px }
.ok { --tone: #17693a; --wash: #e4f4ea } .caution { --tone: #855200; --wash: #fdf1d6 }
.warning { --tone: #b3261e; --wash: #fce6e4 } .unknown { --tone: #44505c; --wash: #e6e9ed }
.tile.ok, .tile.caution, .tile.warning, .tile.unknown { border-color: var(--tone);
  background: var(--wash) }
.tile strong { color: var(--tone, inherit) }
.badge { padding: 1px 8px; border-radius: 9px; background: var(--wash); color: var(--tone);
  font-weight: 600; white-space: nowrap }
svg { display: block; width: 100%; height: auto; stroke-linejoin: round }
.narrow { display: none }
.scroll { overflow: auto } .long { max-height: 420px }
.scroll + dl, dl + .scroll { margin-top: 8px }
small { font-size: 15px; font-weight: 400 }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 4px 14px 4px 0; border-bottom: 1px solid #e8ecef; text-align: left;
  vertical-align: top; overflow-wrap: normal }
th { position: sticky; top: 0; background: #fff; font-weight: 600; vertical-align: bottom }
.r { text-align: right } td.l, td.r { white-space: nowrap } td.w { min-width: 6.5em }
dl { display: grid; grid-template-columns: fit-content(45%) minmax(0, 1fr); gap: 3px 14px;
  margin: 0 }
dd { margin: 0 }
details { margin: 8px 0 } summary { padding: 6px 0; cursor: pointer; font-weight: 600 }
pre { overflow: auto; max-height: 420px; margin: 0; font-size: 12px }
@media screen and (max-width: 1000px) { .grid { grid-template-columns: repeat(2, minmax(0, 1fr)) } }
@media screen and (max-width: 680px) {
  body { padding: 10px } h1 { font-size: 21px }
  .grid { grid-template-columns: minmax(0, 1fr) } .span2 { grid-column: auto }
  .tiles { grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 8px }
  .tile, .card { padding: 10px } .tile strong { font-size: 20px }
  .wide { display: none } .narrow { display: block }
}
@media print { body { background: none } .long, pre { max-height: none } }
""")


def write_page(
    path: str | os.PathLike[str],
    title: str,
    subtitle: str,
    body: Iterable[Content],
    provenance: Iterable[tuple[str, Content]],
    notice: str | None = None,
    appendix: Content = None,
) -> None:
    written = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by hums-pf {__version__}"
    content = [
        tag("header", tag("h1", title), tag("p", subtitle)),
        tag("p", notice, css="notice") if notice else None,
        tag("main", *body),
        grid(card("To reproduce", facts([*provenance, ("Written", written)]), appendix, span=3)),
        tag("footer", "Advisory only. hums-pf is not certified for airworthiness decisions."),
    ]
    head = tag("head", _HEAD, tag("title", title), tag("style", _STYLE))
    document = tag("html", head, tag("body", join(content)), lang="en")
    write_atomically(path, f"<!doctype html>\n{document}\n")
