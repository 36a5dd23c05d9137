# A signal map for the CAN bridge. A signal's value, in the DBC file's unit, is scale times ours plus offset.
# Ours are: pedals from 0 to 1, the bicycle angle in radians to the left, and speed in m/s.
dbc: example.dbc
send:
  throttle: {signal: Pedals.Throttle, scale: 100}
  brake: {signal: Pedals.Brake, scale: 100}
  gear: {signal: Pedals.Gear, forward: Drive, neutral: Neutral, reverse: Reverse}
  steering: {signal: Steering.Angle, scale: -57.29578}
  counters: [Pedals.Counter, Steering.Counter]
  constants: {Pedals.Enable: 1, Steering.Enable: 1}
receive:
  speed: {signal: Motion.Speed, scale: 3.6}
  reversing: {signal: Motion.Direction, value: Backward}
  steering: {signal: Motion.Angle, scale: -57.29578}
