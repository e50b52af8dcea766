"""A whole replay: from a bag and settings to a folder of results."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from robust_estimation.config import Loaded
from robust_estimation.config.settings import Settings
from robust_estimation.pipeline import Pipeline
from robust_estimation.replay.accuracy import Accuracy
from robust_estimation.replay.bags.reader import Bag
from robust_estimation.replay.bags.writer import BagWriter
from robust_estimation.replay.findings import Episodes
from robust_estimation.replay.namespace import Namespace, in_namespace
from robust_estimation.replay.output_bag import OutputBag
from robust_estimation.replay.playback import Playback
from robust_estimation.replay.report.traces import Traces
from robust_estimation.replay.staging import Signature, staged
from robust_estimation.replay.summary import GENERATOR, Summary
from robust_estimation.replay.tables import EVENT_COLUMNS, EstimateTable, EventTable
from robust_estimation.replay.timeline import Timeline
from robust_estimation.replay.truth import Truth, read_truth
from robust_estimation.replay.whole_bag import Batch, WholeBag
from robust_estimation.results import Estimate, Step
from robust_estimation.timeline.spool import Spool

BATCH = 256  # estimates that are converted and written together
REFINE_STEPS = 32  # between looks at the size of an offset
FINDINGS_TOLD = 10
KINDS = ("filtered", "smoothed")
RESULTS = {
    "filtered.csv": Signature("_std,protection_level"),
    "smoothed.csv": Signature("_std,protection_level"),
    "events.csv": Signature(",".join(EVENT_COLUMNS) + "\n"),
    "summary.json": Signature(GENERATOR),
    "report.html": Signature(GENERATOR),
    "bag": Signature(GENERATOR, ("metadata.yaml", "bag.mcap")),
}


def replay(
    bag_path: Path,
    config: Loaded,
    out: Path,
    *,
    report: bool = True,
    write_bag: bool = False,
    whole_bag: bool = False,
    truth: str | None = None,
    namespace: Namespace | None = None,
    progress: bool = True,
) -> Summary:
    """Raises InputError for bad input. Whatever fails, earlier results in `out` stay whole."""
    optional = {"report.html": report, "bag": write_bag}
    names = [name for name in RESULTS if optional.get(name, True)]
    inputs = [bag_path, Path(truth)] if truth else [bag_path]

    with Bag(bag_path) as bag:
        scope, notes = (namespace or Namespace()).choose(bag, config.settings)
        settings = in_namespace(config.settings, scope)
        true = read_truth(truth, bag, settings, scope) if truth else None
        with staged(out, RESULTS, names, inputs) as folder:
            with ExitStack() as files:
                whole = WholeBag(files.enter_context(closing(Spool(folder)))) if whole_bag else None
                playback = Playback(
                    bag, settings, scope, notes, progress, whole.track if whole else None
                )
                results = _Results(folder, files, settings, playback.pipeline, true, whole)
                if report:
                    results.trace(bag)
                if write_bag:
                    writer = files.enter_context(BagWriter(folder / "bag", written_by=GENERATOR))
                    results.output_bag = OutputBag(
                        writer, settings, playback.pipeline, scope, whole_bag
                    )
                for step in playback.steps():
                    results.add(step)
                results.finish(playback.last_smoothed)

            summary = results.summary(bag, [*notes, *config.notes])
            (folder / "summary.json").write_text(summary.to_json(), encoding="utf-8")
            if results.traces:
                from robust_estimation.replay.report.page import render  # matplotlib loads slowly

                (folder / "report.html").write_text(render(summary, results.traces), "utf-8")
    return summary


class _Results:
    """Hands each step to everything that keeps some of it."""

    def __init__(
        self,
        folder: Path,
        files: ExitStack,
        settings: Settings,
        pipeline: Pipeline,
        truth: Truth | None,
        whole: WholeBag | None,
    ) -> None:
        def create(name: str) -> TextIO:
            return files.enter_context((folder / name).open("w", encoding="utf-8", newline=""))

        self.traces: Traces | None = None
        self.output_bag: OutputBag | None = None
        self._settings, self._pipeline, self._whole = settings, pipeline, whole
        self._tables = {kind: EstimateTable(create(f"{kind}.csv"), settings) for kind in KINDS}
        self._events = EventTable(create("events.csv"))
        self._accuracy = {kind: Accuracy(truth, settings) for kind in KINDS} if truth else {}
        self._timeline = Timeline(settings.period)
        self._episodes = Episodes(sensor.name for sensor in settings.sensors if sensor.enabled)
        self._filtered: list[Estimate] = []
        self._smoothed: list[Estimate] = []
        self._geodesy = pipeline.geodesy

    def trace(self, bag: Bag) -> None:
        self.traces = Traces(
            self._settings, self._pipeline, self._timeline, bag.end_time - bag.start_time
        )

    def add(self, step: Step) -> None:
        stamp, geodesy = step.filtered.stamp, self._pipeline.geodesy
        if self._whole:
            step = replace(step, smoothed=[])
        # A batch has one datum and one run of the clock.
        if (
            len(self._filtered) == BATCH
            or geodesy is not self._geodesy
            or self._timeline.jumps_to(stamp)
        ):
            self._write_batch()
            self._geodesy = geodesy
        self._timeline.tick(stamp)
        self._filtered.append(step.filtered)
        self._smoothed += step.smoothed
        if step.events:
            self._events.write(step.events)
            for event in step.events:
                self._episodes.add(self._timeline.now, event)
        if self._timeline.steps % REFINE_STEPS == 0 and self._episodes.any_offset:
            self._episodes.refine(self._pipeline.status().sensors)
        if self.traces:
            self.traces.add_step(step)
        if self.output_bag:
            self.output_bag.add(step)

    def finish(self, smoothed: list[Estimate]) -> None:
        if self._whole:
            self._write_batch()
            for batch, estimates in self._whole.batches():
                self._write("smoothed", estimates, batch)
                if self.output_bag:
                    self.output_bag.add_hindsight(estimates)
            return
        self._smoothed += smoothed
        self._write_batch()
        if self.output_bag:
            self.output_bag.finish(smoothed)

    def summary(self, bag: Bag, config_notes: Sequence[str]) -> Summary:
        status, timeline = self._pipeline.status(), self._timeline
        episodes = self._episodes.finish(timeline.now, {s.name: s.reason for s in status.sensors})
        return Summary(
            bag_name=bag.path.resolve().name,
            settings=self._settings,
            timeline=timeline,
            status=status,
            datum=tuple(self._geodesy.datum) if self._geodesy else None,
            episodes=episodes,
            findings=self._episodes.findings(episodes, FINDINGS_TOLD),
            notes=[*bag.notes, *config_notes, *self._truth_notes()],
            whole_bag=self._whole is not None,
            errors={kind: own.errors for kind, own in self._accuracy.items() if own.errors},
        )

    def _truth_notes(self) -> Iterator[str]:
        accuracy, timeline = self._accuracy.get("filtered"), self._timeline
        if accuracy and not accuracy.errors:
            cause = accuracy.why_none(timeline.first_stamp, timeline.last_stamp)
            yield f"no errors were computed: {cause}"

    def _write_batch(self) -> None:
        for kind, estimates in zip(KINDS, (self._filtered, self._smoothed), strict=True):
            if not estimates:
                continue
            stamps = [estimate.stamp for estimate in estimates]
            batch = Batch(stamps, [*map(self._timeline.seconds, stamps)], self._pipeline.height)
            self._write(kind, estimates, batch)
            if self._whole:
                self._whole.expect(batch)
            estimates.clear()

    def _write(self, kind: str, estimates: list[Estimate], batch: Batch) -> None:
        place = self._geodesy, batch.height
        self._tables[kind].write(estimates, *place)
        true, errors = {}, {}
        if self._accuracy:
            true = self._accuracy[kind].true_values(estimates, *place)
            errors = self._accuracy[kind].add(estimates, true)
        if self.traces:
            self.traces.add_estimates(kind, estimates, true, errors, batch.times)
