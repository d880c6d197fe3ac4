format_version: 1
method: ionet
description: A step length and a change of heading from one bidirectional LSTM of 128 cells. After Chen, Zhao, Lu, Wang, Markham
  and Trigoni, Deep-Learning-Based Pedestrian Inertial Navigation, IEEE Internet of Things Journal 7, 2020.
inputs: '`windows`: 200 rows at 100 Hz in the IMU''s own axes: acceleration / 4 in m/s², turn rate in rad/s.'
outputs: The horizontal distance between the window's ends (m), and the change of heading (rad).
delay: '1 s: it describes the middle of its window. A slower heading method adds to that.'
departures: As a velocity method it gives the speed alone. As a heading method it sums the changes, from the default network's
  first direction, where the paper is given the true one. A heading is the direction of one second's travel; below 0.2 m/s
  it turns with the device. One model serves all placements. The rates are summed at 10 Hz, where the paper chains whole windows
  and low-passes the result. Muon and AdamW, in batches of 32 and not 256, at a rate of 0.004 and not 0.00001.
limits: It reads the IMU's own axes, so it knows only the mountings in its training data. Fine-tune it for another.
weights: 139778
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
command: imu-velocity train people --method ionet --output models/ionet.onnx --hold-out 'oxiod_multiusers_user3*' --hold-out
  'tyrex2_iphone5_*' --hold-out oxiod_trolley_data2_5 --hold-out 'rocip_w6[2-5]' --hold-out 'rocip_r1[3-5]' --hold-out 'eyenavgs1[34]_*'
  --hold-out broad_08 --hold-out 'pyshoe_2[0-5]'
seed: 0
steps: 24000
ended: when the validation error stopped falling
validation_error_at_each_check: 0.2891, 0.243, 0.2299, 0.2208, 0.2435, 0.2463, 0.2311, 0.232
held_out:
  minutes: 106.2
  recordings: broad_08, eyenavgs13_alameda, eyenavgs14_alameda, eyenavgs13_berlin, eyenavgs14_berlin, eyenavgs13_bicycle,
    eyenavgs14_bicycle, eyenavgs13_drjohnson, eyenavgs14_drjohnson, eyenavgs13_london, eyenavgs14_london, eyenavgs13_nyc,
    eyenavgs14_nyc, eyenavgs13_playroom, eyenavgs14_playroom, eyenavgs13_room, eyenavgs14_room, eyenavgs13_stump, eyenavgs14_stump,
    eyenavgs13_train, eyenavgs14_train, eyenavgs13_treehill, eyenavgs14_treehill, eyenavgs13_truck, eyenavgs14_truck, rocip_r13,
    rocip_r14, rocip_r15, rocip_w62, rocip_w63, rocip_w64, rocip_w65, oxiod_multiusers_user3_4, oxiod_multiusers_user3_5,
    oxiod_multiusers_user3_7, oxiod_trolley_data2_5, pyshoe_20, pyshoe_21, pyshoe_22, pyshoe_23, pyshoe_24, pyshoe_25, tyrex2_iphone5_backpocket_dist,
    tyrex2_iphone5_frontpocket_dist, tyrex2_iphone5_phoning_dist, tyrex2_iphone5_swinging_dist, tyrex2_iphone5_texting_dist,
    tyrex2_iphone5_ar_nodist, tyrex2_iphone5_backpocket_nodist, tyrex2_iphone5_frontpocket_nodist, tyrex2_iphone5_phoning_nodist,
    tyrex2_iphone5_runninghand_nodist, tyrex2_iphone5_runningpocket_nodist, tyrex2_iphone5_swinging_nodist, tyrex2_iphone5_texting_nodist
validation:
  polar_vector_mse: 0.2208
  polar_vector_mse/foot: 0.08472
  polar_vector_mse/head: 0.03612
  polar_vector_mse/head_running: 0.266
  polar_vector_mse/in_place: 1.321
  polar_vector_mse/phone: 0.1286
  polar_vector_mse/phone_running: 0.08924
  polar_vector_mse/trolley: 0.01721
  polar_vector_mse/vr_simulated_imu: 0.2122
  speed_mae_m_per_s: 0.09294
  speed_mae_m_per_s/foot: 0.05894
  speed_mae_m_per_s/head: 0.03446
  speed_mae_m_per_s/head_running: 0.1784
  speed_mae_m_per_s/in_place: 0.2279
  speed_mae_m_per_s/phone: 0.084
  speed_mae_m_per_s/phone_running: 0.1145
  speed_mae_m_per_s/trolley: 0.04433
  speed_mae_m_per_s/vr_simulated_imu: 0.06514
  turn_rate_mae_rad_per_s: 0.1223
  turn_rate_mae_rad_per_s/foot: 0.1331
  turn_rate_mae_rad_per_s/head: 0.05371
  turn_rate_mae_rad_per_s/head_running: 0.03176
  turn_rate_mae_rad_per_s/in_place: 0.4818
  turn_rate_mae_rad_per_s/phone: 0.1207
  turn_rate_mae_rad_per_s/phone_running: 0.1125
  turn_rate_mae_rad_per_s/trolley: 0.04892
  turn_rate_mae_rad_per_s/vr_simulated_imu: 0.1473
before:
  model: the shipped ionet
  validation:
    polar_vector_mse: 0.6828
    polar_vector_mse/foot: 1.087
    polar_vector_mse/head: 0.08394
    polar_vector_mse/head_running: 0.2931
    polar_vector_mse/in_place: 5.12
    polar_vector_mse/phone: 0.3276
    polar_vector_mse/phone_running: 0.4023
    polar_vector_mse/trolley: 0.05401
    polar_vector_mse/vr_simulated_imu: 0.4129
    speed_mae_m_per_s: 0.1134
    speed_mae_m_per_s/foot: 0.1113
    speed_mae_m_per_s/head: 0.03986
    speed_mae_m_per_s/head_running: 0.2184
    speed_mae_m_per_s/in_place: 0.2077
    speed_mae_m_per_s/phone: 0.1125
    speed_mae_m_per_s/phone_running: 0.1243
    speed_mae_m_per_s/trolley: 0.1039
    speed_mae_m_per_s/vr_simulated_imu: 0.07103
    turn_rate_mae_rad_per_s: 0.2524
    turn_rate_mae_rad_per_s/foot: 0.4815
    turn_rate_mae_rad_per_s/head: 0.08496
    turn_rate_mae_rad_per_s/head_running: 0.03669
    turn_rate_mae_rad_per_s/in_place: 1.01
    turn_rate_mae_rad_per_s/phone: 0.2211
    turn_rate_mae_rad_per_s/phone_running: 0.2936
    turn_rate_mae_rad_per_s/trolley: 0.05878
    turn_rate_mae_rad_per_s/vr_simulated_imu: 0.3021
metadata:
  horizontal_floor: '0.0885'
  horizontal_share: '0.1038'
  vertical_floor: '0.00625'
  vertical_share: '0.0574'
largest_difference_from_torch: 3.364e-07
