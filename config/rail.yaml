# A train: distance, speed and acceleration along the line, from four speed sensors that fail in
# different ways, and balises. Each speed is the linear.x of a twist, in m/s. Add `stddev` to a
# sensor whose messages state no covariance.
#
# To try it, write a bag with simulate.slippery_journey().write_bag(...) and replay that.
/**:
  ros__parameters:
    format_version: 1
    model: track
    rate: 10.0
    lag: 10.0

    # The protection levels are statistical bounds under the noise and fault model below,
    # not a safety certification. integrity_ok is false while either is above its limit. That is
    # so in a tunnel: at this risk, the wheels and the radar may both be wrong at once.
    integrity_risk: 1.0e-7
    alert_limit:
      speed: 5.0  # m/s
      distance: 100.0  # m; its level grows with the way since the last balise

    sensors:
      wheel:  # slips under traction and slides under braking; its worn size is learnt
        topic: /wheel/speed
        type: twist
        fuse: [vel_x]
        scale_stddev: 0.02
      wheel2:  # on the same wet rails, so it is no check on the first
        topic: /wheel2/speed
        type: twist
        fuse: [vel_x]
        scale_stddev: 0.02
        fails_with: wheel
      radar:  # Doppler; its scale shifts with the ground
        topic: /radar/speed
        type: twist
        fuse: [vel_x]
      gnss:  # silent or frozen in tunnels
        topic: /gnss/speed
        type: twist
        fuse: [vel_x]
        scale_stddev: 0.0  # a Doppler speed has no scale error, so it calibrates the others
      balise:  # the distance along the line of each one that is passed, as position.x
        topic: /balise/pose
        type: pose
        fuse: [pos_x]
        timeout: 600.0  # s; the silence between two of them is no fault
