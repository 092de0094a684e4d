"""A plot of pairs of points on two logarithmic axes, as SVG."""

import math
from dataclasses import dataclass
from html import escape

WIDTH, HEIGHT, MARGIN = 760, 520, 56
COLOURS = ("#0b62a4", "#c9661a")
Point = tuple[float, float]


@dataclass
class Pair:
    label: str
    first: Point
    second: Point


class Axis:
    def __init__(self, values: list[float], start: float, end: float) -> None:
        self.low, self.high, self.start, self.end = min(values) / 1.4, max(values) * 1.4, start, end

    def place(self, value: float) -> int:
        return round(self.start + (self.end - self.start) * math.log(value / self.low, self.high / self.low))

    def ticks(self) -> list[float]:
        decades = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)))
        return [tick for power in decades for step in (1, 2, 5) if self.low <= (tick := step * 10.0**power) <= self.high]


def _text(x: float, y: float, words: str, anchor: str = "middle", colour: str = "#333") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{escape(words)}</text>'


def _line(start: Point, end: Point, colour: str) -> str:
    return f'<path d="M{start[0]} {start[1]}L{end[0]} {end[1]}" stroke="{colour}"/>'


def _mark(point: Point, series: int) -> str:
    fill = "white" if series else COLOURS[0]
    return f'<circle cx="{point[0]}" cy="{point[1]}" r="4" fill="{fill}" stroke="{COLOURS[series]}" stroke-width="2"/>'


def scatter_svg(pairs: list[Pair], axes: tuple[str, str], series: tuple[str, str]) -> str:
    points = [point for pair in pairs for point in (pair.first, pair.second)]
    across = Axis([point[0] for point in points], MARGIN, WIDTH - 16)
    up = Axis([point[1] for point in points], HEIGHT - MARGIN, 36)
    shapes = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>']
    for tick in across.ticks():
        x = across.place(tick)
        shapes += [_line((x, up.start), (x, up.end), "#eee"), _text(x, up.start + 18, f"{tick:g}")]
    for tick in up.ticks():
        y = up.place(tick)
        shapes += [_line((across.start, y), (across.end, y), "#eee"), _text(MARGIN - 8, y + 4, f"{tick:g}", "end")]
    shapes += [_text(WIDTH / 2, HEIGHT - 14, axes[0]), _text(12, 22, axes[1], "start")]
    for number, name in enumerate(series):
        x = WIDTH - 260 + 90 * number
        shapes += [_mark((x, 18), number), _text(x + 10, 22, name, "start")]
    for pair in pairs:
        first, second = [(across.place(x), up.place(y)) for x, y in (pair.first, pair.second)]
        shapes += [_line(first, second, "#ccc"), _mark(first, 0), _mark(second, 1)]
        shapes.append(_text(first[0], first[1] + 17, pair.label, colour=COLOURS[0]))
    head = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="12">'
    return "\n".join([head, *shapes, "</svg>\n"])
