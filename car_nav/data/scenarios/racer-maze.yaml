# A small car finds its way through three rooms with no map.
vehicle: racer
area: [0, 0, 12, 6]
known: false
start: [1, 1, 0]
goals:
- [10.8, 4.8, 1.5708]
obstacles:
- box: [3.9, 0, 4.1, 4]
- box: [7.9, 2, 8.1, 6]
- circle: [6, 3, 0.2]
expect: {position_error: 0.03, heading_error: 0.025, time: 45, clearance: [0.05, 100]}
