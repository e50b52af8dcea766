# A car with two GNSS receivers. With two, a jump or drift of one is outvoted by the other and
# the wheels. base_link is the middle of the rear axle, where a car does not move sideways.
/**:
  ros__parameters:
    format_version: 1
    model: planar
    rate: 20.0
    lag: 10.0
    history: 2.0        # a fix up to this many seconds late is fused at its own time

    integrity_risk: 1.0e-7
    alert_limit:
      horizontal: 20.0  # metres

    motion:
      no_side_slip: true

    sensors:
      gnss_front:
        topic: /gnss/front/fix
        type: navsatfix
        mount: [1.8, 0.0, 1.5, 0.0, 0.0, 0.0]  # the antenna: x y z roll pitch yaw in base_link
      gnss_rear:
        topic: /gnss/rear/fix
        type: navsatfix
        mount: [0.2, 0.0, 1.5, 0.0, 0.0, 0.0]
        stddev: [2.5]   # metres, for both axes; for a receiver that reports no covariance
      speed:
        topic: /vehicle/twist
        type: twist     # with or without covariance
        fuse: [vel_x]
        stddev: [0.1]
      imu:
        topic: /imu/data
        type: imu
        fuse: [yaw_rate]
