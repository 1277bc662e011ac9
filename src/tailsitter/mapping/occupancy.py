"""The mapping stage: registered scans in, a local map out."""

import math
from collections import deque

import numpy as np
from scipy import ndimage

from tailsitter.arrays import Floats, Ints
from tailsitter.geometry.vectors import Vec, cross, unit
from tailsitter.geometry.voxels import LAYERS, Voxels, add_ball, as_vec, shifted
from tailsitter.mapping.close_up import CloseUp
from tailsitter.mapping.dust import without_dust
from tailsitter.mapping.evidence import Evidence, add_hits, add_misses, cast_rays, clear_open_air, mark_returns
from tailsitter.mapping.inflation import ball_columns, update_inflation
from tailsitter.mapping.local_map import BLOCK, LocalMap
from tailsitter.mapping.settings import MappingSettings
from tailsitter.mapping.view import PIXEL, View, nearest_returns
from tailsitter.mapping.visibility import Visibility, obscured_ranges
from tailsitter.messages import RegisteredScan

SLIDE_AFTER = 2 * BLOCK  # voxels off centre
_LEAD_TIME, _LEAD_SHARE = 0.6, 0.2  # s of a climb or a descent by which the map lies ahead; of its height at most
_SLOW = 1.2  # m/s
_CAST_RAYS = 4000  # a scan's open air is cleared by its depth image; rays only have to reach up to the surfaces
_RETURNS_OF_A_VIEW = 500  # a scan with fewer may be a fault, and says nothing about open air
_MAX_SCAN_INTERVAL = 0.25  # s
_SUSPECT_SCANS = 6
# The returns of a wire scatter along it, so in clean air a suspect further away is enough.
_SUSPECT_VOXELS, _MOST_SUSPECT_REACH = 1500.0, 6.0  # reach³ times the suspects; voxels
# An uncertain velocity makes the aircraft wander about its plan, so corridors keep up to twice the margin.
_WANDER_TIME, _MARGIN_SHARE = 1.1, 0.05  # s; of each scan
_HOLE_WIDTH = 4  # pixels; narrower gaps in the depth image are taken for gaps between rays


class OccupancyMap:
    def __init__(self, settings: MappingSettings, collision_radius: float) -> None:
        self._settings, self._collision_radius = settings, collision_radius
        self._clearance = collision_radius + settings.safety_margin
        self._ball = ball_columns(self._clearance / settings.resolution + 0.5)
        across = 2 * BLOCK * math.ceil(settings.radius / settings.resolution / BLOCK)
        self._shape = np.array([across, across, LAYERS])
        self._first_voxel = np.zeros(3, np.int64)
        self._occupied, self._free, self._blocked = np.zeros((3, across, across), np.int64)
        self._stale = np.zeros((across, across), bool)
        self._counts = np.zeros(self._shape, np.uint8)
        self._previous: RegisteredScan | None = None
        self._lone = deque([np.empty((0, 3))], maxlen=_SUSPECT_SCANS)  # the returns that each scan left in doubt
        self._tracking_margin = 0.0
        self._close_up: CloseUp | None = None
        self._gauge, self._visibility = Visibility(), 0.0

    def integrate(self, scan: RegisteredScan) -> LocalMap:
        """The map with this scan in it. Later scans leave the result unchanged."""
        velocity, most_lead = self._velocity_at(scan), _LEAD_SHARE * LAYERS * self._settings.resolution
        lead = np.clip(_LEAD_TIME * velocity[2], -most_lead, most_lead)
        self._follow(np.add(scan.sensor_position, (0.0, 0.0, lead)))  # this also leaves the last result's grids behind
        sensor, points = as_vec(scan.sensor_position), np.ascontiguousarray(scan.points, np.float64)
        before = self._occupied.copy()
        occupied, free, hits = map(self._voxels, (self._occupied, self._free, np.zeros_like(before)))
        evidence = Evidence(self._counts, tuple((self._first_voxel % self._shape).tolist()))

        view, solid = self._view_of(scan), np.ascontiguousarray(scan.trusted_points, np.float64)
        if view:
            depth = nearest_returns(view, solid)
            is_solid, solid_depth = without_dust(view, solid, depth)
            solid = solid.compress(is_solid, axis=0)
        mark_returns(hits, solid, sensor, self._collision_radius)
        self._add_hits(occupied, evidence, hits, sensor, len(solid))
        cast_rays(free, view.origin if view else sensor, points[:: len(points) // _CAST_RAYS + 1].copy())
        if view and (scan.is_whole or scan.is_under_open_sky):
            # Ranges count from the middle of the scan, and the LiDAR was up to this much nearer.
            sight = self._gauge.measure(solid_depth, scan.is_under_open_sky)
            self._visibility = max(sight - math.dist(view.origin, sensor), 0.0)
            view = view._replace(reach=min(view.reach, self._visibility))
            if scan.is_doubted is not None:  # such a return is no obstacle, yet nothing behind it has been seen
                depth = np.minimum(depth, nearest_returns(view, points.compress(scan.is_doubted, axis=0)))
            if scan.shadow is not None:
                ends = np.ascontiguousarray(scan.shadow * self._settings.resolution + view.origin, np.float64)
                depth = np.minimum(depth, nearest_returns(view, ends))
            depth = np.minimum(depth, obscured_ranges(occupied, view, solid_depth, depth))
            add_misses(occupied, evidence, hits.columns, view, depth)
            clear_open_air(free, self._occupied, view, _without_holes(depth, view))
        add_ball(free, sensor, self._clearance + self._settings.resolution)  # where the vehicle itself is
        self._free &= ~self._occupied

        update_inflation(self._blocked, before, self._occupied, self._ball, self._stale)
        self._previous = scan
        if math.isfinite(wander := _WANDER_TIME * scan.velocity_uncertainty):
            self._tracking_margin += _MARGIN_SHARE * (wander - self._tracking_margin)
        extra = min(max(self._tracking_margin - self._settings.safety_margin, 0.0), self._settings.safety_margin)
        is_slow = math.hypot(*velocity) < _SLOW
        self._close_up = (self._close_up or CloseUp(self._collision_radius)) if is_slow else None
        close_up = self._close_up.add(solid, scan.sensor_position) if self._close_up else None
        grids = occupied, free, self._voxels(self._blocked)
        return LocalMap(scan.time, *grids, self._clearance + extra, self._visibility, close_up, self._tracking_margin)

    def _velocity_at(self, scan: RegisteredScan) -> Floats:
        previous = self._previous
        if previous is None or scan.time <= previous.time:
            return np.zeros(3)
        return (scan.sensor_position - previous.sensor_position) / (scan.time - previous.time)

    def _add_hits(self, occupied: Voxels, evidence: Evidence, hits: Voxels, sensor: Vec, returns: int) -> None:
        suspects, lone = self._voxels(np.zeros_like(hits.columns)), np.empty((returns, 3))
        mark_returns(suspects, earlier := np.concatenate(self._lone), sensor, 0.0)
        reach = min((_SUSPECT_VOXELS / (len(earlier) + 1)) ** (1 / 3), _MOST_SUSPECT_REACH)
        count = add_hits(occupied, evidence, hits.columns, self._free, suspects.columns, reach, sensor, lone)
        self._lone.append(lone[:count].copy())

    def _voxels(self, columns: Ints) -> Voxels:
        # Round coordinates, where floors and walls tend to be, fall on voxel centres rather than on faces.
        size = self._settings.resolution
        return Voxels(columns, as_vec((self._first_voxel - 0.5) * size), size)

    def _follow(self, position: Floats) -> None:
        off_centre = position / self._settings.resolution - self._first_voxel - self._shape // 2
        shift = BLOCK * np.round(off_centre / BLOCK).astype(np.int64) * (np.abs(off_centre) > SLIDE_AFTER)
        self._first_voxel = self._first_voxel + shift
        self._occupied, self._free, self._blocked = (
            shifted(columns, shift) for columns in (self._occupied, self._free, self._blocked)
        )
        if shift[2]:
            self._stale[:] = True
        for axis in np.flatnonzero(shift[:2]):
            # Inflation reaches into the columns that entered, and no longer from those that left.
            rows, reach = self._stale.swapaxes(0, axis)[:: np.sign(shift[axis])], self._ball[0, 2]
            rows[:reach] = rows[-abs(shift[axis]) :][:reach] = True

    def _view_of(self, scan: RegisteredScan) -> View | None:
        """What the scan covered, if that is known: the scan before it gives the pose at its start."""
        previous = self._previous
        if previous is None or previous.sensor_axis is None or scan.sensor_axis is None:
            return None
        is_telling = len(scan.points) >= _RETURNS_OF_A_VIEW or scan.is_under_open_sky
        if not (0.0 < scan.time - previous.time < _MAX_SCAN_INTERVAL and is_telling):
            return None
        z = as_vec(scan.sensor_axis)
        x = unit(cross(z, (1.0, 0.0, 0.0) if abs(z[0]) < 0.7 else (0.0, 1.0, 0.0)))
        lowest, highest = (math.sin(math.radians(angle)) for angle in self._settings.view_elevation_deg)
        origin = as_vec(0.5 * (scan.sensor_position + previous.sensor_position))
        return View(
            origin, (x, cross(z, x), z), as_vec(previous.sensor_axis), lowest, highest, self._settings.trusted_range
        )


def _without_holes(depth: Floats, view: View) -> Floats:
    """Close the gaps between rays without widening silhouettes. A tilting LiDAR leaves wider ones between its beams."""
    tilt = math.dist(view.frame[2], view.earlier_axis)
    return ndimage.grey_opening(depth, (_HOLE_WIDTH + int(tilt / PIXEL), _HOLE_WIDTH), mode=("nearest", "wrap"))
