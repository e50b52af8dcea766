# A multirotor in three dimensions, with an IMU, GNSS, a barometer, a compass and visual odometry.
# Only the IMU and the fixes are needed. It may start in flight.
/**:
  ros__parameters:
    format_version: 1
    model: inertial
    rate: 50.0
    lag: 5.0

    integrity_risk: 1.0e-5
    alert_limit:
      horizontal: 15.0  # metres
      vertical: 20.0

    motion:  # a drone moves sideways, and hovering is not standing
      no_side_slip: false
      standstill: false

    sensors:
      imu:
        topic: /imu/data
        type: imu
        # Add roll, pitch and yaw to use the IMU's own orientation, with `orientation_frame: ned`
        # if that is reported against north-east-down.
        fuse: [roll_rate, pitch_rate, yaw_rate, acc_x, acc_y, acc_z]
      gnss:
        topic: /gnss/fix
        type: navsatfix
        fuse: [pos_x, pos_y, pos_z]
      gnss_velocity:  # it is expected to fail together with the only receiver's fixes
        topic: /gnss/velocity
        type: twist
        velocity_frame: enu  # or ned
      barometer:  # it holds the height while the receiver's is wrong
        topic: /pressure
        type: barometer
      compass:  # without it, the heading is found in the first changes of velocity
        topic: /imu/mag
        type: magnetometer
        # yaw_offset: -0.07  # rad: minus the declination, here 4° east
      camera:
        topic: /visual/odom
        type: odometry
        fuse: [pos_x, pos_y, pos_z]
        differential: true  # its frame is its own and drifts, so only its motion is fused

      # A downward rangefinder gives the height over flat ground. Uncomment it, and set `offset`
      # to the ground's z in the map frame.
      # rangefinder:
      #   topic: /range/down
      #   type: range
      #   fuse: [pos_z]
      #   stddev: [0.05]
      #   mount: [0.0, 0.0, -0.1, 0.0, 1.5708, 0.0]  # the beam is the sensor's x axis
