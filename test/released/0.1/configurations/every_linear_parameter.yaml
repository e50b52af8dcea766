/**:
  ros__parameters:
    model: linear
    method: centralized
    smoother: continuous
    rate: 5.0
    lag: 1.0
    linear:
      states: [distance, speed]
      continuous: true
      transition: [0.0, 1.0, 0.0, 0.0]
      process_noise: [0.01, 0.1]
      initial_state: [0.0, 0.5]
      initial_covariance: [1.0, 4.0]
      control:
        topic: /imu/data
        message_type: sensor_msgs/msg/Imu
        field: [angular_velocity.z]
        matrix: [0.0, 1.0]
    sensors:
      wheels:
        topic: /wheels/odom
        type: scalar
        field: [twist.twist.linear.x]
        fuse: [reading]
        stddev: [0.1]
        observation: [0.0, 1.0]
        feedthrough: [0.01]
