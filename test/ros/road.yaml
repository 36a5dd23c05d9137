# A straight road with a block beside it.
vehicle: campus
area: [-6, -8, 50, 8]
obstacles:
- box: [10, 4, 14, 8]
start: [0, 0, 0]
goals:
- [4, 0, 0]
