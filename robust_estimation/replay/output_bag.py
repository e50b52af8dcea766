"""The node's output topics, written to a bag."""

from collections.abc import Iterable
from dataclasses import replace

from robust_estimation.config.settings import Settings
from robust_estimation.outputs import Outputs
from robust_estimation.pipeline import Pipeline
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.replay.bags.writer import BagWriter
from robust_estimation.replay.namespace import resolve
from robust_estimation.results import Estimate, Step


class OutputBag:
    def __init__(
        self,
        writer: BagWriter,
        settings: Settings,
        pipeline: Pipeline,
        namespace: str,
        whole_bag: bool,
    ) -> None:
        self._writer, self._pipeline, self._namespace = writer, pipeline, namespace
        # Any lag gives the smoothed topic.
        self._outputs = Outputs(replace(settings, lag=1.0) if whole_bag else settings)
        self._stamp = 0

    def add(self, step: Step) -> None:
        stamp, pipeline = step.filtered.stamp, self._pipeline
        messages = self._outputs.encode(step, pipeline.geodesy, pipeline.height)
        if step.events or stamp // NANOSECONDS != self._stamp // NANOSECONDS:
            messages = [*messages, self._outputs.encode_diagnostics(stamp, pipeline.status(), step)]
        self._stamp = stamp
        self._write(messages)

    def finish(self, smoothed: Iterable[Estimate]) -> None:
        self._write(map(self._outputs.encode_smoothed, smoothed))

    def add_hindsight(self, smoothed: Iterable[Estimate]) -> None:
        """Each is recorded at its own stamp, so that it plays beside the filtered estimate."""
        for estimate in smoothed:
            self._stamp = estimate.stamp
            self._write([self._outputs.encode_smoothed(estimate)])

    def _write(self, messages: Iterable[tuple[str, bytes]]) -> None:
        time = max(self._stamp, 0)  # a bag's times are unsigned
        for topic, data in messages:
            self._writer.write(
                resolve(topic, self._namespace), self._outputs.topics[topic], time, data
            )
