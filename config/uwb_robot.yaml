# A warehouse robot that is placed by ranges to UWB anchors, with wheel odometry and a gyro.
# It may start anywhere in view of three anchors, and finds its heading as it drives.
/**:
  ros__parameters:
    format_version: 1
    model: planar
    rate: 20.0

    sensors:
      wheels:
        topic: /wheel/odom
        type: odometry
        fuse: [vel_x, vel_y]
      imu:
        topic: /imu/data
        type: imu
        fuse: [yaw_rate]

      # Each anchor is a sensor, and is judged on its own. They may share a topic.
      anchor_1:
        topic: /uwb/ranges
        type: beacon
        frame_id: anchor_1         # that of its Range messages
        position: [0.0, 0.0, 2.5]  # in the map; the height counts, even on a level floor
        stddev: [0.1]              # m, with a clear line of sight
        mount: [0.1, 0.0, 0.4, 0.0, 0.0, 0.0]  # of the tag, since the header names the anchor
      anchor_2:
        topic: /uwb/ranges
        type: beacon
        frame_id: anchor_2
        position: [20.0, 0.0, 2.5]
        stddev: [0.1]
        mount: [0.1, 0.0, 0.4, 0.0, 0.0, 0.0]
      anchor_3:
        topic: /uwb/ranges
        type: beacon
        frame_id: anchor_3
        position: [20.0, 15.0, 2.5]
        stddev: [0.1]
        mount: [0.1, 0.0, 0.4, 0.0, 0.0, 0.0]
      anchor_4:
        topic: /uwb/ranges
        type: beacon
        frame_id: anchor_4
        position: [0.0, 15.0, 2.5]
        stddev: [0.1]
        mount: [0.1, 0.0, 0.4, 0.0, 0.0, 0.0]
        # While an anchor is taken down:
        # enabled: false
