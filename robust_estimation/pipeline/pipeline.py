"""The object that the node and replay both drive. It reads no clock of its own.

A message goes from `Topics` to its sensor's `Intake`, which decodes it, puts it on the common
`Clock` and hands it to the fuser. The `Scheduler` steps the fuser's `Run`, and `Health` watches.
"""

from collections.abc import Mapping, Sequence

from robust_estimation.config.settings import Settings
from robust_estimation.pipeline.clock import SECOND
from robust_estimation.pipeline.intake import Intake
from robust_estimation.pipeline.origins import Origins
from robust_estimation.pipeline.poses import requested, resumed
from robust_estimation.pipeline.scheduler import Scheduler
from robust_estimation.pipeline.topics import TF_STATIC, Feed, Topics
from robust_estimation.results import Estimate, Status, Step
from robust_estimation.sensors.control import ControlInput
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geodesy import Geodesy
from robust_estimation.sensors.navsatfix import NavSatFixSensor
from robust_estimation.sensors.sensor import Deserialize, PositionTap, Sensor, World
from robust_estimation.sensors.table import SENSORS
from robust_estimation.timeline.whole import WholeTrack

SETTLING = 5 * SECOND  # a mount that arrives this soon restarts the estimate that lacked it


class Pipeline:
    """Times are nanoseconds.

    `live` bounds the work after a stall, lets old warnings expire, and says that someone can answer
    `wait_for_datum`. `whole` collects what it needs to smooth the whole run.
    """

    def __init__(
        self, settings: Settings, *, live: bool = False, whole: WholeTrack | None = None
    ) -> None:
        self._world = world = World(settings)
        self._origins = Origins(settings, world)
        self._settings = settings = self._origins.to_fuse()
        sensors: list[Sensor] = [
            SENSORS[sensor.type](index, sensor, world)
            for index, sensor in enumerate(settings.sensors)
        ]
        self._waits_for_datum = live and settings.wait_for_datum
        for sensor in sensors:
            if isinstance(sensor, NavSatFixSensor):
                sensor.sets_datum = not self._waits_for_datum
        if settings.linear and settings.linear.control:
            sensors.append(ControlInput(settings.linear.control, world))
        self._scheduler = Scheduler(settings, sensors, world.initial_pose, live, whole)
        self._intakes = self._scheduler.intakes
        self._topics = Topics(self._intakes, world, self._tree_changed)
        world.latest = lambda: self._scheduler.run.latest
        for intake in self._intakes:
            intake.on_frames = self._frames_heard
        self._follow_origins()
        self.topics = self._topics.names

    def message_types(self, topic: str) -> tuple[str, ...]:
        """Empty if the topic needs a `deserialize` function, and may then be of any type."""
        return self._topics.message_types(topic)

    def connect(
        self,
        topic: str,
        message_type: str,
        *,
        ros1: bool = False,
        deserialize: Deserialize | None = None,
    ) -> Feed | None:
        """A function of bytes and their receive time that never raises; None for a wrong type."""
        return self._topics.connect(topic, message_type, ros1, deserialize)

    def see_topics(self, names_to_types: Mapping[str, Sequence[str]]) -> None:
        """What exists, so that a waiting sensor's status can offer near names."""
        self._topics.see(names_to_types)

    def shed(self, topic: str, count: int) -> None:
        """Counts messages that the shell discarded or lost."""
        if count > 0:
            self._topics.shed(topic, count)
            self._scheduler.notice(topic, f"load was shed, or messages were lost, on {topic}")

    @property
    def next_due(self) -> int:
        """When `advance` next has work, on the shell's clock; a huge number before any data."""
        return self._scheduler.next_due

    def advance(self, clock: int) -> list[Step]:
        """Runs the estimation times that are due at or before `clock`."""
        return self._scheduler.advance(clock)

    def finish(self) -> tuple[list[Step], list[Estimate]]:
        """The steps up to the one that uses the last message, and the last smoothed estimates."""
        return self._scheduler.finish()

    def set_pose(self, data: bytes) -> str | None:
        """Takes a serialized PoseWithCovarianceStamped. Returns why it was refused, if it was."""
        run = self._scheduler.run
        try:
            start = requested(data, self._settings, self._world, run.latest)
        except Drop as drop:
            return drop.detail
        self._scheduler.restart(start)
        run.pose_was_set = True
        if "pos_x" in (start.values or ()):
            run.first_fix.waive()
        return None

    def reset(self) -> None:
        self._scheduler.restart()

    def set_datum(self, datum: Sequence[float]) -> None:
        """An estimate about another datum is in another frame, so it starts afresh."""
        earlier = self._world.geodesy
        if earlier is None or earlier.datum != tuple(datum):
            self._world.geodesy, self._world.height = Geodesy(datum), 0.0
            if earlier is not None and self.started:
                self.reset()

    def enable(self, sensor: str, enabled: bool) -> None:
        """The fuser is not told: to it, a sensor that is off is merely silent."""
        names = [each.name for each in self._settings.sensors]
        self._intakes[names.index(sensor)].enabled = enabled
        self._switch_intakes()

    def pause(self) -> None:
        """Measurements are ignored, and each step repeats the same estimate."""
        self._scheduler.health.paused = True
        self._switch_intakes()

    def resume(self) -> None:
        self._scheduler.health.paused = False
        self._switch_intakes()
        if held := self._scheduler.run.held:
            self._scheduler.restart(resumed(held, self._settings))

    @property
    def started(self) -> bool:
        return self._scheduler.run.started

    @property
    def geodesy(self) -> Geodesy | None:
        """None until a datum is known."""
        return self._world.geodesy

    @property
    def height(self) -> float:
        """The latest fix's z in the map, for models that have none."""
        return self._world.height

    @property
    def on_position(self) -> PositionTap | None:
        """Called with the sensor's index, the stamp, x and y of each raw position."""
        return self._world.on_position

    @on_position.setter
    def on_position(self, tap: PositionTap | None) -> None:
        self._world.on_position = tap

    def status(self) -> Status:
        scheduler, run = self._scheduler, self._scheduler.run
        figures = {
            **(run.fuser.figures() if run.latest else {}),
            "clock_offset": scheduler.clock.offset / SECOND,
            "resets": scheduler.resets,
            "skipped_steps": scheduler.skipped_steps,
        }
        why_waiting = self._topics.why_nothing
        sensors = scheduler.health.status(run.last, scheduler.present, run.fuser, why_waiting)
        return Status(sensors, tuple(self._warnings()), figures)

    def _warnings(self) -> list[str]:
        warnings, run = self._scheduler.warnings(), self._scheduler.run
        if self._scheduler.health.paused:
            return warnings
        receivers = [each for each in self._intakes if each.sensor.settings.type == "navsatfix"]
        if self._waits_for_datum and self._world.geodesy is None:
            warnings.append("waiting for a call of the datum service")
        elif any(each.enabled for each in receivers) and not any(each.fused for each in receivers):
            warnings.append("waiting for a GNSS fix")
        if not run.started:
            warnings.append("waiting for the first measurement")
        if self._world.tree.refusal:
            warnings.append(f"{TF_STATIC}: {self._world.tree.refusal}")
        for control in self._intakes[len(self._settings.sensors) :]:
            problems = control.advice() if control.fused else [self._topics.why_nothing(control)]
            warnings += [f"control input: {problem}" for problem in problems]
        return warnings + (run.fuser.warnings() if run.latest else [])

    def _switch_intakes(self) -> None:
        health = self._scheduler.health
        for intake in self._intakes:
            intake.listen(intake.enabled and not health.paused)
        health.next_review = 0

    def _frames_heard(self, intake: Intake) -> None:
        if self._origins.hear(intake.sensor.settings, intake.sensor.frames or ()):
            self._follow_origins()

    def _follow_origins(self) -> None:
        wanted = zip(self._intakes, self._origins.to_read(), self._origins.remarks(), strict=False)
        for intake, settings, remark in wanted:
            old, intake.remark = intake.sensor, remark
            if settings != old.settings:
                intake.sensor = SENSORS[settings.type](old.index, settings, self._world)
                if old.frames is not None:
                    intake.sensor.locate(old.frames)
        self._settings = self._origins.to_fuse()
        self._scheduler.reconfigure(self._settings)

    def _tree_changed(self, turned: bool) -> None:
        self._follow_origins()
        run = self._scheduler.run
        if turned and run.started and run.next - run.first < SETTLING and not run.pose_was_set:
            self.reset()
