"""From the prediction over the horizon to a least-squares problem in the corrections to the commands.

Commands are rows of thrust acceleration and three body rates. The horizon's steps are grouped in blocks, and all
steps of a block share one correction.
"""

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.control.model import Change, Model, ModelState, advance, gain_in, propagate
from tailsitter.geometry.rotations import axes_of, between, log, unrotate
from tailsitter.geometry.vectors import norm, scale, store, sub, vec

INPUTS = 4
ERRORS = 9  # position, velocity, attitude
CHANGE_SIZE = 13
# A larger position error is chased as if it were this one, so that the way back is gentle.
MAX_POSITION_ERROR = 0.8  # m


@borrowing_kernel
def _unpack(x: Floats) -> Change:
    return Change((x[0], x[1], x[2]), (x[3], x[4], x[5]), (x[6], x[7], x[8]), x[9], (x[10], x[11], x[12]))


@borrowing_kernel
def _pack(x: Floats, change: Change) -> None:
    (x[0], x[1], x[2]), (x[3], x[4], x[5]), (x[6], x[7], x[8]), x[9], (x[10], x[11], x[12]) = change


@kernel
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@borrowing_kernel
def gains_along(model: Model, derivatives: Floats, attitudes: Floats, gains: Floats) -> None:
    """Thrust delivered over thrust commanded, at each point of the reference."""
    for k in range(len(gains)):
        gains[k] = gain_in(model, unrotate(axes_of(attitudes[k]), sub(vec(derivatives[k, 1]), model.wind)))


@borrowing_kernel
def feed_forward(
    model: Model, inputs: Floats, gains: Floats, durations: Floats, limits: Floats, commands: Floats
) -> None:
    """The command for each step that, after its lag, gives the reference's `inputs` at the steps' ends."""
    for j in range(INPUTS):
        low, high, lag = limits[0, j], limits[1, j], model.rate_lag if j else model.thrust_lag
        for k in range(len(durations)):
            start, end = inputs[k, j], inputs[k + 1, j]
            if j == 0:
                start, end = (start - model.residual[0]) / gains[k], (end - model.residual[0]) / gains[k + 1]
            start, end = _clip(start, low, high), _clip(end, low, high)
            commands[k, j] = _clip(0.5 * (start + end) + lag * (end - start) / durations[k], low, high)


@borrowing_kernel
def correction_bounds(commands: Floats, blocks: Ints, limits: Floats, bounds: Floats) -> None:
    """The least and greatest correction (2, blocks, INPUTS) that keep each command of a block within `limits`."""
    for k in range(len(blocks)):
        block = blocks[k]
        opens = k == 0 or blocks[k - 1] != block
        for j in range(INPUTS):
            low, high = limits[0, j] - commands[k, j], limits[1, j] - commands[k, j]
            bounds[0, block, j] = low if opens else max(low, bounds[0, block, j])
            bounds[1, block, j] = high if opens else min(high, bounds[1, block, j])


@borrowing_kernel
def condense(
    model: Model,
    state: ModelState,
    commands: Floats,
    durations: Floats,
    blocks: Ints,
    derivatives: Floats,
    attitudes: Floats,
    changes: Floats,
    rows: Floats,
) -> None:
    """Fly `commands` from `state`, and compare the end of each step with the reference.

    The last of `rows` (corrections + 1, ERRORS · steps) takes the errors, the others their derivatives by each
    correction. `changes` (corrections, CHANGE_SIZE) is scratch, and must be zero.
    """
    offset = sub(state.position, vec(derivatives[0, 0]))
    ignored = scale(max(1.0 - MAX_POSITION_ERROR / max(norm(offset), 1e-9), 0.0), offset)
    for k in range(len(durations)):
        state, jacobians = advance(model, state, commands[k, 0], vec(commands[k, 1:]), durations[k])
        errors = rows[-1, ERRORS * k :]
        store(errors, sub(sub(state.position, ignored), vec(derivatives[k + 1, 0])))
        store(errors[3:], sub(state.velocity, vec(derivatives[k + 1, 1])))
        store(errors[6:], log(between(axes_of(attitudes[k + 1]), state.attitude)))
        for i in range(INPUTS * (blocks[k] + 1)):
            j = i - INPUTS * blocks[k]  # the command that this correction moves now; none if negative
            rates = (1.0 * (j == 1), 1.0 * (j == 2), 1.0 * (j == 3))
            _pack(changes[i], propagate(jacobians, _unpack(changes[i]), 1.0 * (j == 0), rates))
            for error in range(ERRORS):
                rows[i, ERRORS * k + error] = changes[i, error]
