# Turn round in a lane that is narrower than the turning circle.
vehicle: campus
area: [-12, 0, 14, 8]
start: [-4, 1.6, 0]
goals:
- [-6, 6.4, 3.1416]
expect: {position_error: 0.05, heading_error: 0.025, time: 45, cusps: [1, 2], clearance: [0.12, 100]}
