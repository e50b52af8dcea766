"""What the live node costs, beside its targets. Needs rclpy and Linux, and takes three minutes.

    .venv-kilted/bin/python benchmarks/live.py

This process plays a simulated drive in real time (Imu 200 Hz, Odometry 50 Hz, NavSatFix 10 Hz) and
subscribes to every output. The nodes run one after another, each in a process of its own: the fuser
at 50 Hz with its default method and lag, and an ordinary rclpy node that does nothing.
"""

import argparse
import os
import platform
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message

from robust_estimation.config import from_parameters
from robust_estimation.config.render import render
from robust_estimation.node.graph import message_class
from robust_estimation.node.inbox import Inbox
from robust_estimation.outputs import Outputs
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.simulate import EPOCH, drive, gnss, gyro, imu, record, wheels

RATE = 50.0
WARM_UP = 14.0  # s; past start-up and the lag, so that the smoother is at work
SLOWER = 1.001  # than real time, so that messages meet estimation times at every phase

DO_NOTHING = """
import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix

rclpy.init()
node = rclpy.create_node("nothing")
for kind, topic in (Imu, "/imu/data"), (Odometry, "/wheels/odom"), (NavSatFix, "/gnss/fix"):
    node.create_subscription(kind, topic, lambda message: None, qos_profile_sensor_data)
publisher, message = node.create_publisher(Odometry, "odometry/filtered", 10), Odometry()
node.create_timer(0.02, lambda: publisher.publish(message))
rclpy.spin(node)
"""


@dataclass
class Run:
    cpu: float  # share of one core
    memory: float  # peak resident, MB
    first_output: float  # s after launch
    output_rate: float
    latencies: np.ndarray  # ms
    unaccounted: int  # messages sent but not fused


def scenario(model, imu_rate, duration):
    inertial = model == "inertial"
    sensors = [
        (imu if inertial else gyro)(rate=imu_rate, delay=0.0),
        wheels(rate=50.0, delay=0.0),
        gnss(rate=10.0, vertical=inertial),
    ]
    return record(drive(duration, seed=1), sensors, model=model)


@contextmanager
def started(command):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def cpu_seconds(process):
    """Of all its threads, the middleware's included."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def stamp_of(data):
    seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
    return seconds * NANOSECONDS + nanoseconds


def restamped(message, start):
    """When to send a recorded message, and its bytes with the stamp moved to the wall clock."""
    due = start + round((message.received - EPOCH) * SLOWER)
    stamp = due - (message.received - stamp_of(message.data))
    return due, message.data[:4] + struct.pack("<iI", *divmod(stamp, NANOSECONDS)) + message.data[
        12:
    ]


def measure(recording, folder, *, fuser=True, wait_for_node=False, warm_up=WARM_UP):
    parameters = recording.parameters(rate=RATE)
    config = Path(folder, "fuser.yaml")
    config.write_text(render(parameters))
    arguments = ["-m", "robust_estimation.node", "--ros-args", "--params-file", str(config)]
    messages = [message for message in recording.messages() if message.topic != "/tf_static"]

    rclpy.init()
    node = rclpy.create_node("benchmark")
    publishers = {
        topic: node.create_publisher(message_class(kind), topic, 100)
        for topic, kind in {(message.topic, message.type) for message in messages}
    }
    inboxes = {
        topic: Inbox(node, topic, message_class(kind), reliable=True)
        for topic, kind in Outputs(from_parameters(parameters).settings).topics.items()
    }
    heard = {topic: [] for topic in inboxes}

    def listen():
        for topic, inbox in inboxes.items():
            heard[topic] += inbox.drain(time.time_ns())

    launched = time.time_ns()
    with started([sys.executable, *(arguments if fuser else ["-c", DO_NOTHING])]) as process:
        while wait_for_node and len(heard["/diagnostics"]) < 2 and process.poll() is None:
            time.sleep(0.1)
            listen()
        start, sent, marks = time.time_ns(), [], []
        for number, message in enumerate(messages):
            due, data = restamped(message, start)
            time.sleep(max(due - time.time_ns(), 0) / NANOSECONDS)
            if due - start >= warm_up * NANOSECONDS:
                marks = marks or [time.time_ns(), cpu_seconds(process)]
                sent.append(time.time_ns())
            publishers[message.topic].publish(data)
            if number % 250 == 0:
                listen()
        if process.poll() is not None:
            sys.exit(f"the node ended with code {process.returncode}")
        end = time.time_ns()
        cpu = (cpu_seconds(process) - marks[1]) * NANOSECONDS / (end - marks[0])
        time.sleep(1.5)  # for the last diagnostics
        listen()
        memory = peak_megabytes(process)
    node.destroy_node()
    rclpy.shutdown()

    arrivals = np.array([arrived for arrived, _ in heard["odometry/filtered"]])
    rate = np.sum((arrivals >= marks[0]) & (arrivals < end)) * NANOSECONDS / (end - marks[0])
    run = Run(cpu, memory, (arrivals[0] - launched) / NANOSECONDS, rate, np.empty(0), 0)
    if fuser:
        # The node uses a message at the first estimation time after its arrival.
        stamps = [stamp_of(data) for _, data in heard["odometry/filtered"]]
        run.latencies = (arrivals[np.searchsorted(stamps, sent)] - sent) / 1e6
        last = deserialize_message(heard["/diagnostics"][-1][1], DiagnosticArray)
        fused = (int(p.value) for entry in last.status for p in entry.values if p.key == "fused")
        run.unaccounted = len(messages) - sum(fused)
    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=20.0, help="measured in each run")
    duration = WARM_UP + parser.parse_args().seconds
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 19)
    with tempfile.TemporaryDirectory() as folder:
        nothing = measure(scenario("planar", 200.0, duration), folder, fuser=False)
        runs = {m: measure(scenario(m, 200.0, duration), folder) for m in ("planar", "inertial")}
        fast = measure(scenario("planar", 1000.0, duration), folder, wait_for_node=True)
        brief = scenario("inertial", 200.0, 6.0)
        starts = [measure(brief, folder, warm_up=5.5).first_output for _ in range(3)]
    # Fast DDS now and then takes three seconds more to discover any node, hence the median.
    starts += [run.first_output for run in runs.values()]

    rows = []
    for (model, run), cpu_target in zip(runs.items(), (0.3, 0.3), strict=True):
        rows += [
            (f"{model}: CPU over the do-nothing node's", run.cpu / nothing.cpu, cpu_target),
            (f"{model}: latency, 99th percentile (ms)", percentile(run), 1e3 / RATE + 5),
            (f"{model}: peak resident memory (MB)", run.memory, 150),
        ]
    rows += [
        ("Imu at 1 kHz: latency, 99th percentile (ms)", percentile(fast), 1e3 / RATE + 5),
        ("Imu at 1 kHz: messages sent but not fused", fast.unaccounted, 0),
        ("launch to first output, median (s)", np.median(starts), 3),
    ]
    print(f"{platform.machine()}, {os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}")
    for name, run in {"do-nothing": nothing, **runs, "planar at 1 kHz": fast}.items():
        print(f"{name}: {run.cpu:.1%} of a core, publishing at {run.output_rate:.1f} Hz")
    print("launch to first output (s):", *(f"{start:.2f}" for start in sorted(starts)))
    print(f"\n{'':46}{'measured':>9}{'at most':>9}")
    for name, value, target in rows:
        print(f"{name:46}{value:9.3g}{target:9g}  {'met' if value <= target else 'MISSED'}")
    return int(any(value > target for _, value, target in rows))


def percentile(run):
    return np.percentile(run.latencies, 99)


if __name__ == "__main__":
    sys.exit(main())
