mass: 2.7
wing_span: 0.9
wing_area: 0.21
air_density: 1.225
collision_radius: 0.5
inertia: [0.11, 0.04, 0.08]
aerodynamics: aerodynamics.csv
side_force_coefficient: 0.3
max_thrust_accel: 22.0
motor_time_constant: 0.03
motor_arms: [0.09, 0.15, 0.23]
gear_clearance: 0.05
lidar_tilt_deg: 20.0
lidar_position: [0.0, 0.0, -0.08]
imu_position_in_lidar: [0.011, 0.02329, -0.04412]
planning_limits:
  max_speed: 15.0
  max_accel: 12.0
  thrust_accel: [2.0, 16.0]
  max_rates: [2.0, 3.0, 3.0]
  min_specific_force: 0.1
sensors: {point_time_field: auto, point_time_unit: auto, point_time_origin: auto,
  accel_unit: auto, lidar_time_offset: 0.0}
odometry: {initialisation_time: 0.6, gyro_noise: 0.001, accel_noise: 0.008, gyro_bias_walk: 5.0e-05,
  accel_bias_walk: 0.0005, accel_range: 39.2, gyro_range_deg: 2000.0, range_noise: 0.02,
  voxel_size: 0.25, map_voxels: 262144, points_per_scan: 3500}
mapping:
  resolution: 0.2
  radius: 9.0
  safety_margin: 0.2
  trusted_range: 30.0
  view_elevation_deg: [-7.0, 52.0]
planner: {horizon: 6.0, latency: 0.06, safe_stop: false, patience: 60.0}
optimizer: {time_weight: 10000.0, replan_evaluations: 150, method: rows}
mpc: {bandwidth: 5.0, rate_lag: 0.045, command_delay: 0.005, rate_headroom: 1.5}
px4: {url: 'udpin:127.0.0.1:14540', baud: 921600, system_id: 1, component_id: 191,
  command_timeout: 0.1, link_timeout: 0.25, fallback: hold, quiet_streams: true}
