# A small, fast tail-sitter: half the reference's mass on a third of its wing. Every figure is synthetic.
# The table is a flat plate plus the attached lift of a cambered section, which fades out by about 50 degrees.
mass: 1.3                         # kg
wing_span: 0.6                    # m
wing_area: 0.075                  # m^2
collision_radius: 0.35            # m
inertia: [0.024, 0.009, 0.017]    # kg m^2 about body x (thrust), y (wing), z
aerodynamics: swift_aero.csv
side_force_coefficient: 0.45
max_thrust_accel: 28.0            # m/s^2
motor_time_constant: 0.02         # s
motor_arms: [0.06, 0.10, 0.16]    # m
lidar_tilt_deg: 13.0
lidar_position: [0.05, 0.0, -0.06]  # m

planning_limits:
  max_speed: 21.0                 # m/s
  max_accel: 16.0                 # m/s^2
  thrust_accel: [1.6, 20.0]       # m/s^2
  max_rates: [2.5, 3.5, 3.5]      # rad/s about body x, y, z

# At this speed it must see, and plan, further than the defaults reach.
mapping:
  radius: 52.0                    # m
  trusted_range: 38.0             # m
  safety_margin: 0.3              # m
planner:
  horizon: 48.0                   # m
optimizer:
  time_weight: 40000              # or the effort of braking at the horizon outweighs the last 2 m/s
