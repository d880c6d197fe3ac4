format_version: 1
method: feigl
description: Speed from a ResNet-18 and two BLSTM layers of 128 cells, then a scalar Kalman filter. After Feigl, Kram, Woller,
  Siddiqui, Philippsen and Mutschler, RNN-Aided Human Velocity Estimation from a Single IMU, Sensors 20(13), 3656, 2020.
inputs: '`windows`: 128 rows at 100 Hz of (|acceleration| - 9.81) / 2 in m/s², and |turn rate| in rad/s.'
outputs: Horizontal speed (m/s), as the mean over the window.
delay: '0.6 s: it is stamped at the step nearest to its window''s middle. A slower heading adds to that.'
departures: The BLSTMs read the ResNet's last four time steps, unpooled. Speeds are balanced in the paper's 2 km/h bins by
  sampling, not by deleting windows; standing is one more bin, and a bin with under 3 % of the data is not raised fully. All
  placements are trained together, not only a pocket, and simulated gaits with them. The filter runs at 10 Hz, with the transition
  noise that gives the least validation error. AdamW, in batches of 64 and not 1024, at a rate of 0.001 and not 0.01.
limits: Magnitudes do not depend on the mounting, but cannot tell walking on the spot from walking, or smooth rolling from
  rest. The validation figures are those before the Kalman filter.
weights: 4897281
training_data:
- source: BROAD, by Laidig et al.
  terms: CC BY 4.0
  recordings: 6
  minutes: 18.8
- source: EyeNavGS (NTHU); the IMU is simulated on its headset poses
  terms: Apache-2.0
  recordings: 136
  minutes: 134.6
- source: ROCIP, by Hou and Bergmann
  terms: none stated
  recordings: 66
  minutes: 434.3
- source: KIPD, github.com/OmerTariq-KAIST/TRIP
  terms: none stated
  recordings: 8
  minutes: 28.9
- source: Oxford Inertial Odometry Dataset, by Chen et al.
  terms: none stated in the copy that was checked
  recordings: 32
  minutes: 101.5
- source: PyShoe, by Wagstaff et al.
  terms: not checked
  recordings: 38
  minutes: 24.0
- source: Smartphone attitude benchmarks, by Michel, Genevès, Fourati and Layaïda (Inria)
  terms: CeCILL
  recordings: 66
  minutes: 130.0
- source: TUM VI, by Schubert et al.
  terms: CC BY 4.0
  recordings: 2
  minutes: 4.4
- source: Bitcraze's positioning data set, github.com/bitcraze/positioning_dataset
  terms: not checked
  recordings: 6
  minutes: 10.2
- source: RIDI, by Yan, Shan and Furukawa
  terms: not checked
  recordings: 16
  minutes: 20.4
- source: Simulated by imu_velocity_ros
  terms: those of imu_velocity_ros
  recordings: 240
  minutes: 239.2
command: imu-velocity train people --method feigl --output models/feigl.onnx --hold-out 'oxiod_multiusers_user3*' --hold-out
  'tyrex2_iphone5_*' --hold-out oxiod_trolley_data2_5 --hold-out 'rocip_w6[2-5]' --hold-out 'rocip_r1[3-5]' --hold-out 'eyenavgs1[34]_*'
  --hold-out broad_08 --hold-out 'pyshoe_2[0-5]' --hold-out 'ridi8_*'
seed: 0
steps: 18000
ended: when the validation error stopped falling
validation_error_at_each_check: 0.1482, 0.1282, 0.1184, 0.1153, 0.1092, 0.1026, 0.09548, 0.09833, 0.09645, 0.09376, 0.09391,
  0.0931
held_out:
  minutes: 111.1
  recordings: broad_08, eyenavgs13_alameda, eyenavgs14_alameda, eyenavgs13_berlin, eyenavgs14_berlin, eyenavgs13_bicycle,
    eyenavgs14_bicycle, eyenavgs13_drjohnson, eyenavgs14_drjohnson, eyenavgs13_london, eyenavgs14_london, eyenavgs13_nyc,
    eyenavgs14_nyc, eyenavgs13_playroom, eyenavgs14_playroom, eyenavgs13_room, eyenavgs14_room, eyenavgs13_stump, eyenavgs14_stump,
    eyenavgs13_train, eyenavgs14_train, eyenavgs13_treehill, eyenavgs14_treehill, eyenavgs13_truck, eyenavgs14_truck, rocip_r13,
    rocip_r14, rocip_r15, rocip_w62, rocip_w63, rocip_w64, rocip_w65, oxiod_multiusers_user3_4, oxiod_multiusers_user3_5,
    oxiod_multiusers_user3_7, oxiod_trolley_data2_5, pyshoe_20, pyshoe_21, pyshoe_22, pyshoe_23, pyshoe_24, pyshoe_25, tyrex2_iphone5_backpocket_dist,
    tyrex2_iphone5_frontpocket_dist, tyrex2_iphone5_phoning_dist, tyrex2_iphone5_swinging_dist, tyrex2_iphone5_texting_dist,
    tyrex2_iphone5_ar_nodist, tyrex2_iphone5_backpocket_nodist, tyrex2_iphone5_frontpocket_nodist, tyrex2_iphone5_phoning_nodist,
    tyrex2_iphone5_runninghand_nodist, tyrex2_iphone5_runningpocket_nodist, tyrex2_iphone5_swinging_nodist, tyrex2_iphone5_texting_nodist,
    ridi8_body1, ridi8_body2
validation:
  speed_mae_m_per_s: 0.09309
  speed_mae_m_per_s/foot: 0.06686
  speed_mae_m_per_s/head: 0.0426
  speed_mae_m_per_s/head_running: 0.1053
  speed_mae_m_per_s/in_place: 0.1666
  speed_mae_m_per_s/phone: 0.1033
  speed_mae_m_per_s/phone_running: 0.1734
  speed_mae_m_per_s/trolley: 0.05428
  speed_mae_m_per_s/vr_simulated_imu: 0.08229
before:
  model: an untrained network
  validation:
    speed_mae_m_per_s: 0.9554
    speed_mae_m_per_s/foot: 0.8781
    speed_mae_m_per_s/head: 1.365
    speed_mae_m_per_s/head_running: 1.932
    speed_mae_m_per_s/in_place: 0.04179
    speed_mae_m_per_s/phone: 0.8394
    speed_mae_m_per_s/phone_running: 1.526
    speed_mae_m_per_s/trolley: 0.7302
    speed_mae_m_per_s/vr_simulated_imu: 0.1996
metadata:
  size: paper
  horizontal_floor: '0.02379'
  horizontal_share: '0.1118'
  vertical_floor: '0.002012'
  vertical_share: '0.05335'
  network_variance: '0.0192'
  step_variance: '0.01052'
  delay_rows: '64'
largest_difference_from_torch: 2.384e-07
