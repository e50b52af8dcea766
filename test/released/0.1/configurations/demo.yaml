# The simulated vehicle of demo.launch.py. The antenna's mount comes from /tf_static.
/**:
  ros__parameters:
    format_version: 1
    model: planar
    rate: 20.0
    lag: 5.0
    datum: [52.5, 13.4, 80.0]  # the simulator's, so that its truth shares the map frame
    alert_limit:
      horizontal: 25.0
    sensors:
      gnss:
        topic: /gnss/fix
        type: navsatfix
        fuse: [pos_x, pos_y]
      wheels:
        topic: /wheels/odom
        type: odometry
        fuse: [vel_x, vel_y]
      imu:
        topic: /imu/data
        type: imu
        fuse: [yaw_rate]
