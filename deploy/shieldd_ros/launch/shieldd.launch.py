"""Puts the shield between Nav2's velocity smoother and its collision monitor."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

PARAMETERS = Path(__file__).parent.parent / "config/shieldd.yaml"
TOPICS = {
    "cmd_vel_in": "cmd_vel_smoothed",
    "cmd_vel_out": "cmd_vel_shielded",
    "odom": "odom",
    "people": "people",
}
OWN_TRANSFORMS = ("/tf", "tf"), ("/tf_static", "tf_static")  # of the robot's namespace, as in Nav2


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("table", description="A robot's table, from `shieldc compile`"),
            # Included launch files share their arguments, and `params_file` is Nav2's.
            DeclareLaunchArgument("shield_params_file", default_value=str(PARAMETERS)),
            DeclareLaunchArgument("use_sim_time", default_value="false"),
            *(DeclareLaunchArgument(name, default_value=topic) for name, topic in TOPICS.items()),
            Node(
                executable="shieldd",  # from the PATH
                arguments=["ros", LaunchConfiguration("table")],
                parameters=[
                    LaunchConfiguration("shield_params_file"),
                    {"use_sim_time": LaunchConfiguration("use_sim_time")},
                ],
                remappings=[*((name, LaunchConfiguration(name)) for name in TOPICS), *OWN_TRANSFORMS],
                respawn=True,
                output="screen",
            ),
        ]
    )
