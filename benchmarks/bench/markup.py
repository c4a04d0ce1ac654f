"""Markdown tables and SVG charts."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from .rig import MIB

# Okabe and Ito's colours, which stay apart for readers who are colour-blind.
COLOURS = ("#0072b2", "#56b4e9", "#009e73", "#e69f00", "#cc79a7")


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in [heading, *rows]]
    return lines[0] + "|---" * len(heading) + "|\n" + "".join(lines[1:])


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def mebibytes(size: float) -> str:
    return f"{size / MIB:,.1f}"


def times(ratio: float) -> str:
    return f"{ratio:.2f}x"


def ratio_chart(title: str, groups: Mapping[str, Mapping[str, float]]) -> str:
    """A bar for each contender in each group, and a line at 1 for Redis."""
    width, left, top, bar, gap = 760, 230, 72, 13, 10
    series = list(next(iter(groups.values())))
    unit = (width - left - 60) / max(1.0, *(max(group.values()) for group in groups.values()))
    shapes = [f'<text x="12" y="22" font-size="15" font-weight="bold">{escape(title)}</text>']
    for place, name in enumerate(series):
        x = 12 + 180 * place
        shapes.append(f'<rect x="{x}" y="34" width="12" height="12" fill="{COLOURS[place]}"/>')
        shapes.append(f'<text x="{x + 17}" y="44">{escape(name)}</text>')
    y = top
    for label, group in groups.items():
        middle = y + bar * len(series) // 2 + 4
        shapes.append(f'<text x="{left - 8}" y="{middle}" text-anchor="end">{escape(label)}</text>')
        for colour, name in zip(COLOURS, series):
            length = round(group[name] * unit)
            size = f'width="{length}" height="{bar - 1}"'
            shapes.append(f'<rect x="{left}" y="{y}" {size} fill="{colour}"/>')
            shapes.append(f'<text x="{left + length + 4}" y="{y + 10}">{times(group[name])}</text>')
            y += bar
        y += gap
    line = left + round(unit)
    shapes.append(f'<path d="M{line} {top - 6}V{y}" stroke="#555" stroke-dasharray="3"/>')
    shapes.append(f'<text x="{line}" y="{top - 10}" text-anchor="middle">Redis</text>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{y + 8}" '
        f'font-family="sans-serif" font-size="12" role="img">\n<title>{escape(title)}</title>\n'
        '<rect width="100%" height="100%" fill="white"/>\n' + "\n".join(shapes) + "\n</svg>\n"
    )
