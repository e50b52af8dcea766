"""The fuser on a robot: ros2 launch robust_estimation fuser.launch.py config:=FILE"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import evaluate_condition_expression
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription

SWITCHES = ("use_sim_time", "lifecycle")


def generate_launch_description() -> LaunchDescription:
    as_in_file = "true or false; by default, as the parameter file says"
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "config", description="A parameter file, native or robot_localization's"
            ),
            DeclareLaunchArgument("namespace", default_value="", description="Of the node"),
            DeclareLaunchArgument("name", default_value="fuser", description="Of the node"),
            DeclareLaunchArgument(
                "log_level", default_value="info", description="debug, info, warn, error or fatal"
            ),
            *(
                DeclareLaunchArgument(switch, default_value="", description=as_in_file)
                for switch in SWITCHES
            ),
            OpaqueFunction(function=fuser),
        ]
    )


def fuser(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    # The node reads the file itself, so the node name in it does not matter, nor does rcl's
    # stricter idea of YAML.
    path = Path(given["config"]).expanduser().absolute()
    parameters = {"config_file": ParameterValue(str(path), value_type=str)}
    for switch in SWITCHES:
        if given[switch]:
            value = [LaunchConfiguration(switch)]
            parameters[switch] = evaluate_condition_expression(context, value)
    return [
        Node(
            package="robust_estimation",
            executable="fuser",
            namespace=given["namespace"] or None,
            name=given["name"],
            parameters=[parameters],
            ros_arguments=["--log-level", given["log_level"]],
            output="screen",
        )
    ]
