/**:
  ros__parameters:
    model: planar
    rate: 2.0
    lag: 1.0
    sensors:
      gnss:
        topic: /gnss/fix
        type: navsatfix
      imu:
        topic: /imu/data
        type: imu
      wheels:
        topic: /wheels/odom
        type: odometry
