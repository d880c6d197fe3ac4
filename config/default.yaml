# Every setting, at its default. Copy this file and keep the lines that you change.
# Use it as `--config FILE`, `config:=FILE` or `--ros-args --params-file FILE`.
# Empty lists are commented out, as ROS cannot read them. So are `odom_frame`, which is chosen unless it is set,
# and `clock_offset`, which would override `kalibr`.
# Written by `make parameters`.
/**:
  ros__parameters:
    # ---- Which method each stage runs, and how far the position stage adapts ----

    # Stillness method: a name from `imu-velocity methods` or a model file.
    motion: "default"

    # Direction-of-travel method: a name or a model file.
    heading: "default"

    # Velocity or speed method: a name or a model file.
    velocity: "default"

    # Position filter, by name.
    position: "default"

    # Correct the learned velocity against the tracked one.
    adapt_velocity: true

    # Rescale the learned velocity's uncertainty by the error seen.
    adapt_trust: true

    # Estimate the IMU's noise and scale errors while tracked.
    adapt_imu: true

    # Apply zero-velocity pseudo-updates when still.
    stillness_updates: true

    # File of what was learned: loaded at the start if it exists, saved as it grows.
    profile: ""

    # ---- How to read the IMU ----

    # Unit of acceleration: auto, m/s2 or g. One of: auto, m/s2, g.
    accel_unit: "auto"

    # Unit of turn rate: auto, rad/s or deg/s. One of: auto, rad/s, deg/s.
    gyro_unit: "auto"

    # Gravity in the acceleration: auto, included, removed, or removed_ned (orientation has z down). One of: auto,
    # included, removed, removed_ned.
    gravity: "auto"

    # What the accelerometer reads at rest, in its own unit. 0: measured at the start.
    measured_gravity: 0.0

    # The accelerometer's axes that become x, y and z, such as -x,-y,-z.
    accel_axes: "x,y,z"

    # The gyro's axes that become x, y and z, such as y,x,-z.
    gyro_axes: "x,y,z"

    # A factor on the turn rate, for a driver with the wrong range.
    gyro_scale: 1.0

    # The acceleration comes as the turn rate, and the reverse. `auto`: if it plainly does. One of: auto, on, off.
    sensors_exchanged: "auto"

    # The IMU's rate (Hz), for samples with no usable stamp. 0: from the stamps.
    imu_rate: 0.0

    # What a jump in the IMU's stamps is: auto, leap (the motion goes on) or gap (it is lost). One of: auto, leap, gap.
    imu_clock_jumps: "auto"

    # File written by `imu-velocity calibrate`. Empty: none.
    calibration: ""

    # Hold the yaw with the magnetometer while its field is undisturbed.
    use_mag: false

    # Topics of further IMUs, for a method that takes several (deepgait).
    # other_imu_topics: []

    # ---- How to read the visual tracker ----

    # Pose of the tracker's body in the IMU's frame: x y z (m), qx qy qz qw. Empty: TF, or estimated.
    # imu_from_body: []

    # The tracker's stamps less the IMU's, for the same moment (s).
    # clock_offset: 0.0

    # Kalibr's camchain-imucam.yaml. Its `cam0` gives `imu_from_body` and `clock_offset`, unless set.
    kalibr: ""

    # Estimate what `clock_offset` leaves over.
    estimate_clock_offset: true

    # Metres in one unit of the tracker's positions.
    visual_scale: 1.0

    # While `visual_scale` is 1, estimate the scale of a tracker that does not count in metres.
    estimate_visual_scale: true

    # The tracker gives no orientation. `auto`: if it keeps one while the IMU turns. One of: auto, on, off.
    position_only: "auto"

    # What the four numbers that are read as x y z w really are, such as wxyz.
    visual_quaternion_order: "xyzw"

    # What the tracker gives the wrong way round: none, orientation, or pose (camera from world). One of: none,
    # orientation, pose.
    visual_inverted: "none"

    # The position's axes that match the orientation's x, y and z, such as y,x,-z.
    visual_position_axes: "x,y,z"

    # The tracker's axes that become x, y and z, of map and body. Unity: z,-x,y. Unreal: x,-y,z.
    visual_axes: "x,y,z"

    # Apply a convention or extrinsics that the motion clearly shows. Off: only name them.
    repair_conventions: true

    # A pose is lost if its x and y variances both reach this (m²).
    lost_variance: 1000.0

    # Take a variance that jumps over ninefold, to 0.09 m² or more, as a loss.
    detect_variance_steps: true

    # Leave a tracker whose motion the IMU contradicts.
    detect_runaway: true

    # Keep `map` one world when the tracker starts a new map. Off: `map` is its current frame.
    join_maps: true

    # Also fuse the tracker's linear twist, taken in its body's axes.
    use_visual_twist: false

    # ---- How to read the robot's own speed ----

    # The robot's own speed, from wheels, legs or flow. Empty: none.
    twist_topic: "twist"

    # Pose of the twist's frame in the IMU's frame: x y z (m), qx qy qz qw. Empty: TF, or estimated.
    # imu_from_twist: []

    # ---- What is published, and under which names ----

    # Name of the smooth frame, which has z up. Not set: `smooth_odom` if `odom` is taken.
    # odom_frame: "odom"

    # Name of the tracker's frame. Empty: as its messages say, or `map`.
    map_frame: ""

    # Name of the body that the tracker reports. Empty: as its messages say.
    body_frame: ""

    # Report the pose of this frame, found through TF. Empty: the tracker's.
    base_frame: ""

    # Pose of `base_frame` in the IMU's frame: x y z (m), qx qy qz qw. Empty: from TF.
    # imu_from_base: []

    # Publish no height, roll or pitch. `auto`: if the tracker has none. One of: auto, on, off.
    two_d_mode: "auto"

    # The state is `lost` after this long with no pose and no twist (s). 0: never.
    max_dropout: 0.0

    # The state is `lost` once the error since then may be this large, at 95 % (m). 0: never.
    max_drift: 5.0

    # Off: no odometry or TF before the first aid, or while `lost`.
    publish_when_lost: true

    # `map` takes a correction in over about this long (s). 0: at once.
    blend_time: 0.0

    # Most odometry messages a second (Hz). 0: the IMU's rate.
    output_rate: 0.0

    # Report the pose this far ahead (s).
    prediction_time: 0.0

    # ---- What only the ROS nodes need ----

    # The IMU's topic.
    imu_topic: "imu"

    # The visual tracker's topic. For one that publishes only TF: `/tf:map.base_link`.
    visual_topic: "visual"

    # Accelerometer's Imu topic, where the driver splits the two.
    accel_topic: ""

    # Gyro's Imu topic, where the driver splits the two.
    gyro_topic: ""

    # The magnetometer's topic.
    mag_topic: "mag"

    # The topic of the IMU's temperature.
    temperature_topic: "temperature"

    # Report the IMU as stopped after this much silence (s).
    imu_timeout: 1.0

    # Publish map to odom and odom to the body on /tf.
    publish_tf: false

    # Off: `publish_tf` leaves map to odom to another node.
    publish_map_tf: true

    # ---- How to read tables ----

    # An IMU table's columns: all in order, as `time[ms],-,gx,gy,gz,ax,ay,az`, or some by their header, as
    # `gx=p,gy=q,gz=r`. Empty: from the header.
    columns: ""

    # The same for the tracker's table, as `-,time[ms],qw,qx,qy,qz,x,y,z` or `x=east,y=north,z=up`.
    visual_columns: ""
