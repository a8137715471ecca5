<!-- A workshop of 7 by 6 m, and the robot of mujoco_rig.py, which also draws the pictures that are named here. -->
<mujoco model="workshop">
  <option timestep="0.002" integrator="implicitfast"/>
  <statistic extent="5"/>
  <visual>
    <global offwidth="640" offheight="480"/>
    <quality offsamples="0"/>  <!-- multisampling would blend depths across edges -->
    <map znear="0.02" zfar="5"/>
    <headlight ambient="0.6 0.6 0.6" diffuse="0 0 0" specular="0 0 0"/>
  </visual>

  <asset>
    <texture name="north" type="2d" file="picture0.png"/>
    <texture name="east" type="2d" file="picture1.png"/>
    <texture name="south" type="2d" file="picture2.png"/>
    <texture name="board" type="2d" file="picture3.png"/>
    <texture name="crate" type="cube" file="picture4.png"/>
    <texture name="cabinet" type="cube" file="picture5.png"/>
    <material name="north" texture="north"/>
    <material name="east" texture="east"/>
    <material name="south" texture="south"/>
    <material name="board" texture="board"/>
    <material name="crate" texture="crate"/>
    <material name="cabinet" texture="cabinet"/>
  </asset>

  <default>
    <default class="wall"><geom type="box" rgba="0.85 0.83 0.78 1"/></default>
    <!-- The lidar sees only group 0, and so not the robot. -->
    <default class="robot">
      <geom group="1" rgba="0.2 0.3 0.5 1"/>
      <default class="caster"><geom type="sphere" size="0.03" mass="0.1" condim="1" priority="1"/></default>
      <default class="wheel">
        <geom type="ellipsoid" size="0.08 0.02 0.08" mass="0.5" rgba="0.1 0.1 0.1 1"/>
        <joint axis="0 1 0" armature="0.01"/>
      </default>
      <default class="head">
        <geom contype="0" conaffinity="0" mass="0.1"/>
        <joint range="-75 75" armature="0.002"/>
      </default>
    </default>
  </default>

  <worldbody>
    <light directional="true" dir="0.4 0.6 -0.7" diffuse="0.5 0.5 0.5" specular="0 0 0" castshadow="false"/>
    <geom name="floor" type="plane" pos="2.5 1.5 0" size="3.5 3 7" rgba="0.5 0.5 0.48 1"/>
    <geom class="wall" pos="-1 1.5 1.25" size="0.05 3 1.25"/>
    <geom class="wall" pos="6 1.5 1.25" size="0.05 3 1.25"/>
    <geom class="wall" pos="2.5 -1.5 1.25" size="3.5 0.05 1.25"/>
    <geom class="wall" pos="2.5 4.5 1.25" size="3.5 0.05 1.25"/>
    <geom type="box" material="north" pos="3.2 4.44 1.1" size="1.5 0.8 0.01" xyaxes="1 0 0 0 0 1"/>
    <geom type="box" material="east" pos="5.94 0.6 1.1" size="1.4 0.8 0.01" xyaxes="0 -1 0 0 0 1"/>
    <geom type="box" material="south" pos="3.2 -1.44 1" size="1.2 0.7 0.01" xyaxes="-1 0 0 0 0 1"/>
    <geom type="box" material="board" pos="5.94 3.3 1" size="0.8 0.6 0.01" xyaxes="0 -1 0 0 0 1"/>
    <geom type="box" material="cabinet" pos="4.9 2 0.6" size="0.35 0.45 0.6"/>
    <geom type="cylinder" pos="4.6 -0.7 0.45" size="0.28 0.45" rgba="0.2 0.35 0.6 1"/>
    <body name="crate" pos="1.9 1.3 0.35" euler="0 0 20">
      <freejoint/>
      <geom type="box" material="crate" size="0.35 0.35 0.35" mass="4"/>
    </body>

    <!-- Its origin is on the floor, between the wheels. -->
    <body name="base" childclass="robot">
      <freejoint name="base"/>
      <geom type="cylinder" pos="0 0 0.12" size="0.22 0.06" mass="10"/>
      <geom type="capsule" fromto="0.05 0 0.18 0.05 0 0.56" size="0.015" mass="0.4"/>
      <geom class="caster" pos="0.17 0 0.03"/>
      <geom class="caster" pos="-0.17 0 0.03"/>
      <site name="lidar" pos="0 0 0.25"/>
      <!-- The wheels are sprung, so that they and not the casters carry most of the weight. -->
      <body pos="0 0.18 0.08">
        <joint type="slide" axis="0 0 1" stiffness="2000" springref="-0.02" damping="100"/>
        <joint name="left" class="wheel"/>
        <geom class="wheel"/>
      </body>
      <body pos="0 -0.18 0.08">
        <joint type="slide" axis="0 0 1" stiffness="2000" springref="-0.02" damping="100"/>
        <joint name="right" class="wheel"/>
        <geom class="wheel"/>
      </body>
      <body pos="0.05 0 0.6" childclass="head">
        <joint name="pan" axis="0 0 1"/>
        <geom type="cylinder" size="0.025 0.02"/>
        <body pos="0 0 0.05">
          <joint name="tilt" axis="0 -1 0"/>
          <geom type="box" pos="0 0 0.03" size="0.02 0.045 0.015"/>
          <camera name="camera" pos="0.04 0 0.03" xyaxes="0 -1 0 0 0 1" fovy="58"/>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <velocity name="left" joint="left" kv="4" forcerange="-3 3"/>
    <velocity name="right" joint="right" kv="4" forcerange="-3 3"/>
    <position name="pan" joint="pan" kp="10" kv="0.3"/>
    <position name="tilt" joint="tilt" kp="10" kv="0.3"/>
  </actuator>
</mujoco>
