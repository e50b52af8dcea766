"""The fuser on a robot: ros2 launch robust_estimation fuser.launch.py config:=FILE"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import evaluate_condition_expression
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "config", description="A parameter file, native or robot_localization's"
            ),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="",
                description="true or false; by default, as the parameter file says",
            ),
            OpaqueFunction(function=fuser),
        ]
    )


def fuser(context: LaunchContext) -> list[Node]:
    # The node reads the file itself, so the node name in it does not matter, nor does rcl's
    # stricter idea of YAML.
    path = Path(context.launch_configurations["config"]).expanduser().absolute()
    parameters = {"config_file": ParameterValue(str(path), value_type=str)}
    if context.launch_configurations["use_sim_time"]:
        use_sim_time = [LaunchConfiguration("use_sim_time")]
        parameters["use_sim_time"] = evaluate_condition_expression(context, use_sim_time)
    return [
        Node(
            package="robust_estimation",
            executable="fuser",
            parameters=[parameters],
            output="screen",
        )
    ]
