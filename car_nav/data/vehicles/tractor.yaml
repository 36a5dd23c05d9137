# Orchard tractor: slow actuators and a wide turning circle. Metres, seconds, radians.
wheelbase: 1.6
length: 2.5
width: 1.0
rear_overhang: 0.45
max_steer: 0.2618

track: 0.9
wheel_radius: 0.35
height: 1.6
mass: 900
max_steer_rate: 0.4
max_speed: 1.5
max_reverse_speed: 0.8
max_accel: 0.6
max_decel: 1.0
emergency_decel: 2.5
max_lateral_accel: 1.0
max_roll: 0.26
max_pitch: 0.44
delay: 0.2
steer_lag: 0.25
speed_lag: 0.4
gear_dwell: 1.0
margin: 0.2
lidar: {x: 0.8, y: 0.0, z: 1.0, range: 25.0, rays: 720, fov: 6.2832, rate: 10.0}
