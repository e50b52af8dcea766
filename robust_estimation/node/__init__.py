"""The ROS 2 node: the only code that imports rclpy. Start reading at `fuser.py`."""
