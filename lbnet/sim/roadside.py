"""Random signs, posts, studs, street lamps and houses: everything that shines and is not a vehicle."""

import numpy as np

from lbnet.sim.canvas import CIRCLE, SQUARE
from lbnet.sim.scene import Colour, Fixtures, Panel, Road

WHITE = (1.0, 1.0, 1.0)
RED = (0.9, 0.05, 0.03)
AMBER = (1.2, 0.7, 0.06)
BLACK = (0.02, 0.02, 0.02)
BLUE = (0.04, 0.15, 0.6)
GREEN = (0.04, 0.4, 0.2)
ORANGE = (1.3, 0.4, 0.12)
_TRIANGLE = np.array([[-0.55, -0.32], [0.55, -0.32], [0, 0.63]])
_DIAMOND = np.array([[-0.6, 0], [0, 0.6], [0.6, 0], [0, -0.6]])
_CHEVRON = np.array([[-0.3, 0.5], [0, 0.5], [0.35, 0], [0, -0.5], [-0.3, -0.5], [0.05, 0]])


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def lamp_colour(warmth: float) -> Colour:
    """From a bluish LED at -0.3, through halogen at 0.5, to sodium at 1."""
    return (1 + 0.55 * warmth, 1 - 0.15 * abs(warmth), max(1 - 0.88 * warmth, 0.05))


def dusk_colour(rng: np.random.Generator) -> Colour:
    """The sky near the horizon: grey, blue, gold, or as red as a tail lamp."""
    if rng.random() < 0.5:
        return lamp_colour(rng.uniform(-0.4, 0.9))
    return (rng.uniform(1.3, 2.0), rng.uniform(0.25, 0.8), rng.uniform(0.15, 0.7))


def _pick(rng: np.random.Generator, *colours: Colour) -> Colour:
    return colours[rng.integers(len(colours))]


def _beside(rng: np.random.Generator, road: Road, low_m: float, high_m: float) -> float:
    side = int(rng.integers(2))
    return road.edges_m[side] + (2 * side - 1) * rng.uniform(low_m, high_m)


def _row(
    source: str,
    places: list[tuple[float, float, float]],
    strength: np.ndarray,
    colour: Colour,
    size_m: tuple[float, float],
    retro: bool,
) -> Fixtures:
    return Fixtures(source, np.reshape(places, (-1, 3)), strength, np.tile(colour, (len(places), 1)), size_m, retro)


def _pole(lateral_m: float, along_m: float, height_m: float, width_m: float, albedo: float) -> Panel:
    return Panel("pole", (lateral_m, height_m / 2, along_m + 0.05), ((SQUARE * (width_m, height_m), (albedo,) * 3),))


def _sign_face(rng: np.random.Generator) -> tuple[tuple[np.ndarray, Colour], ...]:
    size, style = rng.uniform(0.5, 1.0), rng.integers(7)
    if style < 2:
        shape = (CIRCLE, _TRIANGLE)[style] * size
        return (shape, _pick(rng, RED, RED, BLUE)), (shape * 0.72, WHITE), (SQUARE * size * 0.28, BLACK)
    if style == 2:
        return (_DIAMOND * size, _pick(rng, WHITE, AMBER)), (_DIAMOND * size * 0.55, _pick(rng, AMBER, BLACK))
    if style in (3, 4):
        return (
            (
                SQUARE * size * (rng.uniform(0.3, 2.6), rng.uniform(0.4, 1.6)),
                _pick(rng, WHITE, WHITE, AMBER, ORANGE, RED),
            ),
        )
    board = SQUARE * (rng.uniform(1, 3.5), rng.uniform(0.5, 2.2))
    ground = _pick(rng, WHITE, AMBER, BLUE, GREEN)
    ink = WHITE if ground in (BLUE, GREEN) else BLACK
    words = [(board * (rng.uniform(0.4, 0.8), 0.13) + (0, row * board[2, 1]), ink) for row in (-0.5, 0, 0.5)]
    return (board, ground), *words


def signs(rng: np.random.Generator, road: Road, length_m: float) -> list[Panel]:
    panels = []
    for along_m in rng.uniform(10, length_m, rng.poisson(length_m / log_uniform(rng, 60, 250))):
        lateral_m, retro = _beside(rng, road, 0.5, 3.5), log_uniform(rng, 8, 400)
        if rng.random() < 0.2:  # a run of chevrons stands at the height of head lamps
            ink, ground, height_m = _pick(rng, RED, BLACK), _pick(rng, WHITE, WHITE, AMBER), rng.uniform(0.8, 1.5)
            face: tuple[tuple[np.ndarray, Colour], ...] = (
                (SQUARE * 0.55, ground),
                (_CHEVRON * (0.55 * rng.choice([-1, 1]), 0.55), ink),
            )
            step_m, splay_m = rng.uniform(6, 20), rng.uniform(-1, 1) * (rng.random() < 0.4)
            panels += [
                Panel("sign", (lateral_m + i * splay_m, height_m, along_m + i * step_m), face, retro)
                for i in range(rng.integers(2, 6))
            ]
        elif rng.random() < 0.08:
            panels.append(
                Panel("sign", (rng.uniform(*road.edges_m), rng.uniform(5.5, 7), along_m), _sign_face(rng), retro)
            )
        else:
            height_m, face = rng.uniform(1.2, 3.0), _sign_face(rng)
            panels += [
                Panel("sign", (lateral_m, height_m, along_m), face, retro),
                _pole(lateral_m, along_m, height_m, 0.07, 0.3),
            ]
            if rng.random() < 0.25:
                panels.append(
                    Panel("sign", (lateral_m, height_m - 0.7, along_m), ((SQUARE * (0.6, 0.3), WHITE),), retro)
                )
    return panels


def posts(rng: np.random.Generator, road: Road, length_m: float) -> tuple[list[Fixtures], list[Panel]]:
    """Marker posts along both edges, with one reflector or a stack of them."""
    fixtures, panels = [], []
    step_m, top_m, strength = rng.choice([12, 25, 25, 50, 50]), rng.uniform(0.55, 1.05), log_uniform(rng, 0.03, 1.5)
    for side, edge_m in zip((-1, 1), road.edges_m, strict=True):
        lateral_m, along = edge_m + side * rng.uniform(0.1, 1.5), np.arange(rng.uniform(0, step_m), length_m, step_m)
        along = along[rng.random(len(along)) < 0.9]
        count = rng.choice([1, 1, 2, 3])
        places = [(lateral_m, top_m - 0.22 * i, z) for z in along for i in range(count)]
        size_m = (0.05, 0.18) if count == 1 else (rng.uniform(0.06, 0.15), 0.08)
        worn = strength * rng.lognormal(0, 0.5, len(places))
        fixtures.append(_row("post", places, worn, _pick(rng, WHITE, WHITE, AMBER, RED), size_m, True))
        if rng.random() < 0.7:
            panels += [_pole(lateral_m, z, top_m + 0.2, 0.12, 0.5) for z in along]
    return fixtures, panels


def studs(rng: np.random.Generator, road: Road, length_m: float) -> list[Fixtures]:
    step_m, strength = rng.choice([9, 12, 18]), log_uniform(rng, 0.01, 0.3)
    rows = [[(line.lateral_m + 0.15, 0.02, z) for z in np.arange(0, length_m, step_m)] for line in road.lines]
    return [
        _row("stud", row, strength * rng.lognormal(0, 0.6, len(row)), _pick(rng, WHITE, AMBER, RED), (0.1, 0.03), True)
        for row in rows
    ]


def trunks(rng: np.random.Generator, road: Road, length_m: float) -> list[Panel]:
    return [
        _pole(_beside(rng, road, 2, 9), z, rng.uniform(2, 7), rng.uniform(0.1, 0.5), rng.uniform(0.05, 0.4))
        for z in rng.uniform(0, length_m, int(length_m / 15))
    ]


def bushes(rng: np.random.Generator, road: Road, length_m: float) -> list[Panel]:
    """Clumps of leaves, which give the roadside the texture that optical flow needs."""
    panels = []
    for z in rng.uniform(0, length_m, int(length_m / rng.uniform(5, 20))):
        size_m, green = rng.uniform(1, 4), np.array([0.07, 0.12, 0.04]) * rng.uniform(0.6, 1.6, 3)
        leaves = [
            (
                CIRCLE * size_m * rng.uniform(0.2, 0.5) + rng.normal(0, size_m / 5, 2),
                tuple(green * rng.uniform(0.3, 2.5)),
            )
            for _ in range(4)
        ]
        place_m = (road.edges_m[1] + size_m / 2 + rng.uniform(1, 8), size_m / 2, z)
        panels.append(Panel("bush", place_m, ((CIRCLE * size_m, tuple(green)), *leaves)))
    return panels


def street_lamps(
    rng: np.random.Generator, road: Road, start_m: float, length_m: float, colour: Colour
) -> list[Fixtures]:
    step_m, height_m, candela = rng.uniform(25, 50), rng.uniform(6, 12), log_uniform(rng, 25, 800)
    rows = [
        [(edge_m + shift_m, height_m, z) for z in np.arange(start_m + rng.uniform(0, step_m), length_m, step_m)]
        for edge_m, shift_m in zip(
            rng.permutation(road.edges_m)[: rng.integers(1, 3)], rng.uniform(-1.5, 1.5, 2), strict=False
        )
    ]
    return [_row("street", row, candela * rng.lognormal(0, 0.3, len(row)), colour, (0.4, 0.25), False) for row in rows]


def houses(rng: np.random.Generator, road: Road, length_m: float, count: int) -> tuple[list[Fixtures], list[Panel]]:
    """Porch lamps and windows off the road."""
    places = np.reshape(
        [(_beside(rng, road, 10, 150), rng.uniform(2, 9), rng.uniform(30, length_m)) for _ in range(count)], (-1, 3)
    )
    colours = np.reshape([lamp_colour(rng.uniform(-0.4, 1)) for _ in range(count)], (-1, 3))
    windows = [
        Panel(
            "house",
            (_beside(rng, road, 6, 40), rng.uniform(1.5, 8), rng.uniform(20, length_m)),
            ((SQUARE * rng.uniform(0.7, 2, 2), lamp_colour(rng.uniform(-0.4, 1))),),
            0,
            log_uniform(rng, 0.5, 15),
        )
        for _ in range(count // 2)
    ]
    return [Fixtures("house", places, rng.lognormal(2, 1.1, count), colours, (0.2, 0.2))], windows


def traffic_signals(rng: np.random.Generator, road: Road, length_m: float) -> list[Fixtures]:
    junctions = []
    for z in rng.uniform(20, length_m, 3):
        places = [(rng.uniform(*road.edges_m), 5.5, z), (_beside(rng, road, 0, 1), 3.2, z)]
        colour = _pick(rng, (2.6, 0.15, 0.1), (0.1, 1.6, 1.1), AMBER)
        junctions.append(_row("signal", places, np.full(2, log_uniform(rng, 20, 200)), colour, (0.25, 0.25), False))
    return junctions
