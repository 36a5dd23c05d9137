# Mid-size road car. Metres, seconds, radians.
wheelbase: 2.8
length: 4.689
width: 1.942
rear_overhang: 0.929
max_steer: 0.75

track: 1.6
wheel_radius: 0.33
height: 1.5
mass: 1500
max_steer_rate: 0.5
max_speed: 2.5
max_reverse_speed: 1.5
max_accel: 1.0
max_decel: 1.5
emergency_decel: 7.0
max_lateral_accel: 2.0
tyre_stiffness: 15.0
delay: 0.1
steer_lag: 0.1
speed_lag: 0.3
gear_dwell: 0.5
margin: 0.15
lidar: {x: 1.4, y: 0.0, z: 0.5, range: 60.0, rays: 1800, fov: 6.2832, rate: 10.0}
