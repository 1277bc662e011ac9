# The Arkbird, a foam tail-sitter with a light wing that stalls hard at 15 degrees.
# Mass, size, inertia, and the lift and drag at the stall and at 0, 22, 40 and 90 degrees are figures published by
# TU Braunschweig's Institute of Flight Guidance (iff-gsc/LADAC-Examples-Data). Between them the table follows the
# wing's aspect ratio and a flat plate. Reversed flow, the motors, the LiDAR's mounting and the limits are assumed.
mass: 1.1                         # kg
wing_span: 0.86                   # m
wing_area: 0.2086                 # m^2
collision_radius: 0.5             # m
inertia: [0.0179, 0.0113, 0.0287] # kg m^2 about body x (thrust), y (wing), z
aerodynamics: arkbird_aero.csv
max_thrust_accel: 22.0            # m/s^2
motor_time_constant: 0.03         # s
lidar_tilt_deg: 6.0               # it cruises at about this angle of attack

planning_limits:
  max_speed: 15.0                 # m/s
  max_accel: 12.0                 # m/s^2
  thrust_accel: [1.2, 16.0]       # m/s^2
  max_rates: [2.0, 3.0, 3.0]      # rad/s about body x, y, z

planner:
  horizon: 33.0                   # m; so light a wing climbs before it brakes, which takes room
