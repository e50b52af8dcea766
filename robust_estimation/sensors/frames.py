"""The static transform tree, from /tf_static."""

from collections import defaultdict
from collections.abc import Iterable

from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import IDENTITY, Transform
from robust_estimation.sensors.triad import checked_pose

MAX_FRAMES = 10_000


class FrameTree:
    """Frame names carry no leading slash: the decoders strip it."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Transform]] = {}
        self._poses_in: dict[str, dict[str, Transform]] = {}
        self.refusal = ""  # about the latest transform that could not be used

    def update(self, transforms: Iterable[tuple[str, str, Transform]]) -> bool:
        """Takes (parent, child, the child's pose in the parent). True if anything changed."""
        changed = False
        for parent, child, pose in transforms:
            try:
                if len(self._parents) >= MAX_FRAMES and child not in self._parents:
                    raise Drop("overflow", f"there are over {MAX_FRAMES} frames")
                link = parent, checked_pose(*pose)
            except Drop as drop:
                self.refusal = (
                    f"the transform from '{parent}' to '{child}' is ignored: {drop.detail}"
                )
                continue
            if self._parents.get(child) != link:
                self._parents[child] = link
                changed = True
        if changed:
            self._poses_in.clear()
        return changed

    def lookup(self, reference: str, frame: str) -> Transform | None:
        """The pose of `frame` in `reference`, or None if no chain links them."""
        if reference not in self._poses_in:
            self._poses_in[reference] = self._explore(reference)
        return self._poses_in[reference].get(frame)

    def _explore(self, reference: str) -> dict[str, Transform]:
        """Breadth first along links in both directions, so a cycle gives its shortest chain."""
        neighbours = defaultdict(list)
        for child, (parent, pose) in self._parents.items():
            neighbours[parent].append((child, pose))
            neighbours[child].append((parent, pose.inverse()))
        poses, queue = {reference: IDENTITY}, [reference]
        for frame in queue:
            for neighbour, pose in neighbours[frame]:
                if neighbour not in poses:
                    poses[neighbour] = poses[frame] @ pose
                    queue.append(neighbour)
        return poses
