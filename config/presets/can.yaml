# Pedals, for the CAN bridge. Launch with can_map:=FILE; config/can/example.yaml is one.
/**/controller:
  ros__parameters:
    command: pedals
/**/can_bridge:
  ros__parameters:
    can_interface: socketcan
    can_channel: can0
