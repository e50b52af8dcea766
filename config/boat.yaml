# A boat, with an IMU, a GNSS receiver that gives its velocity, and a heading from two antennas.
/**:
  ros__parameters:
    format_version: 1
    model: inertial  # it rolls, pitches and heaves, and a current sets it sideways
    rate: 20.0
    lag: 10.0

    alert_limit:
      horizontal: 30.0  # metres

    sensors:
      imu:
        topic: /imu/data
        type: imu  # its rates and accelerations
      gnss:
        topic: /gnss/fix
        type: navsatfix
      gnss_velocity:
        topic: /gnss/velocity
        type: twist
        velocity_frame: enu  # east, north and up; NaN at rest does no harm
        fuse: [vel_x, vel_y]
        stddev: [0.1]        # m/s, as a TwistStamped has no covariance
      antennas:
        topic: /gnss/heading  # an Imu or a QuaternionStamped
        type: imu
        fuse: [yaw]
        stddev: [0.01]  # rad
        # The frame's x axis runs from one antenna to the other: here from starboard to port.
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 1.5708]
        # For a heading that counts clockwise from north:
        # orientation_frame: ned

      # With one antenna, use a compass instead. Its hard iron is learnt in the first turns.
      # compass:
      #   topic: /imu/mag
      #   type: magnetometer
      #   yaw_offset: -0.07  # rad: minus the declination, here 4° east
