"""The fuser on a bag: ros2 launch robust_estimation bag.launch.py config:=FILE bag:=BAG"""

from pathlib import Path, PurePosixPath

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from launch import LaunchContext, LaunchDescription

FUSER = str(Path(__file__).with_name("fuser.launch.py"))

# A bag often holds an earlier estimator's results, which must not mix with the new ones.
RECORDED_RESULTS = (
    "odometry/filtered",
    "odometry/local",
    "odometry/smoothed",
    "accel/filtered",
    "gps/filtered",
    "protection_level",
    "integrity_ok",
)


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="A parameter file"),
            DeclareLaunchArgument("bag", description="A ROS 2 bag"),
            DeclareLaunchArgument("speed", default_value="1.0", description="Times real time"),
            # It declares namespace, name and log_level, which pass through.
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(FUSER),
                launch_arguments=[
                    ("config", LaunchConfiguration("config")),
                    ("use_sim_time", "true"),
                ],
            ),
            OpaqueFunction(function=player),
        ]
    )


def player(context: LaunchContext) -> list[ExecuteProcess]:
    namespace = PurePosixPath("/", context.launch_configurations["namespace"])
    recorded = ["/tf", *(namespace / topic for topic in RECORDED_RESULTS)]
    play = ["ros2", "bag", "play", LaunchConfiguration("bag"), "--clock", "100"]
    play += ["--rate", LaunchConfiguration("speed"), "--delay", "3"]  # lets the fuser subscribe
    play += ["--remap", *(f"{topic}:=/recorded{topic}" for topic in recorded)]
    return [ExecuteProcess(cmd=play, output="screen", on_exit=Shutdown(reason="the bag ended"))]
