# A model of your own: the flow through three sections of a river, each seen by two meters.
# It is Simulation II of the paper on sequential fault-tolerant fusion.
#
# Muskingum routing, with K = 25 min, x = 0.3 and a step of T = 5 min, says for each section i
#   a Q[i](k) + b Q[i-1](k) = c Q[i](k-1) + d Q[i-1](k-1) + w[i]
#   a = K(1-x) + T/2 = 20    b = Kx - T/2 = 5    c = K(1-x) - T/2 = 15    d = Kx + T/2 = 10
# The paper prints other expressions for a and b, with which the flow grows without bound.
# `transition` and `process_noise` are this equation solved for Q(k). The paper gives no noise
# levels; here each w has a standard deviation of 20, and each meter one of 1.
/**:
  ros__parameters:
    format_version: 1
    model: linear
    method: sequential  # tests each meter in turn, then estimates and removes a faulty one's bias

    # A discrete model makes one transition at each estimation time, so the rate is 1 / 300 s.
    rate: 0.0033333333333333335
    lag: 900.0      # three steps
    history: 600.0  # readings may be two steps late

    linear:
      states: [upper, middle, lower]
      continuous: false
      # Matrices are flat lists, row after row. A square one may be given as its diagonal.
      transition: [ 0.75,     0.0,    0.0,
                    0.3125,   0.75,   0.0,
                   -0.078125, 0.3125, 0.75]
      process_noise: [ 1.0,    -0.25,      0.0625,
                      -0.25,    1.0625,   -0.265625,
                       0.0625, -0.265625,  1.06640625]
      initial_state: [0.0, 0.0, 0.0]
      initial_covariance: [1.0e+6, 1.0e+6, 1.0e+6]  # the flows are unknown at first

      # Uncomment this if the flow into the upper section is known.
      # control:
      #   topic: /river/inflow
      #   field: [data]
      #   matrix: [0.25, -0.0625, 0.015625]  # states by inputs

    sensors:
      meter_a:
        topic: /river/meter_a
        type: scalar
        message_type: std_msgs/msg/Float64MultiArray
        field: ["data[0]", "data[1]", "data[2]"]
        fuse: [upper, middle, lower]  # the state that each field measures
        stddev: [1.0]
      meter_b:
        topic: /river/meter_b
        type: scalar
        message_type: std_msgs/msg/Float64MultiArray
        field: ["data[0]", "data[1]", "data[2]"]
        fuse: [upper, middle, lower]
        stddev: [1.0]
