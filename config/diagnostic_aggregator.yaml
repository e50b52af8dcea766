# Groups the fuser's diagnostics on /diagnostics_agg, which is what rqt_robot_monitor reads:
#   ros2 run diagnostic_aggregator aggregator_node --ros-args --params-file THIS_FILE
# On a robot that has an aggregator already, copy the `estimation` block into its file.
/**:
  ros__parameters:
    estimation:
      type: diagnostic_aggregator/GenericAnalyzer
      path: Estimation
      contains: ["fuser:"]  # the node's name; change it if you rename the node
      timeout: 5.0
