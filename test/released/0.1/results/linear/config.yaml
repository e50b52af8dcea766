/**:
  ros__parameters:
    model: linear
    rate: 2.0
    lag: 1.0
    linear:
      states: [speed]
      transition: [1.0]
      process_noise: [0.1]
      initial_covariance: [100.0]
    sensors:
      wheels:
        topic: /wheels/odom
        type: scalar
        field: [twist.twist.linear.x]
        fuse: [speed]
        stddev: [0.1]
