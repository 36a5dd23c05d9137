# A yard with bays, walls and a narrow turn: through the dog-leg, and back into the free bay.
# `make reference` writes yard.sdf from this file.
vehicle: campus
area: [0, 0, 32, 22]
start: [3, 3, 0]
goals:
- [12, 21.2, -1.5708]
obstacles:
# The walls of the narrow turn
- box: [0, 6, 24, 6.3]
- box: [23.7, 6.3, 24, 12]
- box: [27.8, 5, 28.1, 13]
- box: [28.1, 5, 32, 5.3]
# Parked cars
- box: [5.1, 19, 6.3, 21.5]
- box: [7.2, 19, 8.4, 21.5]
- box: [9.3, 19, 10.5, 21.5]
- box: [13.5, 19, 14.7, 21.5]
- box: [17.7, 19, 18.9, 21.5]
expect: {position_error: 0.1, heading_error: 0.05}
