# The straight line meets a bank of 20 degrees at a slant, which would roll the tractor too far.
# The stack is not told of it: the 3D lidar finds it.
vehicle: tractor
vehicle_changes:
  lidar: {z: 1.8, rays: 450, beams: 16}
area: [-5, -5, 35, 56]
terrain: bank.asc
terrain_known: false
start: [0, 0, 1.1]
goals:
- [26, 51, 1.1]
expect: {position_error: 0.05, heading_error: 0.025, roll: 0.26, pitch: 0.44, length: 75}
