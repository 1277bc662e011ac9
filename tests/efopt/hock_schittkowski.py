"""Problems of W. Hock and K. Schittkowski, Test Examples for Nonlinear Programming Codes (1981), by number.

Each has the book's starting point and optimum. Inequalities are ≥ 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt


class Case(NamedTuple):
    objective: Callable
    start: list
    optimum: float
    equal: Callable | None = None
    above: Callable | None = None
    bounds: list | None = None

    @property
    def arguments(self):
        def of_vector(function):
            return lambda x: function(*x)

        kinds = {"eq": self.equal, "ineq": self.above}
        constraints = [{"type": kind, "fun": of_vector(function)} for kind, function in kinds.items() if function]
        return {"fun": of_vector(self.objective), "x0": self.start, "bounds": self.bounds, "constraints": constraints}


def rosenbrock(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


def wood(a, b, c, d):
    coupling = 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)
    return rosenbrock(a, b) + 90 * (d - c**2) ** 2 + (1 - c) ** 2 + coupling


def objective_100(a, b, c, d, e, f, g):
    squares = (a - 10) ** 2 + 5 * (b - 12) ** 2 + 3 * (d - 11) ** 2 + 7 * f**2
    return squares + c**4 + 10 * e**6 + g**4 - 4 * f * g - 10 * f - 8 * g


def objective_113(a, b, c, d, e, f, g, h, i, j):
    first = a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    return first + 2 * (f - 1) ** 2 + 5 * g**2 + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45


def three_of_78(a, b, c, d, e):
    return [a**2 + b**2 + c**2 + d**2 + e**2 - 10, b * c - 5 * d * e, a**3 + b**3 + 1]


FREE, POSITIVE = (None, None), (0, None)

CASES = {
    1: Case(rosenbrock, [-2, 1], 0, bounds=[FREE, (-1.5, None)]),
    4: Case(lambda a, b: (a + 1) ** 3 / 3 + b, [1.125, 0.125], 8 / 3, bounds=[(1, None), POSITIVE]),
    5: Case(
        lambda a, b: sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1,
        [0, 0],
        -sqrt(3) / 2 - pi / 3,
        bounds=[(-1.5, 4), (-3, 3)],
    ),
    6: Case(lambda a, b: (1 - a) ** 2, [-1.2, 1], 0, equal=lambda a, b: 10 * (b - a**2)),
    7: Case(lambda a, b: log(1 + a**2) - b, [2, 2], -sqrt(3), equal=lambda a, b: (1 + a**2) ** 2 + b**2 - 4),
    8: Case(lambda a, b: -1, [2, 1], -1, equal=lambda a, b: [a**2 + b**2 - 25, a * b - 9]),
    9: Case(lambda a, b: sin(pi * a / 12) * cos(pi * b / 16), [0, 0], -0.5, equal=lambda a, b: 4 * a - 3 * b),
    10: Case(lambda a, b: a - b, [-10, 10], -1, above=lambda a, b: -3 * a**2 + 2 * a * b - b**2 + 1),
    11: Case(lambda a, b: (a - 5) ** 2 + b**2 - 25, [4.9, 0.1], -8.498464223, above=lambda a, b: b - a**2),
    12: Case(
        lambda a, b: a**2 / 2 + b**2 - a * b - 7 * a - 7 * b, [0, 0], -30, above=lambda a, b: 25 - 4 * a**2 - b**2
    ),
    14: Case(
        lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
        [2, 2],
        9 - 2.875 * sqrt(7),
        equal=lambda a, b: a - 2 * b + 1,
        above=lambda a, b: 1 - a**2 / 4 - b**2,
    ),
    15: Case(rosenbrock, [-2, 1], 306.5, above=lambda a, b: [a * b - 1, a + b**2], bounds=[(None, 0.5), FREE]),
    18: Case(
        lambda a, b: a**2 / 100 + b**2,
        [2, 2],
        5,
        above=lambda a, b: [a * b - 25, a**2 + b**2 - 25],
        bounds=[(2, 50), (0, 50)],
    ),
    19: Case(
        lambda a, b: (a - 10) ** 3 + (b - 20) ** 3,
        [20.1, 5.84],
        -6961.81381,
        above=lambda a, b: [(a - 5) ** 2 + (b - 5) ** 2 - 100, 82.81 - (b - 5) ** 2 - (a - 6) ** 2],
        bounds=[(13, 100), (0, 100)],
    ),
    21: Case(
        lambda a, b: a**2 / 100 + b**2 - 100,
        [-1, -1],
        -99.96,
        above=lambda a, b: 10 * a - b - 10,
        bounds=[(2, 50), (-50, 50)],
    ),
    22: Case(lambda a, b: (a - 2) ** 2 + (b - 1) ** 2, [2, 2], 1, above=lambda a, b: [2 - a - b, b - a**2]),
    23: Case(
        lambda a, b: a**2 + b**2,
        [3, 1],
        2,
        above=lambda a, b: [a + b - 1, a**2 + b**2 - 1, 9 * a**2 + b**2 - 9, a**2 - b, b**2 - a],
        bounds=[(-50, 50)] * 2,
    ),
    26: Case(
        lambda a, b, c: (a - b) ** 2 + (b - c) ** 4, [-2.6, 2, 2], 0, equal=lambda a, b, c: (1 + b**2) * a + c**4 - 3
    ),
    27: Case(lambda a, b, c: (a - 1) ** 2 / 100 + (b - a**2) ** 2, [2, 2, 2], 0.04, equal=lambda a, b, c: a + c**2 + 1),
    28: Case(lambda a, b, c: (a + b) ** 2 + (b + c) ** 2, [-4, 1, 1], 0, equal=lambda a, b, c: a + 2 * b + 3 * c - 1),
    29: Case(
        lambda a, b, c: -a * b * c, [1, 1, 1], -16 * sqrt(2), above=lambda a, b, c: 48 - a**2 - 2 * b**2 - 4 * c**2
    ),
    32: Case(
        lambda a, b, c: (a + 3 * b + c) ** 2 + 4 * (a - b) ** 2,
        [0.1, 0.7, 0.2],
        1,
        equal=lambda a, b, c: 1 - a - b - c,
        above=lambda a, b, c: 6 * b + 4 * c - a**3 - 3,
        bounds=[POSITIVE] * 3,
    ),
    34: Case(
        lambda a, b, c: -a,
        [0, 1.05, 2.9],
        -log(log(10)),
        above=lambda a, b, c: [b - exp(a), c - exp(b)],
        bounds=[(0, 100), (0, 100), (0, 10)],
    ),
    35: Case(
        lambda a, b, c: 9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c,
        [0.5, 0.5, 0.5],
        1 / 9,
        above=lambda a, b, c: 3 - a - b - 2 * c,
        bounds=[POSITIVE] * 3,
    ),
    37: Case(
        lambda a, b, c: -a * b * c,
        [10, 10, 10],
        -3456,
        above=lambda a, b, c: [72 - a - 2 * b - 2 * c, a + 2 * b + 2 * c],
        bounds=[(0, 42)] * 3,
    ),
    38: Case(wood, [-3, -1, -3, -1], 0, bounds=[(-10, 10)] * 4),
    39: Case(lambda a, b, c, d: -a, [2, 2, 2, 2], -1, equal=lambda a, b, c, d: [b - a**3 - c**2, a**2 - b - d**2]),
    40: Case(
        lambda a, b, c, d: -a * b * c * d,
        [0.8] * 4,
        -0.25,
        equal=lambda a, b, c, d: [a**3 + b**2 - 1, a**2 * d - c, d**2 - b],
    ),
    43: Case(
        lambda a, b, c, d: a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        [0, 0, 0, 0],
        -44,
        above=lambda a, b, c, d: [
            8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
            10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
            5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d,
        ],
    ),
    56: Case(
        lambda a, b, c, *_: -a * b * c,
        [1, 1, 1, *[np.arcsin(sqrt(1 / 4.2))] * 3, np.arcsin(sqrt(5 / 7.2))],
        -3.456,
        equal=lambda a, b, c, d, e, f, g: [
            a - 4.2 * sin(d) ** 2,
            b - 4.2 * sin(e) ** 2,
            c - 4.2 * sin(f) ** 2,
            a + 2 * b + 2 * c - 7.2 * sin(g) ** 2,
        ],
    ),
    65: Case(
        lambda a, b, c: (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2,
        [-5, 5, 0],
        0.9535288567,
        above=lambda a, b, c: 48 - a**2 - b**2 - c**2,
        bounds=[(-4.5, 4.5), (-4.5, 4.5), (-5, 5)],
    ),
    71: Case(
        lambda a, b, c, d: a * d * (a + b + c) + c,
        [1, 5, 5, 1],
        17.0140173,
        equal=lambda a, b, c, d: a**2 + b**2 + c**2 + d**2 - 40,
        above=lambda a, b, c, d: a * b * c * d - 25,
        bounds=[(1, 5)] * 4,
    ),
    77: Case(
        lambda a, b, c, d, e: (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6,
        [2] * 5,
        0.24150513,
        equal=lambda a, b, c, d, e: [a**2 * d + sin(d - e) - 2 * sqrt(2), b + c**4 * d**2 - 8 - sqrt(2)],
    ),
    78: Case(lambda *x: np.prod(x), [-2, 1.5, 2, -1, -1], -2.91970041, equal=three_of_78),
    80: Case(
        lambda *x: exp(np.prod(x)),
        [-2, 2, 2, -1, -1],
        0.0539498478,
        equal=three_of_78,
        bounds=[(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3,
    ),
    100: Case(
        objective_100,
        [1, 2, 0, 4, 0, 1, 1],
        680.6300573,
        above=lambda a, b, c, d, e, f, g: [
            127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
            282 - 7 * a - 3 * b - 10 * c**2 - d + e,
            196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
            -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g,
        ],
    ),
    113: Case(
        objective_113,
        [2, 3, 5, 5, 1, 2, 7, 3, 6, 10],
        24.3062091,
        above=lambda a, b, c, d, e, f, g, h, i, j: [
            105 - 4 * a - 5 * b + 3 * g - 9 * h,
            -10 * a + 8 * b + 17 * g - 2 * h,
            8 * a - 2 * b - 5 * i + 2 * j + 12,
            -3 * (a - 2) ** 2 - 4 * (b - 3) ** 2 - 2 * c**2 + 7 * d + 120,
            -5 * a**2 - 8 * b - (c - 6) ** 2 + 2 * d + 40,
            -((a - 8) ** 2) / 2 - 2 * (b - 4) ** 2 - 3 * e**2 + f + 30,
            -(a**2) - 2 * (b - 2) ** 2 + 2 * a * b - 14 * e + 6 * f,
            3 * a - 6 * b - 12 * (i - 8) ** 2 + 7 * j,
        ],
    ),
}
