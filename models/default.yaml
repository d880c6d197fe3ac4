format_version: 1
method: default
description: 'One causal, yaw-equivariant network for the motion, heading and velocity stages. Eight dilated blocks see 6.8
  s back. It runs at 10 Hz and describes the newest sample: there is no delay.'
inputs: 'The IMU averaged to 100 Hz and levelled by VQF, in steps of ten rows. `signals`: acceleration less gravity over 2
  m/s², turn rate in rad/s with its horizontal part turned a quarter, and three leaky integrals of the acceleration. `turn`:
  cosine and sine of the summed turning about z. `memory`: zeros at the start.'
outputs: 'For each step, in the level frame: velocity (m/s), log of its horizontal and vertical σ, direction of travel, the
  logit of being still (slower than 0.2 m/s, and not travelling steadily), and x and y of eight features for a regression
  to correct the velocity with. Then the next memory.'
limits: Learned from people on foot, one trolley, one small wheeled robot, one slow car and one small drone. Legged robots,
  sideways and backward walking, stairs and shuffling are simulated only. It cannot see a constant velocity without a gait
  or turns, as on a motorway or an escalator. Its σ is too small for an unfamiliar platform or way of carrying.
weights: 429990
training_data:
- source: BROAD, by Laidig et al.
  terms: CC BY 4.0
  recordings: 7
  minutes: 22.0
- source: EyeNavGS (NTHU); the IMU is simulated on its headset poses
  terms: Apache-2.0
  recordings: 148
  minutes: 146.5
- source: ROCIP, by Hou and Bergmann
  terms: none stated
  recordings: 69
  minutes: 446.5
- source: KIPD, github.com/OmerTariq-KAIST/TRIP
  terms: none stated
  recordings: 6
  minutes: 20.0
- source: Oxford Inertial Odometry Dataset, by Chen et al.
  terms: none stated in the copy that was checked
  recordings: 36
  minutes: 116.8
- source: PyShoe, by Wagstaff et al.
  terms: not checked
  recordings: 44
  minutes: 26.4
- source: Smartphone attitude benchmarks, by Michel, Genevès, Fourati and Layaïda (Inria)
  terms: CeCILL
  recordings: 75
  minutes: 147.7
- source: TUM VI, by Schubert et al.
  terms: CC BY 4.0
  recordings: 2
  minutes: 4.4
- source: MoRPINet, github.com/ansfl/MoRPINet
  terms: none stated
  recordings: 4
  minutes: 23.7
- source: Wheel-mounted inertial data sets, github.com/ansfl/WID
  terms: none stated
  recordings: 3
  minutes: 5.8
- source: NanoBench, github.com/syediu/nanobench-iros2026
  terms: BSD-3-Clause
  recordings: 17
  minutes: 11.7
- source: Simulated by imu_velocity_ros
  terms: those of imu_velocity_ros
  recordings: 1092
  minutes: 602.4
fine_tuned_from:
  model: first_round.onnx
  training_data:
  - source: BROAD, by Laidig et al.
    terms: CC BY 4.0
    recordings: 7
    minutes: 22.0
  - source: EyeNavGS (NTHU); the IMU is simulated on its headset poses
    terms: Apache-2.0
    recordings: 148
    minutes: 146.5
  - source: ROCIP, by Hou and Bergmann
    terms: none stated
    recordings: 69
    minutes: 446.5
  - source: KIPD, github.com/OmerTariq-KAIST/TRIP
    terms: none stated
    recordings: 6
    minutes: 20.0
  - source: Oxford Inertial Odometry Dataset, by Chen et al.
    terms: none stated in the copy that was checked
    recordings: 36
    minutes: 116.8
  - source: PyShoe, by Wagstaff et al.
    terms: not checked
    recordings: 44
    minutes: 26.4
  - source: Smartphone attitude benchmarks, by Michel, Genevès, Fourati and Layaïda (Inria)
    terms: CeCILL
    recordings: 75
    minutes: 147.7
  - source: TUM VI, by Schubert et al.
    terms: CC BY 4.0
    recordings: 2
    minutes: 4.4
  - source: MoRPINet, github.com/ansfl/MoRPINet
    terms: none stated
    recordings: 4
    minutes: 23.7
  - source: Wheel-mounted inertial data sets, github.com/ansfl/WID
    terms: none stated
    recordings: 3
    minutes: 5.8
  - source: NanoBench, github.com/syediu/nanobench-iros2026
    terms: BSD-3-Clause
    recordings: 17
    minutes: 11.7
  - source: Simulated by imu_velocity_ros
    terms: those of imu_velocity_ros
    recordings: 732
    minutes: 423.6
  command: imu-velocity train recordings --fine-tune test/formats/default_1.onnx --retrain --steps 8000 --output models/default.onnx
    --hold-out 'rocip_w6[2-5]' --hold-out 'eyenavgs13_*' --hold-out 'kipd_07*' --hold-out 'tyrex2_nexus5_[at]*' --hold-out
    'kitti*' --hold-out 'phantom*' --hold-out morpi_l
  departures_from_command: The first 3708 steps followed the learning rate of a run of 10000, and the first 2914 had no thinned
    samples among their augmentations. The command gives a similar model, not this one.
  fine_tuned_from:
    model: default_1.onnx
    training_data:
    - source: BROAD, by Laidig et al.
      terms: CC BY 4.0
      recordings: 7
      minutes: 22.0
    - source: EyeNavGS (NTHU); the IMU is simulated on its headset poses
      terms: Apache-2.0
      recordings: 148
      minutes: 146.5
    - source: ROCIP, by Hou and Bergmann
      terms: none stated
      recordings: 69
      minutes: 446.5
    - source: KIPD, github.com/OmerTariq-KAIST/TRIP
      terms: none stated
      recordings: 6
      minutes: 20.0
    - source: Oxford Inertial Odometry Dataset, by Chen et al.
      terms: none stated in the copy that was checked
      recordings: 36
      minutes: 116.8
    - source: PyShoe, by Wagstaff et al.
      terms: not checked
      recordings: 44
      minutes: 26.4
    - source: Smartphone attitude benchmarks, by Michel, Genevès, Fourati and Layaïda (Inria)
      terms: CeCILL
      recordings: 75
      minutes: 147.7
    - source: TUM VI, by Schubert et al.
      terms: CC BY 4.0
      recordings: 2
      minutes: 4.4
    - source: Simulated by imu_velocity_ros
      terms: those of imu_velocity_ros
      recordings: 150
      minutes: 149.5
command: imu-velocity train recordings --fine-tune first_round.onnx --retrain --steps 6400 --output models/default.onnx --hold-out
  'rocip_w6[2-5]' --hold-out 'eyenavgs13_*' --hold-out 'kipd_07*' --hold-out 'tyrex2_nexus5_[at]*' --hold-out 'kitti*' --hold-out
  'phantom*' --hold-out morpi_l
departures_from_command: first_round.onnx is the model that the command under `fine_tuned_from` made. The first 220 steps warmed
  up as for a run of 11000. The command gives a similar model, not this one.
seed: 0
steps: 6400
held_out:
  minutes: 93.8
  recordings: eyenavgs13_alameda, eyenavgs13_berlin, eyenavgs13_bicycle, eyenavgs13_drjohnson, eyenavgs13_london, eyenavgs13_nyc,
    eyenavgs13_playroom, eyenavgs13_room, eyenavgs13_stump, eyenavgs13_train, eyenavgs13_treehill, eyenavgs13_truck, rocip_w62,
    rocip_w63, rocip_w64, rocip_w65, kipd_07cl, kipd_07cl1, tyrex2_nexus5_ar_dist, tyrex2_nexus5_texting_dist, tyrex2_nexus5_ar_nodist,
    tyrex2_nexus5_texting_nodist, morpi_l, kitti_00, kitti_01, kitti_02, kitti_05, kitti_06, kitti_08, kitti_09, phantom_horizontal_17,
    phantom_horizontal_02, phantom_horizontal_23, phantom_horizontal_03, phantom_horizontal_04, phantom_horizontal_07, phantom_vertical_17
validation:
  drift_in_10s_m: 2.433
  velocity_error_m_per_s: 2.85
  drift_in_10s_m/vr_simulated_imu: 0.347
  drift_in_10s_m/head: 0.9814
  drift_in_10s_m/phone: 0.7032
  drift_in_10s_m/wheeled: 0.494
  drift_in_10s_m/car: 67.92
  drift_in_10s_m/drone: 25.81
before:
  model: first_round.onnx
  validation:
    drift_in_10s_m: 2.533
    velocity_error_m_per_s: 2.828
    drift_in_10s_m/vr_simulated_imu: 0.3639
    drift_in_10s_m/head: 1.025
    drift_in_10s_m/phone: 0.7462
    drift_in_10s_m/wheeled: 0.5425
    drift_in_10s_m/car: 67.48
    drift_in_10s_m/drone: 25.92
metadata: {}
largest_difference_from_torch: 4.346e-07
