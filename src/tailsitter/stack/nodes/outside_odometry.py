"""The `odometry` node, when it flies on an outside odometry. It sends all that it otherwise does."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from tailsitter.config import Config
from tailsitter.flight_log import Event
from tailsitter.messages import RegisteredScan, Scan
from tailsitter.mission import Route
from tailsitter.names import PoseOf
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.odometry.outside import OutsideOdometry
from tailsitter.odometry.pairing import Pairing
from tailsitter.odometry.thinning import as_solid, is_thinned
from tailsitter.sensors.findings import DecoderFindings
from tailsitter.stack import topics
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.nodes.odometry import OdometryNode
from tailsitter.stack.topics import LIDAR_FRAME, Diagnostic, Level

_THINNED = "the outside cloud is thinned, so only its rays count as free. Have the odometry publish every return"


class OutsideOdometryNode(OdometryNode):
    def __init__(
        self,
        carrier: Carrier,
        config: Config,
        route: Route,
        pose_of: PoseOf,
        decoding: Mapping[str, DecoderFindings] | None = None,
    ) -> None:
        mounting, origin = Mounting.of(config), route.origin_place
        self._outside = OutsideOdometry(config.odometry, mounting, route.start, route.start_heading, origin)
        self._pairing = Pairing(mounting, pose_of, config.mapping.view_elevation_deg, LIDAR_FRAME)
        self._voxel_size, self._is_thinned = config.mapping.resolution, False
        super().__init__(carrier, config, route, decoding)

    def diagnostic(self) -> Diagnostic:
        own, refusal = super().diagnostic(), self._outside.refusal
        own = replace(own, values={**own.values, "outside_slip_m": f"{self._outside.slip:.2f}"})
        if problem := self._pairing.problem or (refusal and f"the outside odometry is not used: {refusal}"):
            return replace(own, level=Level.ERROR, text=problem)
        return replace(own, level=Level.WARN, text=_THINNED) if self._is_thinned and own.level == Level.OK else own

    def _source(self, config: Config, route: Route | None) -> tuple[Odometry, Callable[[], list[Scan]]]:
        poses, clouds = (
            self.inbox(topics.OUTSIDE_POSE, is_regular=True),
            self.inbox(topics.OUTSIDE_CLOUD, is_regular=True),
        )
        return self._outside, lambda: list(self._pairing.take(poses.take(), clouds.take()))

    def _add_scan(self, now: float, scan: Scan) -> RegisteredScan | None:
        jumps, registered = self._outside.jumps, super()._add_scan(now, scan)
        if self._outside.jumps > jumps:
            self.announce([Event(now, "the outside odometry's frame has jumped; the estimate goes on unbroken")])
        if registered is None or self._outside.refusal:  # nobody knows where such a cloud belongs
            return None
        self._is_thinned = is_thinned(registered)
        return as_solid(registered, self._voxel_size) if self._is_thinned else registered
