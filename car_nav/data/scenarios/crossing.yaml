# Someone crosses the road ahead of the shuttle.
vehicle: campus
area: [-4, -6, 38, 6]
start: [0, 0, 0]
goals:
- [32, 0, 0]
obstacles:
- box: [8, 3.6, 13, 5.6]
- box: [22, -5.6, 27, -3.6]
- {circle: [18, 4.5, 0.3], moves_to: [18, -5], speed: 1.4, starts_within: 12}
expect: {position_error: 0.05, heading_error: 0.025, time: 35, mover_clearance: [0.3, 100]}
