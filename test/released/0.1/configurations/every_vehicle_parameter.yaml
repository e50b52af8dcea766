/**:
  ros__parameters:
    format_version: 1
    model: inertial
    method: desynchronized
    smoother: robust
    rate: 5.0
    lag: 3.0
    history: 1.0
    integrity_risk: 1.0e-4
    fault_duration: 20.0
    datum: [52.5, 13.4, 80.0]
    initial_state: [1.0, 2.0, 3.0, 0.0, 0.0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    publish_map_tf: false
    publish_odom_tf: false
    alert_limit: {horizontal: 9.0, vertical: 8.0, speed: 2.0}
    frames: {map: earth, odom: local, base: body, world: map}
    motion:
      acceleration_noise: 0.7
      angular_rate_noise: 0.3
      no_side_slip: false
      standstill: true
      gravity: 9.81
    sequential: {form: augmented, confidence: 0.99, bias_stddev: 5.0}
    desynchronized: {max_faults: 1}
    sensors:
      gnss:
        topic: /gnss/fix
        type: navsatfix
        fuse: [pos_x, pos_y]
        stddev: [2.0, 3.0]
        mount: [0.4, 0.0, 1.0, 0.0, 0.0, 0.0]
        reliable: true
        time_offset: -0.05
        timeout: 3.0
        delay_stddev: 0.1
        correlation_time: 10.0
        outliers: adaptive
        outlier_probability: 0.02
        outlier_persistence: 0.3
        outlier_scale: 20.0
        fault_probability: 1.0e-4
        fault_range: 500.0
      imu:
        topic: /imu/data
        type: imu
        fuse: [yaw, yaw_rate, acc_x]
        relative: true
        orientation_frame: ned
        yaw_offset: 0.1
        includes_gravity: false
        bias_stddev: 0.01
      camera: {topic: camera/pose, type: pose, fuse: [pos_x, pos_y], differential: true}
      radar: {topic: ~/radar, type: twist, message_type: geometry_msgs/TwistStamped}
      sonar: {topic: /sonar, type: range, scale: -1.0, offset: 2.0}
      wheels:
        topic: /wheels/odom
        type: scalar
        field: [twist.twist.linear.x]
        fuse: [vel_x]
        stddev: [0.1]
        stamps: received
        scale_stddev: 0.05
