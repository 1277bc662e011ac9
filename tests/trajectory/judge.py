"""A check of trajectories that shares no code with the optimizer's own verification."""

import numpy as np
from scipy.spatial.transform import Rotation


def box(low, high):
    return np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.r_[np.full(3, high), -np.full(3, low)]])


def assert_flyable(airframe, problem, solution):
    assert solution.trajectory, solution.violation
    trajectory = solution.trajectory
    assert np.allclose(trajectory.knots[[0, -1]], [problem.start.derivatives, problem.goal.derivatives])
    times = np.linspace(0.0, trajectory.duration, 1500)
    reference = trajectory.reference_at(times, problem.wing_scale * airframe.wing, problem.wind)
    states, attitudes = reference.derivatives, Rotation.from_matrix(reference.attitudes)
    assert_samples_flyable(airframe, problem.cells, times, states[:, 0], states[:, 1], attitudes, reference.inputs)


def assert_samples_flyable(airframe, cells, times, positions, velocities, attitudes, inputs):
    limits, period, slack = airframe.planning_limits, times[1] - times[0], 1.005
    assert np.min([(positions @ cell[:, :3].T - cell[:, 3]).max(axis=1) for cell in cells], axis=0).max() < 0.002
    assert np.linalg.norm(velocities, axis=1).max() < slack * limits.max_speed
    assert np.linalg.norm(np.diff(velocities, axis=0), axis=1).max() / period < slack * limits.max_accel
    assert limits.thrust_accel[0] / slack < inputs[:, 0].min() <= inputs[:, 0].max() < slack * limits.thrust_accel[1]
    assert np.all(np.abs(inputs[:, 1:]) < slack * np.array(limits.max_rates))
    turned = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() / period
    assert np.abs(turned - (inputs[1:, 1:] + inputs[:-1, 1:]) / 2).max() < 0.1
