# Every row of an orchard, with goals as latitude and longitude: one in the middle of each row, in alternate directions.
# The planner finds the headland turns. Rows 15 m apart take a plain turn, the narrow western headland a fishtail,
# and rows 11 m apart a bulb.
vehicle: tractor
datum: [46.35, 11.28]
area: [-13, -6, 32, 38]
start: [-6, 0, 0]
goals:
- {latitude: 46.35000000, longitude: 11.28007795, yaw: 0}
- {latitude: 46.35013494, longitude: 11.28007795, yaw: 3.1416}
- {latitude: 46.35017992, longitude: 11.28007795, yaw: 0}
- {latitude: 46.35027888, longitude: 11.28007795, yaw: 3.1416}
obstacles:
- box: [0, -6, 12, -2]
- box: [0, 2, 12, 13]
- box: [0, 17, 12, 18]
- box: [0, 22, 12, 29]
- box: [0, 33, 12, 38]
expect: {position_error: 0.05, heading_error: 0.025, waypoint_error: 0.05, cusps: [2, 2], length: 125}
