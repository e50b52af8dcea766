# A wheeled robot on level ground, with wheel odometry, a gyro and a GNSS receiver.
# Indoors, remove `gnss`: the estimate is then in the odom frame.
# docs/parameters.md lists every parameter; `robust-estimation check FILE` validates a file.
/**:
  ros__parameters:
    format_version: 1
    model: planar
    method: hypothesis_bank  # or sequential, desynchronized
    rate: 20.0               # estimates a second
    lag: 10.0                # seconds by which odometry/smoothed trails

    integrity_risk: 1.0e-5   # chance, under the model, that the error exceeds the protection level
    alert_limit:
      horizontal: 15.0       # metres; integrity_ok is false while the protection level is above it

    # The map frame's origin: latitude, longitude, altitude. Without it, the first valid fix.
    # datum: [52.5, 13.4, 80.0]

    # Turn this off if the wheel driver already publishes odom -> base_link.
    publish_odom_tf: true

    sensors:
      gnss:
        topic: /gnss/fix
        type: navsatfix
        fuse: [pos_x, pos_y]
      wheels:
        topic: /wheel/odom
        type: odometry
        fuse: [vel_x, vel_y]  # velocities, since the driver's pose is only their sum
        stddev: [0.1, 0.05]   # m/s; replaces the message's covariance
      imu:
        topic: /imu/data
        type: imu
        fuse: [yaw_rate]      # about the robot's z axis, however the IMU is mounted
        # x y z roll pitch yaw in base_link. Without it, the mount comes from /tf_static.
        # mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
