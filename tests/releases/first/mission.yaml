start: [0, 0, 2]
guide_points: [[2.5, 0, 2]]
altitude_range: [1, 3]
max_speed: 3
world:
  boxes:
  - {min: [-5, -4, -1], max: [7, 4, 0]}
  - {min: [-5, -4, 4], max: [7, 4, 5]}
  - {min: [6, -4, 0], max: [7, 4, 4]}
  - {min: [-5, -4, 0], max: [-4, 4, 4]}
  - {min: [-5, 3, 0], max: [7, 4, 4]}
  - {min: [-5, -4, 0], max: [7, -3, 4]}
faults:
- {kind: empty_scans, time: 0, size: 450}  # keeps the recording small
- {kind: planner_silence, time: 3.2, duration: 0.25}
