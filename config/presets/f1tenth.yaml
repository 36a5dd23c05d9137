# F1TENTH's stack takes AckermannDriveStamped on `drive`, and uses the name `ackermann_cmd` for another type.
/**/controller:
  ros__parameters:
    command: ackermann_stamped
