# Park at the kerb, in a gap of 8 m for a car of 4.7 m.
vehicle: sedan
area: [-20, -1.4, 22, 7]
start: [-15, 3.2, 0]
goals:
- [0, 0, 0]
obstacles:
- box: [-12.6, -0.9, -8.2, 0.9]
- box: [-7, -0.9, -2.4, 0.9]
- box: [5.6, -0.9, 10.2, 0.9]
- box: [11.3, -0.9, 15.6, 0.9]
expect: {position_error: 0.05, heading_error: 0.025, time: 50, cusps: 3, clearance: [0.1, 100]}
