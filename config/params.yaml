/**:
  ros__parameters:
    map_frame: map
