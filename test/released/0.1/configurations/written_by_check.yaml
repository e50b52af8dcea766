# The native equivalent of dual_ekf.yaml.
# - both filters become one node: odometry/local is the odom filter's output
# - odom1_local's poses are in the odom frame, so only their changes are fused
# - odom1 reads fixes from gps/fix in place of odometry/gps; if your launch file remaps that topic,
#   add sensors.odom1.topic to this file
# - the axes chosen for odom0, imu0 are taken to be the robot's; for a sensor that is turned or on
#   its side, add sensors.<name>.mount to this file
# - not carried over: odom0_queue_size (queues are deep and drained at every step)
# - not carried over: the datum's heading (the map frame's x axis always points east)
# - not carried over: navsat_transform's delay (fixes are fused as they come, with no UTM frame, and
#   gps/filtered is always on)
/**:
  ros__parameters:
    model: planar  # from two_d_mode
    rate: 20.0  # from frequency
    frames:
      map: map  # from map_frame
      odom: odom  # from odom_frame
      base: base_link  # from base_link_frame
      world: map  # from world_frame
    publish_map_tf: true  # from publish_tf and world_frame
    publish_odom_tf: true  # from the odom filter
    sensors:
      odom0:
        topic: wheels
        type: odometry
        fuse: [vel_x, vel_y]  # from odom0_config
      odom1:
        topic: gps/fix  # from navsat_transform's input
        type: navsatfix
        fuse: [pos_x, pos_y]  # from odom1_config
      imu0:
        topic: imu
        type: imu
        fuse: [yaw, yaw_rate]  # from imu0_config
        yaw_offset: 1.57  # from magnetic_declination_radians plus yaw_offset
      odom1_local:  # from the odom filter's odom1
        topic: camera
        type: odometry
        fuse: [pos_x, pos_y]
        differential: true
        stddev: [0.2]
    datum: [48.1, 11.6, 0.0]  # from navsat_transform's datum, whose altitude is 0
