# The tail-sitter that every published figure is measured on. docs/settings.md lists all keys.
# Mass, span and LiDAR follow the paper; the rest is synthetic and trims near 20 degrees at 15 m/s.
mass: 2.7                     # kg
wing_span: 0.9                # m
wing_area: 0.21               # m^2
air_density: 1.225            # kg/m^3
collision_radius: 0.5         # m
inertia: [0.11, 0.04, 0.08]   # kg m^2 about body x (thrust), y (wing), z
aerodynamics: reference_aero.csv
max_thrust_accel: 22.0        # m/s^2
motor_time_constant: 0.03     # s
lidar_tilt_deg: 20.0

planning_limits:
  max_speed: 15.0             # m/s
  max_accel: 12.0             # m/s^2
  thrust_accel: [2.0, 16.0]   # m/s^2
  max_rates: [2.0, 3.0, 3.0]  # rad/s about body x, y, z
  min_specific_force: 0.1     # m/s^2
