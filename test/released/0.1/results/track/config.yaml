/**:
  ros__parameters:
    model: track
    rate: 2.0
    lag: 1.0
    sensors:
      wheels:
        topic: /wheels/odom
        type: odometry
