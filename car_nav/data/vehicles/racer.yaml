# RC racer at 1:10 scale, with a lidar that does not see behind. Metres, seconds, radians.
wheelbase: 0.33
length: 0.55
width: 0.30
rear_overhang: 0.11
max_steer: 0.34

track: 0.26
wheel_radius: 0.05
height: 0.2
mass: 3.5
max_steer_rate: 3.2
max_speed: 2.0
max_reverse_speed: 0.8
max_accel: 2.5
max_decel: 2.5
emergency_decel: 5.0
max_lateral_accel: 4.0
delay: 0.04
steer_lag: 0.05
speed_lag: 0.1
margin: 0.08
lidar: {x: 0.27, y: 0.0, z: 0.12, range: 10.0, rays: 1080, fov: 4.7124, rate: 40.0}
