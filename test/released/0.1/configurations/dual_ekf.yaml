# A field robot in robot_localization's format: two filters and navsat_transform.
local_filter:
  ros__parameters:
    frequency: 20.0
    two_d_mode: true
    world_frame: odom
    odom0: wheels
    odom0_config: [false, false, false, false, false, false, true, true, false,
                   false, false, false, false, false, false]
    odom0_queue_size: 5
    odom1: camera
    odom1_config: [true, true, false, false, false, false, false, false, false,
                   false, false, false, false, false, false]
    sensors:
      odom1:
        stddev: [0.2]

global_filter:
  ros__parameters:
    frequency: 20.0
    two_d_mode: true
    world_frame: map
    odom0: wheels
    odom0_config: [false, false, false, false, false, false, true, true, false,
                   false, false, false, false, false, false]
    odom0_queue_size: 5
    odom1: odometry/gps
    odom1_config: [true, true, false, false, false, false, false, false, false,
                   false, false, false, false, false, false]
    imu0: imu
    imu0_config: [false, false, false, false, false, true, false, false, false,
                  false, false, true, false, false, false]

navsat:
  ros__parameters:
    delay: 1.0
    magnetic_declination_radians: 0.07
    yaw_offset: 1.5
    wait_for_datum: true
    datum: [48.1, 11.6, 0.5]
