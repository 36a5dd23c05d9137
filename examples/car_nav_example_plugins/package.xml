<?xml version="1.0"?>
<package format="3">
  <name>car_nav_example_plugins</name>
  <version>0.1.0</version>
  <description>A critic and a planner for car_nav, as a start for your own</description>
  <maintainer email="car_nav@example.invalid">The car_nav project</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>car_nav</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
