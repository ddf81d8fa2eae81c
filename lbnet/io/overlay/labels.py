"""Boxes, and labels that stay legible on any background and never print over each other."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from lbnet.io.overlay.canvas import Canvas, Rect
from lbnet.io.overlay.palette import INK, PALE, WHITE, Colour

_TEXT = 16  # units
_HEIGHT_PER_TEXT = 1.5
_PADDING = 6
_GAP = 4
_DASH = 11
_OPACITY = 0.85  # over pure white, white text still has a contrast of 11 to 1
_STACKED_ROWS = 2  # how far above its box a label may go to find room


def overlap(a: Rect, b: Rect) -> bool:
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


def outline(box: Rect) -> np.ndarray:
    """(5, 2) corners, clockwise and back to the first."""
    left, top, right, bottom = box
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)], float)


def draw_dashed(canvas: Canvas, box: Rect, colour: Colour, width: float) -> None:
    corners, dashes = outline(canvas.clipped(box)), list[np.ndarray]()
    for start, end in itertools.pairwise(corners):
        count = max(round(math.dist(start, end) / canvas.px(_DASH + 2 * width)), 1)
        shares = np.clip((np.arange(count + 1)[:, None] + (-0.2, 0.2)) / count, 0, 1)
        dashes += list(start + shares[..., None] * (end - start))
    canvas.lines(dashes, colour, width, cased=True)


def draw_brackets(canvas: Canvas, box: Rect, colour: Colour, width: float) -> None:
    """The corners alone, which hide less of a crowded street."""
    left, top, right, bottom = box
    arm = min(0.28 * min(right - left, bottom - top) + 1, canvas.px(22))
    corners = [(x, y, dx, dy) for x, dx in ((left, arm), (right, -arm)) for y, dy in ((top, arm), (bottom, -arm))]
    canvas.lines([[(x + dx, y), (x, y), (x, y + dy)] for x, y, dx, dy in corners], colour, width, cased=True)


class Labels:
    """Places labels in the order given, so the most important come first. `taken` is where none may go."""

    def __init__(self, canvas: Canvas, taken: Sequence[Rect] = ()) -> None:
        self._canvas, self.taken = canvas, list(taken)

    def add(
        self,
        box: Rect,
        number: str,
        words: str,
        colour: Colour,
        *,
        seen: bool = True,
        scale: float = 1.0,
        needed: bool = False,
    ) -> Rect | None:
        """Labels a box with a badge and some words. Where room is short the words go first, and then the badge.

        A label that is `needed` is drawn even where no place is free. Returns where it went.
        """
        size = _TEXT * scale
        for badge, text in dict.fromkeys([(number, words), (number, words * needed)]):
            widths_px = [self._width_px(part, size) for part in (badge, text)]
            places = list(self._places(box, sum(widths_px), self._canvas.px(size * _HEIGHT_PER_TEXT)))
            free = [place for place in places if not any(overlap(place, other) for other in self.taken)]
            if any(widths_px) and (free or needed):
                place = (free or places)[0]
                self._lead_to(place, box, colour)
                self._draw(place, badge, text, colour, seen, size)
                self.taken.append([place[0] - 1, place[1] - 1, place[2] + 1, place[3] + 1])
                return place
        return None

    def _width_px(self, words: str, size: float) -> int:
        return self._canvas.text_width_px(words, size) + 2 * self._canvas.px(_PADDING) if words else 0

    def _places(self, box: Rect, width_px: int, height_px: int) -> Iterator[Rect]:
        """Above the box, below it, further above, and inside its top. All lie within the frame."""
        canvas = self._canvas
        (left, top, right, bottom), gap_px = canvas.clipped(box), canvas.px(_GAP)
        above = [top - row * (height_px + gap_px) for row in range(1, _STACKED_ROWS + 2)]
        inside = [top + gap_px] * (bottom - top > 2 * height_px)
        rows = [y for y in (above[0], bottom + gap_px, *above[1:], *inside) if 0 <= y <= canvas.height_px - height_px]
        for y in rows or [0]:
            for x in ((left + right - width_px) // 2, left, right - width_px):
                x = max(min(x, canvas.width_px - width_px), 0)
                yield x, y, x + width_px, y + height_px

    def _lead_to(self, place: Rect, box: Rect, colour: Colour) -> None:
        """A line from a label that had to stand off, drawn only where it crosses no other label."""
        x = min(max((box[0] + box[2]) / 2, place[0]), place[2])
        if box[1] - place[3] > 2 * self._canvas.px(_GAP):
            rows = range(round(place[3]), min(round(box[1]), self._canvas.height_px))
            free = [y for y in rows if not any(r[0] <= x <= r[2] and r[1] <= y <= r[3] for r in self.taken)]
            column = min(max(round(x), 1), self._canvas.width_px - 1)
            self._canvas.image[free, column - 1 : column + self._canvas.px(1) + 1] = INK
            self._canvas.image[free, column : column + self._canvas.px(1)] = colour

    def _draw(self, place: Rect, badge: str, words: str, colour: Colour, seen: bool, size: float) -> None:
        """The badge of a track that coasts is hollow."""
        canvas, (left, top, _, bottom) = self._canvas, place
        middle, padding_px, badge_px = (top + bottom) / 2, canvas.px(_PADDING), self._width_px(badge, size)
        canvas.panel(place, INK, _OPACITY, 5)
        if badge:
            end, rim_px = left + badge_px - (not words), canvas.px(1)
            canvas.panel((left + 1, top + 1, end, bottom - 1), colour, 1.0, 4)
            if not seen:
                canvas.panel((left + 1 + rim_px, top + 1 + rim_px, end - rim_px, bottom - 1 - rim_px), INK, 1.0, 3)
            canvas.text(badge, left + padding_px, middle, size, INK if seen else colour)
        if words:
            ink = colour if not badge else WHITE if seen else PALE
            canvas.text(words, left + badge_px + padding_px, middle, size, ink)
