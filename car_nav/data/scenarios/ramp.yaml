# With a 3D lidar: up a 15% ramp, under a branch, and round a low box and a thin post that no map shows.
vehicle: campus
vehicle_changes:
  lidar: {z: 2.0, rays: 900, beams: 16}
area: [-5, -5, 59, 5]
terrain: ramp.asc
obstacles:
- {box: [17, -5, 17.4, 5], bottom: 2.3, top: 2.6, mapped: false}
- {box: [32, -0.15, 32.3, 0.15], top: 0.3, mapped: false}
- {circle: [45, 0.6, 0.025], top: 1.2, mapped: false}
start: [0, 0, 0]
goals:
- [54, 0, 0]
expect: {position_error: 0.05, heading_error: 0.025, time: 35, length: 56, cusps: 0, clearance: [0.12, 100]}
