format_version: 1
method: ronin
description: Horizontal velocity from a ResNet-18. After Yan, Herath and Furukawa's RoNIN, as Feigl et al. describe it in
  Sensors 20(13), 3656, 2020.
inputs: '`windows`: 200 rows at 100 Hz in the level frame: acceleration less gravity, over 2 m/s², and turn rate in rad/s.'
outputs: Velocity along the level frame's x and y (m/s), as the mean over the window's middle second.
delay: '1 s: it describes the middle of its window.'
departures: The ResNet keeps the usual striding units, and one hidden layer of 128 follows it. It reads the six levelled axes,
  as RoNIN does; Feigl et al.'s figures are for a variant on two magnitudes. Each window is turned about z at random. The
  vertical velocity is taken as zero, with the variance seen on validation data. AdamW, in batches of 64.
limits: It knows people on foot, on the level. Its uncertainty depends on its speed alone.
weights: 4305282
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
  recordings: 48
  minutes: 319.4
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
command: imu-velocity train people --method ronin --output models/ronin.onnx --hold-out 'oxiod_multiusers_user3*' --hold-out
  'tyrex2_iphone5_*' --hold-out oxiod_trolley_data2_5 --hold-out 'rocip_w6[2-5]' --hold-out 'rocip_r1[3-5]' --hold-out 'eyenavgs1[34]_*'
  --hold-out broad_08 --hold-out 'pyshoe_2[0-5]'
seed: 0
steps: 13500
ended: when the validation error stopped falling
validation_error_at_each_check: 0.3348, 0.2886, 0.2776, 0.2681, 0.2689, 0.2689, 0.2641, 0.2661, 0.2628
held_out:
  minutes: 100.6
  recordings: broad_08, eyenavgs13_alameda, eyenavgs14_alameda, eyenavgs13_berlin, eyenavgs14_berlin, eyenavgs13_bicycle,
    eyenavgs14_bicycle, eyenavgs13_drjohnson, eyenavgs14_drjohnson, eyenavgs13_london, eyenavgs14_london, eyenavgs13_nyc,
    eyenavgs14_nyc, eyenavgs13_playroom, eyenavgs14_playroom, eyenavgs13_room, eyenavgs14_room, eyenavgs13_stump, eyenavgs14_stump,
    eyenavgs13_train, eyenavgs14_train, eyenavgs13_treehill, eyenavgs14_treehill, eyenavgs13_truck, eyenavgs14_truck, rocip_r14,
    rocip_w62, rocip_w63, rocip_w64, rocip_w65, oxiod_multiusers_user3_4, oxiod_multiusers_user3_5, oxiod_multiusers_user3_7,
    oxiod_trolley_data2_5, pyshoe_20, pyshoe_21, pyshoe_22, pyshoe_23, pyshoe_24, pyshoe_25, tyrex2_iphone5_backpocket_dist,
    tyrex2_iphone5_frontpocket_dist, tyrex2_iphone5_phoning_dist, tyrex2_iphone5_swinging_dist, tyrex2_iphone5_texting_dist,
    tyrex2_iphone5_ar_nodist, tyrex2_iphone5_backpocket_nodist, tyrex2_iphone5_frontpocket_nodist, tyrex2_iphone5_phoning_nodist,
    tyrex2_iphone5_runninghand_nodist, tyrex2_iphone5_runningpocket_nodist, tyrex2_iphone5_swinging_nodist, tyrex2_iphone5_texting_nodist
validation:
  velocity_error_m_per_s: 0.2628
  velocity_error_m_per_s/foot: 0.078
  velocity_error_m_per_s/head: 0.1312
  velocity_error_m_per_s/head_running: 1.371
  velocity_error_m_per_s/in_place: 0.1111
  velocity_error_m_per_s/phone: 0.1487
  velocity_error_m_per_s/phone_running: 0.2134
  velocity_error_m_per_s/trolley: 0.09448
  velocity_error_m_per_s/vr_simulated_imu: 0.08983
before:
  model: an untrained network
  validation:
    velocity_error_m_per_s: 0.9194
    velocity_error_m_per_s/foot: 0.9381
    velocity_error_m_per_s/head: 1.33
    velocity_error_m_per_s/head_running: 2.037
    velocity_error_m_per_s/in_place: 0.04489
    velocity_error_m_per_s/phone: 0.7611
    velocity_error_m_per_s/phone_running: 1.585
    velocity_error_m_per_s/trolley: 0.731
    velocity_error_m_per_s/vr_simulated_imu: 0.1767
metadata:
  size: paper
  horizontal_floor: '0.2753'
  horizontal_share: '0.04401'
  vertical_floor: '0.03585'
  vertical_share: '0.04777'
largest_difference_from_torch: 9.313e-08
