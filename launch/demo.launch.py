"""A drive on which each sensor fails in turn: ros2 launch robust_estimation demo.launch.py"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

# RViz's configuration names these in full, so they are remapped into the namespace.
SHOWN = ("simulator/fix", "simulator/truth", "odometry/filtered", "odometry/smoothed", "set_pose")


def generate_launch_description() -> LaunchDescription:
    share = Path(get_package_share_directory("robust_estimation"))
    has_rviz = "rviz2" in get_packages_with_prefixes()
    return LaunchDescription(
        [
            DeclareLaunchArgument("speed", default_value="1.0", description="Times real time"),
            DeclareLaunchArgument(
                "rviz", default_value=str(has_rviz), description="By default, if it is installed"
            ),
            # It declares namespace, name and log_level, which pass through.
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(share / "launch" / "fuser.launch.py")),
                launch_arguments=[
                    ("config", str(share / "config" / "demo.yaml")),
                    ("use_sim_time", "true"),
                ],
            ),
            Node(
                package="robust_estimation",
                executable="simulator",
                namespace=LaunchConfiguration("namespace"),
                parameters=[{"speed": LaunchConfiguration("speed")}],
                output="screen",
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", str(share / "config" / "demo.rviz")],
                namespace=LaunchConfiguration("namespace"),
                remappings=[(f"/{topic}", topic) for topic in SHOWN],
                parameters=[{"use_sim_time": True}],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
