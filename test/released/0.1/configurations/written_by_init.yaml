# Written by `robust-estimation init` for bag (2 s).
/**:
  ros__parameters:
    model: planar  # for the ground; use inertial for steep slopes, water or air
    rate: 10.0  # estimates a second
    sensors:
      gnss:
        topic: /gnss/fix  # 5 messages at 2 Hz
        type: navsatfix
        fuse: [pos_x, pos_y]
        mount: [0.4, 0.0, 1.0, 0.0, 0.0, 0.0]  # x y z roll pitch yaw of gnss_link, from TF
      imu:
        topic: /imu/data  # 11 messages at 5 Hz
        type: imu
        fuse: [yaw_rate]  # its direction of turning could not be checked from this bag
      odom:
        topic: /wheels/odom  # 11 messages at 5 Hz
        type: odometry
        fuse: [vel_x, vel_y]
