# A train: distance, speed and acceleration along the line, from three speed sensors that fail in
# different ways. Each publishes a twist whose linear.x is the speed in m/s.
/**:
  ros__parameters:
    format_version: 1
    model: track
    rate: 10.0
    lag: 10.0

    # The protection level is a statistical bound under the noise and fault model below,
    # not a safety certification.
    integrity_risk: 1.0e-7
    alert_limit:
      speed: 5.0  # m/s; integrity_ok is false while the speed's protection level is above it

    sensors:
      wheel:  # slips under traction and slides under braking
        topic: /wheel/speed
        type: twist
        fuse: [vel_x]
        stddev: [1.0]
      radar:  # Doppler; drops out over smooth or icy ground
        topic: /radar/speed
        type: twist
        fuse: [vel_x]
        stddev: [2.0]
      gnss:   # freezes in tunnels
        topic: /gnss/speed
        type: twist
        fuse: [vel_x]
        stddev: [0.5]
