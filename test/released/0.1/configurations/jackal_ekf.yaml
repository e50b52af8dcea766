# Wheels and a full IMU in three dimensions, in robot_localization's format.
ekf_node:
  ros__parameters:
    frequency: 50.0
    world_frame: odom
    odom0: /jackal_velocity_controller/odom
    odom0_config: [false, false, false, false, false, false, true, true, true,
                   false, false, true, false, false, false]
    imu0: /imu/data
    imu0_config: [false, false, false, true, true, true, false, false, false,
                  true, true, true, true, true, true]
    imu0_remove_gravitational_acceleration: true
